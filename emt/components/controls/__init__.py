"""Control blocks, and the formulas that they and other parts are given."""

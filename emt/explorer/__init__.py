"""A page in the browser that follows sliders, and the local server behind it."""

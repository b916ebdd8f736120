"""Many solutions of one case."""

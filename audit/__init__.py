"""Draws plants at random, and looks for figures of emt that contradict each other."""

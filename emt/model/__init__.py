"""Joins a case to the solver: names and units on one side, indices on the other."""

"""Transformers, their windings and their cores."""

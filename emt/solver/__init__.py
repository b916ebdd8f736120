"""Solves circuits, as phasors and in time. It knows no names, units or files."""

"""A kernel for each function of a relay, in a file of the name that its `Detector` gives.

Each has the hook `compare`, which turns so many columns of a detector's `phasors` into `levels`.
"""

"""The closed-form currents of a staged fault on a source behind Z1 and Z0."""

from itertools import pairwise

import numpy as np
from scipy.linalg import eigh, null_space


def coupled(positive, zero):
    return np.eye(3) * positive + (zero - positive) / 3


def loops(closed, earthed):
    """Return columns that span the phase currents which can flow."""
    forbidden = [np.eye(3)[k] for k in range(3) if not closed[k]] + [np.ones(3)] * (not earthed)
    return null_space(np.array(forbidden)) if forbidden else np.eye(3)


def currents(time, z1, z0, strikes, earth_at, rf=0.0, re=0.0, frequency=50.0, angle=0.0):
    """Solve for a phase voltage of amplitude 1. An instant that never comes is infinite."""
    omega = 2 * np.pi * frequency
    inductance = coupled(z1.imag, z0.imag) / omega
    resistance = coupled(z1.real, z0.real) + rf * np.eye(3) + re
    emf = np.exp(1j * (np.radians(angle) - 2 * np.pi / 3 * np.arange(3)))
    instants = [*sorted({t for t in (*strikes, earth_at) if t < time[-1]}), time[-1] + 1]
    result, present = np.zeros((3, len(time))), np.zeros(3)
    for start, end in pairwise(instants):
        basis = loops([t <= start for t in strikes], earth_at <= start)
        if not basis.size:
            continue
        ls, rs = basis.T @ inductance @ basis, basis.T @ resistance @ basis
        steady = basis @ np.linalg.solve(rs + 1j * omega * ls, basis.T @ emf)
        rates, shapes = eigh(rs, ls)
        offset = present - (steady * np.exp(1j * omega * start)).imag
        weights = np.linalg.solve(shapes, basis.T @ offset)
        inside = (time >= start) & (time < end)
        t = np.append(time[inside], end)
        decaying = basis @ shapes @ (weights[:, None] * np.exp(-np.outer(rates, t - start)))
        stage = (steady[:, None] * np.exp(1j * omega * t)).imag + decaying
        result[:, inside], present = stage[:, :-1], stage[:, -1]
    return result

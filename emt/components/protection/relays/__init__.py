"""Relays. Each function has a file here, and a kernel in `emt.solver.kernels.relays`."""

from emt.components.protection.relays import differential, distance, logic, overcurrent

__all__ = ["differential", "distance", "logic", "overcurrent"]

"""The flux that a core brings to the start of a run, and the curve on which it keeps that."""

from dataclasses import replace
from itertools import pairwise

from emt.by_point import maths
from emt.circuit import Core, Point

#: Of its usual flux. Coupling can give a dead core some, but hardly this much.
LIVE = 0.4
_RISE = 1.01  # over this much of flux beyond what it holds, the current gets back to its curve


def at_start(core: Core, swing: float) -> float:
    """Return the residual flux that it has beside a steady one of this amplitude."""
    if not core.is_biased:
        return core.residual * (swing < LIVE * core.level)
    if abs(core.residual) + swing <= core.knee * (1 + 1e-9):
        return core.residual
    return maths.copysign(max(core.knee / _RISE - swing, 0.0), core.residual)


def holding(core: Core, residual: float, swing: float) -> Core:
    """Return the core with a curve on which its remanence draws no current.

    A load runs through a small loop around the remanence, on which iron draws no more than it
    would around zero. Beyond that loop, the core is on its own curve, which is a single power.
    """
    (level, least, power), held = core.curve[0], abs(residual)
    # A load that comes on at a crest of its flux swings by twice its amplitude from there.
    top = held + swing + 2 * core.later_swing
    if top > core.knee:  # that is no load, or no real core would hold through it
        top = held + swing
    if not (core.is_biased and held and top > level):
        return core

    def current(flux: float) -> float:
        amperes: float = least * (flux / level) ** power
        return amperes

    corners = [(top, least), (_RISE * top, current(_RISE * top))]
    if swing > _RISE * level:
        corners[:1] = (held + level, least), (top, current(swing))
    points = [
        Point(flux, amperes, maths.log(next_amperes / amperes) / maths.log(next_flux / flux))
        for (flux, amperes), (next_flux, next_amperes) in pairwise(corners)
    ]
    return replace(core, curve=(*points, Point(*corners[-1], power)))

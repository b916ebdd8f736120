"""A differential relay with a restraint that rises, and a block on the second harmonic."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from emt.by_point import maths
from emt.circuit import Form, total, weighted
from emt.components.base import Component
from emt.components.fields import Amperes, Factor, Flag, Name, Ratios, Texts, fail
from emt.components.names import address
from emt.components.protection.relays.relay import Plane, Relay, phases_of
from emt.components.transformers.windings import STAR
from emt.components.transformers.wound import Wound
from emt.components.wiring import Wiring
from emt.errors import InputError

_OWN_CURRENTS = {"hv": "i", "mv": "i_mv", "lv": "i_out"}


class DifferentialRelay(Relay):
    """``"differential"``: it picks up when the sum of the currents into a zone passes a threshold.

    Parameters
    ----------
    transformer
        Gives the per-unit base, the ratio and the shift.
    current
        A group for each winding, from the highest voltage on; by default, the transformer's own.
    base : A
        In place of a transformer: the primary current that is one per unit. The first `current`
        then flows into the zone and the others out of it, and they may be single signals.
    pickup, knees, slopes
        The threshold is `pickup` up to the first knee, and rises with a slope from each knee on.
        The restraint is half the sum of the currents' sizes.
    second_harmonic
        A phase whose sum has more than this share of it is blocked.
    cross_blocking
        Any phase that is held back so blocks all.
    """

    functions = ("differential",)
    alternatives = (("transformer", "base"),)

    transformer: Name | None = None
    base: Amperes | None = None
    current: Texts = ()
    pickup: Factor
    slopes: Ratios
    knees: Ratios
    second_harmonic: Factor = 0.15
    cross_blocking: Flag = False

    def check(self) -> None:
        super().check()
        if self.base is None:
            self.require("transformer", reason="name the one that it protects, or give base")
        elif not self.current:
            fail("current", 'is missing; list what flows in and out, as in ["CB1.i", "CB2.i"]')
        if len(self.knees) not in (1, 2) or len(self.slopes) != len(self.knees):
            fail("knees", "give one or two, each with its slope, as in [1.25, 3] and [0.4, 0.8]")
        if self.knees[0] > self.knees[-1]:
            fail("knees", "the second is below the first; are they swapped?")

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        yield from super().doubts(others)
        if (slope := max(self.slopes)) >= 2:
            reason = "no difference rises faster than twice the restraint, so it would never trip"
            yield "slopes", f'{reason} there; did you mean "{slope:g} %"?'

    def references(self) -> Iterable[tuple[str, str, tuple[str, ...]]]:
        yield from super().references()
        if self.transformer:
            yield "transformer", self.transformer, ("transformer", "three_winding_transformer")

    def reads(self) -> Sequence[str]:
        return self.current or [f"{self.transformer}.i"]

    def plane(self) -> Plane:
        def border() -> Any:
            restraint = np.array([0, self.knees[0], self.knees[-1], 1e4])
            slopes = [0, self.slopes[0], self.slopes[-1]]
            return restraint + 1j * np.cumsum([self.pickup, *(np.diff(restraint) * slopes)])

        return Plane("restraint", "operate", ("Restraint", "Differential"), "pu", border, False)

    def build(self, wiring: Wiring) -> None:
        if isinstance(transformer := wiring.components.get(self.transformer or ""), Wound):
            ends = list(self._of_windings(wiring, transformer))
        else:
            signs = [1.0] + [-1.0] * (len(self.current) - 1)
            pairs = zip(self.current, signs, strict=True)
            ends = [
                self._in_per_unit(wiring, name, sign * (self.base or 1.0)) for name, sign in pairs
            ]
        if len({len(end) for end in ends}) > 1:
            raise InputError(
                "mixes groups and single signals; give one sort", f"{self.name}.current"
            )
        sums = [total(*phase) for phase in zip(*ends, strict=True)]
        threshold = self.pickup, self.knees[0], self.knees[-1], self.slopes[0], self.slopes[-1]
        self.add(
            wiring,
            "differential",
            phases_of(self.reads()[0], len(sums)),
            channels=[*((form, 1) for end in ends for form in end), *((form, 2) for form in sums)],
            settings=(*threshold, self.second_harmonic, float(self.cross_blocking)),
        )

    def _in_per_unit(self, wiring: Wiring, signal: str, base: float) -> list[Form]:
        forms = self.inputs(wiring, "current", signal, "A")
        return [weighted([1 / (base * wiring.scale(signal))], [form]) for form in forms]

    def _of_windings(self, wiring: Wiring, transformer: Wound) -> Iterable[list[Form]]:
        """Yield the currents into each, turned back by its shift."""
        windings, given = transformer.windings(), transformer.given()
        signals = self.current or [f"{transformer.name}.{_OWN_CURRENTS[side]}" for side in windings]
        if len(signals) != len(windings) or not all(name in wiring.groups for name in signals):
            sides = " and ".join(windings)
            raise InputError(
                f"give a three-phase current for each of {sides}", f"{self.name}.current"
            )
        # Only from star to star, with nothing else to carry it, does a zero sequence pass through.
        passes = (
            all(one.shape == STAR for one in windings.values()) and not transformer.magnetising()
        )
        for (side, winding), signal in zip(windings.items(), signals, strict=True):
            base = given["rating"] / (math.sqrt(3) * given[f"{side}_voltage"])
            sign = _inward(wiring, signal, given[side]) or (1 if side == "hv" else -1)
            phases = self._in_per_unit(wiring, signal, sign * base)
            lag = maths.radians(30 * winding.clock + given.get(f"{side}_shift", 0.0))
            common = passes * (-1) ** (winding.clock // 2) / 3
            row = [2 / 3 * maths.cos(lag + 2 * math.pi / 3 * k) + common for k in range(3)]
            yield [weighted([*row[-k:], *row[:-k]], phases) for k in range(3)]


def _inward(wiring: Wiring, signal: str, bus: str) -> int:
    """Return 1 for a current that flows towards a bus, -1 for one from it, and 0 if not known."""
    part: Component = wiring.components[address(wiring.primary(signal)).owner]
    ends = part.buses if part.joins_level else []
    return 0 if bus not in ends else -1 if bus == ends[0] else 1

"""An overhead line or a cable, from its sequence data or from its tower."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Annotated

import numpy as np

from emt import limits, units
from emt.by_point import maths
from emt.circuit import Form, across, total, triple
from emt.components.base import Component
from emt.components.branches.line_sections import (
    Balanced,
    Coupled,
    FrequencyDependent,
    Mode,
    Sections,
)
from emt.components.fields import Buses, Flag, Length, Name, Quantity, fail, one_of
from emt.components.roles import Symbol
from emt.components.wiring import Wiring
from emt.errors import InputError
from emt.lines.conductors import LIGHT
from emt.lines.constants import Constants, Typical, balanced, sequences
from emt.lines.modes import wideband

OhmsPerMetre = Annotated[float, Quantity("ohm/m")]
FaradsPerMetre = Annotated[float, Quantity("F/m")]
SiemensPerMetre = Annotated[float, Quantity("S/m")]

# Positions closer than this are the same place.
_SAME_PLACE = 1e-7
_SEQUENCE_DATA = ("r1", "x1", "c1", "r0", "x0", "c0")
_LEAST_X_C = 100 / 6e8**2  # twice the speed of light, even at 16 Hz
_SLOWEST_OVERHEAD = 0.8 * LIGHT  # a wave in a cable has two thirds of that speed at most


class Line(Component):
    """A line of one circuit or of two.

    Parameters
    ----------
    between
        Its two buses.
    length : m
    r1, x1, r0, x0 : ohm/m
    c1, c0 : F/m
    tower
        In place of those six.
    second
        The two buses of the tower's second circuit.
    transposed
        With a tower, it may be false.
    g1, g0 : S/m
        Leakage; `g1` defaults to `g0`, which is leakage from each phase to earth alone.
    model
        ``"pi"``, or travelling waves: ``"wave"``, or ``"wideband"`` if they depend on frequency.
    sections
        How many equal ones; for waves, the fewest over which the losses are spread.
    """

    kind = "line"
    joins_level = True
    symbol = Symbol.WIRE
    labelled = (("length", "m"),)
    bus_fields = ("between", "second")

    between: Buses
    length: Length
    r1: OhmsPerMetre | None = None
    x1: OhmsPerMetre | None = None
    c1: FaradsPerMetre = 0.0
    r0: OhmsPerMetre | None = None
    x0: OhmsPerMetre | None = None
    c0: FaradsPerMetre = 0.0
    g1: SiemensPerMetre | None = None
    g0: SiemensPerMetre = 0.0
    model: Annotated[str, one_of("pi", "wave", "wideband")] = "pi"
    sections: Annotated[int, Quantity(units.RATIO, 1, limits.SECTIONS, whole=True)] = 1
    tower: Name | None = None
    second: Buses | None = None
    transposed: Flag | None = None

    def check(self) -> None:
        if self.tower:
            for field in (field for field in _SEQUENCE_DATA if field in self.given()):
                fail(field, 'cannot be given beside "tower"; keep the sequence data or the tower')
            return
        self.require("r1", "x1", "r0", "x0", reason="add it, or name a tower")
        if self.second or self.transposed is False:
            field = "second" if self.second else "transposed"
            fail(field, "needs a tower, as sequence data are those of one transposed circuit")
        needed = {"pi": (), "wave": ("x1", "c1", "x0", "c0"), "wideband": _SEQUENCE_DATA}
        for field in (field for field in needed[self.model] if not getattr(self, field)):
            if self.model == "wideband" and field.startswith("r"):
                fail(field, 'a wideband line needs it above zero; give it, or set model = "wave"')
            fail(field, 'a wave needs it above zero; give it, or set model = "pi"')
        for zero, positive in (("r0", "r1"), ("x0", "x1")) if self.model == "wideband" else ():
            if getattr(self, zero) <= getattr(self, positive):
                fail(
                    zero,
                    f"must be above {positive} for a wideband line, as the earth return of an "
                    'overhead line makes it; for a cable, set model = "wave"',
                )

    def references(self) -> Iterable[tuple[str, str, tuple[str, ...]]]:
        return [("tower", self.tower, ("tower",))] if self.tower else []

    def circuits(self) -> list[list[str]]:
        return [list(pair) for pair in (self.between, self.second) if pair]

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        if self.c0 > self.c1:
            yield (
                "c0",
                "is above c1, which no real line allows; are they swapped, or is c1 missing?",
            )
        if self.model != "pi" and 0 < (self.x1 or 0) * self.c1 < _LEAST_X_C:
            yield "c1", "with this x1, waves would outrun light; check the units of both"
        if self.model == "wideband" and self.sections > 1:
            yield "sections", 'has no effect, as model = "wideband"'

    def _is_overhead(self, omega: float) -> bool:
        return bool(self.tower) or (self.x1 or 0) / omega * self.c1 < _SLOWEST_OVERHEAD**-2

    def _impedances(self) -> tuple[complex, complex]:
        return maths.pair(self.r1 or 0, self.x1 or 0), maths.pair(self.r0 or 0, self.x0 or 0)

    def _constants(self, wiring: Wiring) -> Constants:
        if not self.tower:
            return Typical(*self._impedances(), self.c1, self.c0, wiring.omega)
        tower = wiring.towers[self.tower]
        if len(tower.phases) != 3 * len(self.circuits()):
            reason = (
                f'tower "{self.tower}" has one circuit; remove it, or add the phases a2, b2 and c2'
                if self.second
                else f'is missing; tower "{self.tower}" has two circuits, so name its buses'
            )
            raise InputError(reason, f"{self.name}.second")
        geometry: Constants = tower.geometry(self._is_transposed(wiring))
        return geometry

    def _is_transposed(self, wiring: Wiring) -> bool:
        usual = wiring.towers[self.tower].transposed if self.tower else True
        return usual if self.transposed is None else self.transposed

    def _sections(self, wiring: Wiring) -> Sections:
        omega, length = wiring.omega, self.length
        leaks = self.g0 if self.g1 is None else self.g1, self.g0
        if self.tower or self.model == "wideband":
            constants = self._constants(wiring)
            capacitance = constants.capacitance
            count = len(self.circuits())
            to_earth = (capacitance.reshape(count, 3, count, 3).sum(axis=(1, 3)) / 3).tolist()
            leakage = np.kron(np.eye(len(to_earth)), balanced(*leaks))
        else:
            to_earth = [[self.c0]]
        wiring.earth_capacitances[self.name] = [[length * c for c in row] for row in to_earth]
        if self.model == "wideband":
            modes = wideband(constants, tuple(leakage.ravel().tolist()), omega)
            return FrequencyDependent(wiring, self.name, modes, length)
        if self.second or not self._is_transposed(wiring):
            impedance = length * constants.at(omega)
            return Coupled(wiring, impedance, length * capacitance, length * leakage, self.sections)
        if self.tower:
            impedances, capacitances = sequences(constants.at(omega)), sequences(capacitance)
        else:
            impedances, capacitances = self._impedances(), (self.c1, self.c0)
        positive, zero = (
            Mode(*(length * x for x in (z.real, z.imag / omega, c, g)))
            for z, c, g in zip(impedances, capacitances, leaks, strict=True)
        )
        return Balanced(wiring, positive, zero, self.sections)

    def build(self, wiring: Wiring) -> None:
        sections = self._sections(wiring)
        if self.model != "pi" and max(sections.delays) > limits.MEMORY_STEPS * wiring.step:
            reason = "its travel time is too many steps; check its length and units"
            raise InputError(reason, f"{self.name}.length")
        faults = wiring.faults_on.get(self.name, {})
        cuts, circuits = self._cuts(faults.values()), self.circuits()
        first, last = (
            [v for bus in buses for v in wiring.bus(bus)] for buses in zip(*circuits, strict=True)
        )
        inner = ([v for _ in circuits for v in wiring.circuit.bus()] for _ in cuts[2:])
        places, tapped = [first, *inner, last], set()
        for fault, position in faults.items():
            index = min(max(bisect_left(cuts, position - _SAME_PLACE), 1), len(cuts) - 2)
            wiring.taps[fault] = places[index]
            tapped.add(index)

        shares, quickest = [end - start for start, end in pairwise(cuts)], min(sections.delays)
        waves = [self.model != "pi" and s * quickest >= wiring.step * (1 - 1e-9) for s in shares]
        if self.model != "pi":
            self._note(
                [s for s, wave in zip(shares, waves, strict=True) if s and not wave],
                quickest,
                wiring,
            )
        series = [
            (sections.travelling if wave else sections.lumped)(ends, share)
            for ends, share, wave in zip(pairwise(places), shares, waves, strict=True)
        ]
        # Neighbouring pi sections share one shunt.
        halves = [0.0, *(0.0 if w else s / 2 for s, w in zip(shares, waves, strict=True)), 0.0]
        profile: list[tuple[float, list[Form]]] = []
        for index, place in enumerate(places):
            before, after = halves[index], halves[index + 1]
            if 0 < index < len(shares) and index not in tapped:
                sections.shunt(place, before + after)
                continue
            if index > 0:
                pairs = zip(series[index - 1][1], sections.shunt(place, before), strict=True)
                profile.append((cuts[index], [across(*pair) for pair in pairs]))
            if index < len(shares):
                pairs = zip(series[index][0], sections.shunt(place, after), strict=True)
                profile.append((cuts[index], [total(*pair) for pair in pairs]))
        wiring.profiles[self.name] = [(cut, triple(currents[:3])) for cut, currents in profile]
        wiring.add_circuits(f"{self.name}.i", profile[0][1], "A")
        wiring.add_circuits(f"{self.name}.i_out", profile[-1][1], "A")

    def _cuts(self, faults: Iterable[float]) -> list[float]:
        """List where sections end. A fault at an end lies behind a section of no length."""
        sections = self.sections if self.model == "pi" else 1  # a wave splits mode by mode
        cuts = [index / sections for index in range(sections + 1)]
        positions = sorted(faults)
        for position in positions:
            index = bisect_left(cuts, position - _SAME_PLACE)
            if cuts[index] > position + _SAME_PLACE:
                cuts.insert(index, position)
        if positions and positions[0] <= _SAME_PLACE:
            cuts.insert(0, 0.0)
        if positions and positions[-1] >= 1 - _SAME_PLACE:
            cuts.append(1.0)
        return cuts

    def _note(self, short: Sequence[float], delay: float, wiring: Wiring) -> None:
        """Say where its waves are not what they seem. `short` are the shares that have none."""
        if short:
            wiring.notes.append(
                f"{self.name}: a wave crosses a section of "
                f"{units.show(min(short) * self.length, 'm')} "
                f"in less than one step, so it is a pi section; for a wave, set simulation.step "
                f"below {units.show(min(short) * delay, 's', 3)}"
            )
        if self._is_overhead(wiring.omega):
            wiring.undamped += [self.name] * (self.model == "wave")
        elif self.model == "wideband":
            wiring.notes.append(
                f"{self.name}.model: from sequence data, a wideband line is an overhead one, but "
                'x1 and c1 are those of a cable; set model = "wave"'
            )

"""An overhead line or a cable, from its sequence data."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple

from emt import limits, units
from emt.circuit import EARTH, Form, Triple, across, to_modes, to_phases, total, triple
from emt.components.base import Component
from emt.components.fields import Buses, Length, Quantity, fail, one_of
from emt.components.roles import Symbol
from emt.components.wiring import Wiring
from emt.errors import InputError

OhmsPerMetre = Annotated[float, Quantity("ohm/m")]
FaradsPerMetre = Annotated[float, Quantity("F/m")]
SiemensPerMetre = Annotated[float, Quantity("S/m")]

# Positions closer than this are the same place.
_SAME_PLACE = 1e-7
# A wave section is split until lumping its losses errs by about this share at most.
_LUMPING_ERROR = 1e-4
_MOST_PARTS = 100


class _Mode(NamedTuple):
    """The whole line's resistance, inductance, capacitance and conductance in one sequence."""

    r: float
    l: float  # noqa: E741
    c: float
    g: float

    @property
    def delay(self) -> float:
        return math.sqrt(self.l * self.c)


class Line(Component):
    """A transposed line.

    Parameters
    ----------
    between
        Its two buses.
    length : m
    r1, x1, r0, x0 : ohm/m
    c1, c0 : F/m
    g1, g0 : S/m
        Leakage; `g1` defaults to `g0`, which is leakage from each phase to earth alone.
    model
        ``"pi"``, or ``"wave"`` for travelling waves.
    sections
        How many equal ones; for waves, the fewest over which the losses are spread.
    """

    kind = "line"
    joins_level = True
    symbol = Symbol.WIRE
    labelled = (("length", "m"),)
    bus_fields = ("between",)

    between: Buses
    length: Length
    r1: OhmsPerMetre
    x1: OhmsPerMetre
    c1: FaradsPerMetre = 0.0
    r0: OhmsPerMetre
    x0: OhmsPerMetre
    c0: FaradsPerMetre = 0.0
    g1: SiemensPerMetre | None = None
    g0: SiemensPerMetre = 0.0
    model: Annotated[str, one_of("pi", "wave")] = "pi"
    sections: Annotated[int, Quantity(units.RATIO, 1, limits.SECTIONS, whole=True)] = 1

    def check(self) -> None:
        for field in ("x1", "c1", "x0", "c0") if self.model == "wave" else ():
            if not getattr(self, field):
                fail(field, 'a wave needs it above zero; give it, or set model = "pi"')

    def doubts(self, others: Sequence[Component]) -> Iterable[tuple[str, str]]:
        if self.c0 > self.c1:
            yield (
                "c0",
                "is above c1, which no real line allows; are they swapped, or is c1 missing?",
            )

    def build(self, wiring: Wiring) -> None:
        modes = self._modes(wiring.omega)
        if self.model == "wave" and max(m.delay for m in modes) > limits.MEMORY_STEPS * wiring.step:
            reason = "its travel time is too many steps; check its length and units"
            raise InputError(reason, f"{self.name}.length")
        faults = wiring.faults_on.get(self.name, {})
        cuts = self._cuts(faults.values())
        first, last = map(wiring.bus, self.between)
        places = [first, *(wiring.circuit.bus() for _ in cuts[2:]), last]
        tapped = set()
        for fault, position in faults.items():
            index = min(max(bisect_left(cuts, position - _SAME_PLACE), 1), len(cuts) - 2)
            wiring.taps[fault] = places[index]
            tapped.add(index)

        shares = [end - start for start, end in pairwise(cuts)]
        waves = [self._carries_wave(share, modes, wiring.step) for share in shares]
        if self.model == "wave":
            self._note_pis(
                [s for s, wave in zip(shares, waves, strict=True) if s and not wave], wiring
            )
        series = [
            _waves(wiring, ends, share, modes, self.sections)
            if wave
            else _series(wiring, ends, share, modes)
            for ends, share, wave in zip(pairwise(places), shares, waves, strict=True)
        ]
        # Neighbouring pi sections share one shunt.
        halves = [0.0, *(0.0 if w else s / 2 for s, w in zip(shares, waves, strict=True)), 0.0]
        profile = wiring.profiles[self.name] = []
        for index, place in enumerate(places):
            before, after = halves[index], halves[index + 1]
            if 0 < index < len(shares) and index not in tapped:
                _shunt(wiring, place, before + after, modes)
                continue
            if index > 0:
                pairs = zip(series[index - 1][1], _shunt(wiring, place, before, modes), strict=True)
                profile.append((cuts[index], triple([across(*pair) for pair in pairs])))
            if index < len(shares):
                pairs = zip(series[index][0], _shunt(wiring, place, after, modes), strict=True)
                profile.append((cuts[index], triple([total(*pair) for pair in pairs])))
        wiring.add_group(f"{self.name}.i", profile[0][1], "A")
        wiring.add_group(f"{self.name}.i_out", profile[-1][1], "A")

    def _modes(self, omega: float) -> tuple[_Mode, _Mode]:
        g1 = self.g0 if self.g1 is None else self.g1
        positive = (self.r1, self.x1 / omega, self.c1, g1)
        zero = (self.r0, self.x0 / omega, self.c0, self.g0)
        return _Mode(*(self.length * x for x in positive)), _Mode(*(self.length * x for x in zero))

    def _cuts(self, faults: Iterable[float]) -> list[float]:
        """List where sections end. A fault at an end lies behind a section of no length."""
        sections = 1 if self.model == "wave" else self.sections  # a wave splits mode by mode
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

    def _carries_wave(self, share: float, modes: Sequence[_Mode], step: float) -> bool:
        return self.model == "wave" and all(share * m.delay >= step * (1 - 1e-9) for m in modes)

    def _note_pis(self, shares: Sequence[float], wiring: Wiring) -> None:
        if shares:
            travel = min(shares) * min(mode.delay for mode in self._modes(wiring.omega))
            wiring.notes.append(
                f"{self.name}: a wave crosses a section of "
                f"{units.show(min(shares) * self.length, 'm')} "
                f"in less than one step, so it is a pi section; for a wave, set simulation.step "
                f"below {units.show(travel, 's', 3)}"
            )


def _delays(mode: _Mode, share: float, fewest: int, wiring: Wiring) -> list[float]:
    """Cut a wave's travel time into as many parts as its losses need.

    Each part that is no whole number of steps smooths a front, so only the last one is.
    """
    loss = mode.r * wiring.omega * mode.c + mode.g * wiring.omega * mode.l + mode.r * mode.g
    needed = min(math.ceil(share * math.sqrt(loss / 12 / _LUMPING_ERROR)), _MOST_PARTS)
    delay = share * mode.delay
    steps = int(delay / wiring.step + 1e-9)
    parts = max(min(max(needed, math.ceil(share * fewest - 1e-9)), steps), 1)
    ends = [steps * part // parts * wiring.step for part in range(parts)]
    return [end - start for start, end in pairwise([*ends, delay])]


def _series(
    wiring: Wiring, ends: tuple[Triple, Triple], share: float, modes: Sequence[_Mode]
) -> tuple[Triple, Triple]:
    """Add a section's impedance. Return the currents into one end and out of the other."""
    positive, zero = ((share * mode.r, share * mode.l) for mode in modes)
    drops = [across(*pair) for pair in zip(*ends, strict=True)]
    currents = wiring.circuit.coupled(drops, positive, zero)
    return currents, currents


def _waves(
    wiring: Wiring, ends: tuple[Triple, Triple], share: float, modes: Sequence[_Mode], fewest: int
) -> tuple[Triple, Triple]:
    """Add a chain of waves for each mode, with the leakage where they meet."""
    circuit = wiring.circuit
    inward: list[Form] = []
    outward: list[Form] = []
    for near, far, mode in zip(*map(to_modes, ends), (modes[0], *modes), strict=True):
        delays, surge = _delays(mode, share, fewest, wiring), math.sqrt(mode.l / mode.c)
        joints = [near, *(circuit.node(exposed=False) for _ in delays[1:]), far]
        currents = []
        for pair, delay in zip(pairwise(joints), delays, strict=True):
            part = delay / mode.delay
            into = circuit.wave(*pair, surge, delay, part * mode.r)
            currents += [
                total(current, circuit.shunt(joint, 0.0, part * mode.g / 2))
                for current, joint in zip(into, pair, strict=True)
            ]
        inward.append(currents[0])
        outward.append(across(EARTH, currents[-1]))
    return to_phases(inward), to_phases(outward)


def _shunt(wiring: Wiring, place: Triple, share: float, modes: Sequence[_Mode]) -> Triple:
    """Add this share of the line's capacitance and conductance."""
    positive, zero = ((share * mode.c, share * mode.g) for mode in modes)
    return wiring.circuit.coupled(place, positive, zero, shunt=True)

"""The names of signals and measures, and what each one stands for."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

from emt import units
from emt.components.fields import PHASES, phase_name, text
from emt.components.wiring import COMBINATIONS
from emt.errors import InputError, suggest

SEQUENCE_NAMES = ("pos", "neg", "zero")
#: What can be derived from a waveform over time, and its unit if that is not the waveform's.
FILTERS = {
    "rms": None,
    "fundamental": None,
    "angle": "deg",
    "dc": None,
    "ac": None,
    "envelope": None,
    "asymmetry": "",
}

#: Each measure's unit, in which {} stands for the signal's.
MEASURE_UNITS = {
    "peak": "{}",
    "peak_time": "s",
    "max": "{}",
    "min": "{}",
    "ku": "",
    "tz": "s",
    "zero_free": "s",
    "i2t": "{}²s",
    "final_rms": "{}",
    "peak_pu": "",
    "ith": "{}",
    "dc_share": "",
    "arcing_time": "s",
    "trv_peak": "{}",
    "rrrv": "{}/s",
    "trip_time": "s",
}


class Signal(NamedTuple):
    """One waveform: a stored signal or a group's part, through an optional filter."""

    name: str
    source: str  # a stored signal or, with `part`, a group
    part: str = ""  # a combination of the phases, or a sequence
    filter: str = ""

    @property
    def stored(self) -> list[str]:
        """The stored signals that it is made of."""
        return [f"{self.source}.{phase}" for phase in PHASES] if self.part else [self.source]

    @property
    def unfiltered(self) -> str:
        return f"{self.source}.{self.part}" if self.part else self.source

    @property
    def is_linear(self) -> bool:
        """Is each sample a weighted sum of the circuit's values at that instant?"""
        return not self.filter and self.part not in SEQUENCE_NAMES


class Measure(NamedTuple):
    name: str
    kind: str
    signals: tuple[Signal, ...]  # three for a group; none for a relay
    unit: str
    at: float | None = None

    @property
    def subject(self) -> str:
        return self.name.partition("@")[0].rpartition(".")[0]


class Catalogue:
    """Looks names up among the stored signals, of which `unit_of` gives the unit or None."""

    def __init__(
        self,
        unit_of: Callable[[str], str | None],
        stored: Callable[[], Iterable[str]],
        relays: Iterable[str] = (),
    ) -> None:
        self._unit_of, self._stored, self._relays = unit_of, stored, list(relays)

    def is_group(self, name: str) -> bool:
        return all(self._unit_of(f"{name}.{phase}") is not None for phase in PHASES)

    def has(self, name: str) -> bool:
        return bool(self._find(name) or self._find(_tidy(name)))

    def signals(self, name: str, place: str = "") -> list[Signal]:
        """Return one signal, or the three of a group."""
        found = self._find(text(name)) or self._find(_tidy(name))
        if not found:
            stored = list(self._stored())
            groups = {other.rpartition(".")[0] for other in stored}
            hint = suggest(name, stored + sorted(filter(self.is_group, groups)))
            raise InputError(f'there is no signal "{name}"; {hint}', place)
        return found

    def _find(self, name: str) -> list[Signal]:
        head, _, last = name.rpartition(".")
        if (last in COMBINATIONS or last in SEQUENCE_NAMES) and self.is_group(head):
            return [Signal(name, head, last)]
        if self._unit_of(name) is not None:
            return [Signal(name, name)]
        if self.is_group(name):
            return [Signal(f"{name}.{phase}", f"{name}.{phase}") for phase in PHASES]
        inner = self._find(head) if last in FILTERS else []
        return [
            signal._replace(name=f"{signal.name}.{last}", filter=last)
            for signal in inner
            if signal.is_linear or (last == "angle" and not signal.filter)
        ]

    def unit(self, signal: Signal) -> str:
        own = FILTERS.get(signal.filter)
        return (self._unit_of(signal.stored[0]) or "") if own is None else own

    def measure(self, name: str) -> Measure:
        name = text(name)
        timed = re.fullmatch(r"(.*\.dc_share)@(.*)", name)
        subject, _, kind = (timed[1] if timed else name).rpartition(".")
        try:
            if kind not in MEASURE_UNITS:
                if self._find(name):
                    raise InputError(f'this is a signal; add a measure, as in "{name}.peak"')
                hint = suggest(kind, MEASURE_UNITS, 40).replace(
                    'mean "', f'mean "{subject or "SIGNAL"}.'
                )
                raise InputError(f"unknown measure; {hint}")
            if kind == "trip_time":
                if subject not in self._relays:
                    raise InputError(
                        f'there is no relay "{subject}"; {suggest(subject, self._relays)}'
                    )
                return Measure(name, kind, (), "s")
            signals = self.signals(subject)
            at = units.parse(timed[2], "s") if timed else None
        except InputError as error:
            error.place = name
            raise
        return Measure(
            name, kind, tuple(signals), MEASURE_UNITS[kind].format(self.unit(signals[0])), at
        )


def _tidy(name: str) -> str:
    """Spell phases as a, b and c, and compose accents as the case's names do."""
    owner, *parts = unicodedata.normalize("NFC", name).strip().split(".")
    return ".".join([owner, *map(phase_name, parts)])

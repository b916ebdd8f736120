"""The names of signals and measures, and what each one stands for."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import count, takewhile
from typing import Any, NamedTuple

from emt import units
from emt.components.fields import PHASES, phase_name, text
from emt.components.names import (
    COMBINATIONS,
    SEQUENCE_NAMES,
    Address,
    Pole,
    address,
    on_its_circuit,
)
from emt.errors import InputError, placed, suggest
from emt.measures.table import FUNCTION, KINDS, Applies, Kind

#: What can be derived from a waveform over time, and its unit if that is not the waveform's.
FILTERS = {
    "rms": None,
    "fundamental": None,
    "angle": "deg",
    "dc": None,
    "ac": None,
    "envelope": None,
    "upper": None,
    "lower": None,
    "asymmetry": "",
}

_TIMED = re.compile(r"(.*\.\w+)@([^@]*)", re.S)


class Signal(NamedTuple):
    """One waveform: a stored signal or a group's part, through an optional filter."""

    name: str
    source: str  # a stored signal or, with `part`, a group
    part: str = ""  # a combination of the phases, or a sequence
    filter: str = ""
    group: str = ""  # that it is a phase or a part of
    phase: str = ""
    pole: Pole | None = None  # whose current or voltage it is

    @property
    def address(self) -> Address:
        return address(self.unfiltered)

    @property
    def owner(self) -> str:
        return self.address.owner

    @property
    def stored(self) -> list[str]:
        """The stored signals that it is made of."""
        return [f"{self.source}.{phase}" for phase in PHASES] if self.part else [self.source]

    @property
    def fellows(self) -> list[str]:
        """The stored phases of its group, or else itself."""
        return [f"{self.group}.{phase}" for phase in PHASES] if self.group else [self.source]

    @property
    def unfiltered(self) -> str:
        return f"{self.source}.{self.part}" if self.part else self.source

    @property
    def is_linear(self) -> bool:
        """Is each sample a weighted sum of the circuit's values at that instant?"""
        return not self.filter and self.part not in SEQUENCE_NAMES


class Measure(NamedTuple):
    name: str
    kind_name: str
    signals: tuple[Signal, ...]  # three for a group, all of a shaft; none for a function
    unit: str
    at: float | None = None
    window: tuple[float, float] | None = None
    function: Callable[[Any], float] | None = None
    operation: int | None = None  # of a pole, from 0; by default, the worst
    needs: tuple[Signal, ...] = ()  # what it reads beside its own signals
    least_current: float = 0.0  # in a study: the amplitude of fault current from which it counts

    @property
    def kind(self) -> Kind:
        return KINDS.get(self.kind_name, FUNCTION)

    @property
    def whole_name(self) -> str:
        """That of the measure over all operations, which is the one that users can ask for."""
        return self.name if self.operation is None else f"{self.signals[0].name}.{self.kind_name}"


def take_apart(measure: str) -> tuple[str, str, str | None]:
    """Return a measure's subject, its kind's name, and what follows its @."""
    timed = _TIMED.fullmatch(measure)
    if timed and (measure.rpartition(".")[2] in KINDS or timed[1].rpartition(".")[2] not in KINDS):
        timed = None  # the @ is part of a signal's name
    subject, _, kind = (timed[1] if timed else measure).rpartition(".")
    return subject, kind, timed[2] if timed else None


def kind_of(measure: str) -> Kind:
    return KINDS.get(take_apart(measure)[1], FUNCTION)


class Catalogue:
    """Looks names up among the stored signals, of which `unit_of` gives the unit or None.

    Without `poles`, as in a record, a signal is taken to be of the pole that its name suggests.
    """

    def __init__(
        self,
        unit_of: Callable[[str], str | None],
        stored: Callable[[], Iterable[str]],
        relays: Iterable[str] = (),
        knees: Mapping[str, float] | None = None,
        poles: Mapping[str, Pole] | None = None,
        envelopes: Mapping[str, Sequence[tuple[float, ...]]] | None = None,
    ) -> None:
        self._knees, self._poles, self._envelopes = knees or {}, poles, envelopes or {}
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
            groups = {self._stored_signal(other).group for other in stored}
            hint = suggest(name, stored + sorted(filter(self.is_group, groups)))
            raise InputError(f'there is no signal "{name}"; {hint}', place)
        return found

    def _find(self, name: str) -> list[Signal]:
        head, _, last = name.rpartition(".")
        if (last in COMBINATIONS or last in SEQUENCE_NAMES) and self.is_group(head):
            return [Signal(name, head, last, group=head)]
        if self._unit_of(name) is not None:
            return [self._stored_signal(name)]
        if self.is_group(name):
            return [self._stored_signal(f"{name}.{phase}") for phase in PHASES]
        if last == "shaft_torque":
            sections = takewhile(self._unit_of, (f"{name}_{k}" for k in count()))
            return list(map(self._stored_signal, sections))
        inner = self._find(head) if last in FILTERS else []
        return [
            signal._replace(name=f"{signal.name}.{last}", filter=last, pole=None)
            for signal in inner
            if signal.is_linear or (last == "angle" and not signal.filter)
        ]

    def _stored_signal(self, name: str) -> Signal:
        group, _, phase = name.rpartition(".")
        if not (phase in tuple(PHASES) and self.is_group(group)):
            group = phase = ""
        if self._poles is None:
            pole: Pole | None = Pole(address(name).owner, address(name).part)
        else:
            pole = self._poles.get(name)
        return Signal(name, name, group=group, phase=phase, pole=pole)

    def unit(self, signal: Signal) -> str:
        own = FILTERS.get(signal.filter)
        return (self._unit_of(signal.stored[0]) or "") if own is None else own

    def measure(self, name: str) -> Measure:
        name = text(name)
        with placed(name):
            subject, word, when = take_apart(name)
            if word == "energy" and self._find(f"{subject}.energy"):  # it only ever rises
                subject, word = f"{subject}.energy", "peak"
            if word not in KINDS:
                raise InputError(self._unknown(name))
            kind = KINDS[word]
            if kind.applies == Applies.CORE:
                return self._of_core(name, subject, kind, when)
            if kind.applies != Applies.RELAY:
                signals = self.signals(subject)
            elif subject in self._relays:
                signals = [Signal(subject, subject, pole=Pole(subject))]
            else:
                raise InputError(f'there is no relay "{subject}"; {suggest(subject, self._relays)}')
            own = self.unit(signals[0])
            if kind.is_deadline:
                return Measure(name, word, tuple(signals), kind.unit, _level(kind, when, own))
            unit = kind.unit.format(own if kind.unit == "{}" else own.rpartition(" ")[2]).lstrip(
                "·"
            )
            currents = (self.rated_recovery(one)[1] for one in signals if word == "trv_share")
            needs = tuple(filter(None, currents))
            return Measure(name, word, tuple(signals), unit, *_times(kind, when), needs=needs)

    def rated_recovery(self, signal: Signal) -> tuple[Sequence[tuple[float, ...]], Signal | None]:
        """Return the envelopes of a pole's voltage, and its current if that chooses among them."""
        rows = self._envelopes.get(signal.pole.owner, ()) if signal.pole else ()
        if not (signal.pole and rows) or math.isinf(rows[0][0]):
            return rows, None
        return rows, self._stored_signal(signal.pole.signal("i"))

    def _of_core(self, name: str, subject: str, kind: Kind, when: str | None) -> Measure:
        """Whichever of its signals is named, it is read from the flux of the same phase."""
        where = address(_tidy(subject))
        owner, phase = where.owner, where.part
        if owner not in self._knees:
            raise InputError(f'"{owner}" has no core that saturates; {suggest(owner, self._knees)}')
        if where.quantity and (self.signals(subject)[0].filter or phase not in ("", *PHASES)):
            raise InputError(f'is of one phase or of all, as in "{owner}.i.{kind.name}"')
        if when is not None and ":" not in when:
            raise InputError(f"takes a window and no instant, as in {kind.name}@20ms:60ms")
        signals = self.signals(f"{owner}.flux.{phase}".rstrip("."))
        window = None if when is None else _window(when)
        return Measure(name, kind.name, tuple(signals), kind.unit, self._knees[owner], window)

    def _unknown(self, name: str) -> str:
        bare, at, when = name.partition("@")
        if self._find(bare) or self._find(name):
            return f'this is a signal; add a measure, as in "{bare}.peak{at}{when}"'
        subject, _, word = bare.rpartition(".")
        hint = suggest(word, KINDS, 40).replace('mean "', f'mean "{subject or "SIGNAL"}.')
        return f"unknown measure; {hint}"


def _level(kind: Kind, given: str | None, unit: str) -> float:
    """Read what follows the @ as a size of the signal."""
    unit = unit if units.is_known(unit) else units.RATIO
    if given is None or not (level := units.parse(given, unit)) > 0:
        raise InputError(f"needs a level above zero, as in {kind.name}@0.9{unit}")
    return level


def _times(kind: Kind, when: str | None) -> tuple[float | None, tuple[float, float] | None]:
    """Read what follows the @: an instant, or a window."""
    if when is not None and ":" not in when:
        if kind.read_at is None:
            raise InputError(f"takes a window and no instant, as in {kind.name}@20ms:60ms")
        return units.parse(when, "s"), None
    if kind.read is None:
        raise InputError(f"needs an instant, as in {kind.name}@40ms")
    if when is None:
        return None, None
    if kind.applies == Applies.RELAY:
        raise InputError("is no measure of a waveform, and takes no window")
    return None, _window(when)


def _window(when: str) -> tuple[float, float]:
    first, _, last = (part.strip() for part in when.partition(":"))
    start = units.parse(first, "s") if first else -math.inf
    end = units.parse(last, "s") if last else math.inf
    if not start < end:
        raise InputError("its window must end after it starts")
    return start, end


def _tidy(name: str) -> str:
    """Spell phases as a, b and c, and compose accents as the case's names do."""
    owner, *parts = unicodedata.normalize("NFC", name).strip().split(".")
    return on_its_circuit(".".join([owner, *map(phase_name, parts)]))

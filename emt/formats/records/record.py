"""Makes waveforms of what a file has recorded, and finds out what the file does not say."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emt import limits, units
from emt.errors import InputError, some_of
from emt.measures import estimates
from emt.measures.channel import Channel
from emt.measures.events import Event
from emt.measures.phases import three_phase_groups
from emt.measures.trace import Floats
from emt.results.recorded import Provenance, Recorded
from emt.results.waveforms import Waveforms

# Times that stray by less than this share of a step are only rounded.
_EVEN = 0.02
_MOST_OVERSAMPLING, _AMPLE_SAMPLES = 20, 200_000
_LARGEST = 1e30

_CURRENTS = ("A", "A pu")
CURRENTS_AND_VOLTAGES = (*_CURRENTS, "V", "V pu")
_WORDS = {
    "A": r"a|amps?|amp[eè]res?|amperios?|а|ампер|安培?",
    "V": r"v|volts?|voltios?|в|вольт|伏特?",
}
_PREFIXES = {"": 1, "k": 1e3, "kilo": 1e3, "к": 1e3, "千": 1e3, "m": 1e-3, "milli": 1e-3, "м": 1e-3}
_PREFIXES |= {"毫": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}


def si_unit(symbol: str) -> tuple[str, float]:
    """Return "V" and 1000 for "kV" or "Kilovolts", and so on. Other units stay as they are."""
    bare = re.sub(r"[\s()\[\]._]+", " ", symbol).strip()
    bare = re.sub(r"(?i) ?(pri(m|mary)?|peak|inst|[ad]c)$", "", bare).replace(" ", "")
    if bare == "MV":
        return "V", 1e6
    for unit, words in _WORDS.items():
        if match := re.fullmatch(f"({'|'.join(_PREFIXES)})(?:{words})", bare.lower()):
            return unit, _PREFIXES[match[1]]
    return "" if bare.lower() in ("none", "-") else symbol.strip(), 1.0


def distinct(names: Iterable[str]) -> list[str]:
    """Number the names that are empty or stand twice, by their places."""
    found = {"time": None}
    for number, given in enumerate(names, start=1):
        name = " ".join(given.split()) or f"channel {number}"
        while name in found:
            name += f" #{number}"
        found[name] = None
    return list(found)[1:]


@dataclass
class Record:
    """What a reader has found in a file. Times rise or repeat, and missing samples are NaN."""

    time: Floats
    signals: dict[str, Floats]
    units: dict[str, str]
    notes: list[str]
    phases: dict[str, str] = field(default_factory=dict)
    states: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    frequency: float | None = None
    trigger: float | None = None
    triggers_at_start: bool = False  # of the fault, which then needs no estimate
    station: str = ""


def waveforms(
    record: Record, path: Path, frequency: float | None, origin: float | None
) -> Waveforms:
    """`frequency` and `origin` are the user's, and overrule the file and the estimates."""
    _drop_empty(record)
    time, notes = record.time, record.notes
    even, signals, is_plain = _evenly(record)
    frequency = frequency or _frequency(record)
    events = sorted(
        Event(float(time[index]), name, "on" if state[index] else "off")
        for name, state in record.states.items()
        for index in np.flatnonzero(state[1:] != state[:-1]) + 1
    )
    first_states = {name: bool(state[0]) for name, state in record.states.items()}
    if record.trigger is not None and not time[0] <= record.trigger <= time[-1]:
        notes.append("its trigger lies outside the record")
        record.trigger = None
    groups = three_phase_groups(record.units, record.phases)
    provenance = Provenance(groups=groups, trigger=record.trigger)
    if not is_plain:
        provenance = replace(provenance, time=time, samples=record.signals)
    data = Recorded(
        even, signals, record.units, frequency, 0.0, events, first_states, str(path), provenance
    )
    if origin is None and record.triggers_at_start:
        origin = record.trigger
    data.origin = _origin(data, notes) if origin is None else origin
    if slow := Channel(time, np.zeros(len(time)), frequency).blind:
        spans = [" to ".join(units.show(edge, "s") for edge in stretch) for stretch in slow]
        notes.append(
            f"has too few samples for {frequency:g} Hz from {some_of(spans, 3)}, "
            "so nothing is concluded about ku or zeros there"
        )
    title = " ".join(f"{record.station} ({path.name})".split()) if record.station else path.name
    return Waveforms.of(data, signals, title, [f"{path}: {note}" for note in notes])


def _drop_empty(record: Record) -> None:
    lacking = {name: int(np.isnan(samples).sum()) for name, samples in record.signals.items()}
    if empty := [name for name, count in lacking.items() if len(record.time) - count < 3]:
        record.notes.append(f"left out {some_of(empty)}, with no values")
    for name in empty:
        del record.signals[name], record.units[name], lacking[name]
    if not record.signals or record.time[-1] <= record.time[0]:
        raise InputError("has no analogue signal with at least three samples")
    if gapped := [name for name, count in lacking.items() if count]:
        record.notes.append(
            f"{some_of(gapped)} {'lacks' if len(gapped) == 1 else 'lack'} "
            f"{sum(lacking.values()):,} of the samples; what is missing was interpolated"
        )
    for name, samples in {"time": record.time, **record.signals}.items():
        if np.nanmax(np.abs(samples)) > _LARGEST:
            raise InputError(f"{name} is too large for a physical value; check its scale")
    if np.ptp(record.time) < len(record.time) * max(1e-15, 1e-13 * np.abs(record.time).max()):
        raise InputError("its times are too close to tell apart; check their unit")


def _evenly(record: Record) -> tuple[Floats, dict[str, Floats], bool]:
    """Return an even axis, the signals on it, and whether that is just what was recorded."""
    time = record.time
    # Of two samples at one instant, the first shows what was before a switching.
    rising = np.concatenate([[True], np.diff(time) > 0])
    even = np.linspace(time[0], time[-1], rising.sum())
    is_even = np.abs(time[rising] - even).max() <= _EVEN * (even[1] - even[0])
    if is_even and rising.all():
        record.time = time = even
    if not is_even:
        # Oversampling keeps the crests, which interpolation would cut.
        most = max(_MOST_OVERSAMPLING * len(time), _AMPLE_SAMPLES)
        most = max(min(most, limits.RECORDED_SAMPLES // 10 // len(record.signals)), len(time))
        finest = np.quantile(np.diff(time[rising]), 0.02)
        even = np.linspace(time[0], time[-1], round(min(4 * np.ptp(time) / finest, most)) + 1)
        record.notes.append(
            "its samples are unevenly spaced; for its arrays and derived signals, "
            f"they were interpolated every {units.show(even[1] - even[0], 's')}"
        )
    signals = {}
    for name, samples in record.signals.items():
        known = rising & ~np.isnan(samples)
        known = known if known.any() else ~np.isnan(samples)
        is_whole = time is even and known.all()
        signals[name] = samples if is_whole else np.interp(even, time[known], samples[known])
    return even, signals, all(signals[name] is record.signals[name] for name in signals)


def _frequency(record: Record) -> float:
    order = sorted(record.signals, key=lambda name: record.units[name] not in CURRENTS_AND_VOLTAGES)
    stated, signals = record.frequency, [record.signals[name] for name in order]
    shown = estimates.power_frequency(record.time, signals, margin=4 if stated else 1.1)
    if stated in (50, 60) and shown in (50, 60) and shown != stated:
        record.notes.append(
            f"states {stated:g} Hz, but its waveforms are nearer to {shown:g} Hz, which was taken; "
            "frequency= overrules that"
        )
        return shown or 0.0
    if not (stated or shown):
        record.notes.append("its frequency is not clear, and was taken as 50 Hz; give frequency=")
    return stated or shown or estimates.USUAL_FREQUENCIES[0]


def _origin(data: Recorded, notes: list[str]) -> float:
    """Return when the fault begins. A trigger comes when a relay has noticed it."""
    others = {data.catalogue.unit(data.look_up(name)[0]) for name in data.names}
    currents, trigger = data.channels(*_CURRENTS), data.provenance.trigger
    start = estimates.fault_start(currents)
    # A rise in some other channel is the fault's only if no current could have shown it.
    if not any(channel.alternates for channel in currents):
        for unit in sorted(others.difference(_CURRENTS)):
            start = start if start is not None else estimates.fault_start(data.channels(unit))
    if trigger is not None:
        step = min((channel.step for channel in currents), default=data.step)
        return trigger if start is None or -step <= trigger - start <= step else start
    is_plain = any(c.is_faulted and c.onset == start and c.samples[0] == 0 for c in currents)
    if currents and not is_plain:
        instant = units.show(data.time[0] if start is None else start, "s")
        notes.append(f"has no trigger, so tz counts from {instant}; trigger= sets that")
    return float(data.time[0]) if start is None else start

"""Where varistors or chopping make a linear answer, or a run, less than it seems."""

from collections.abc import Iterator, Sequence
from functools import partial

from emt import units
from emt.circuit import Branch, Varistor
from emt.components.wiring import Wiring
from emt.errors import InputError

# Over the current at its level: about 1 A, which would destroy it in seconds; and no real figure
_HEAVY, _ABSURD = 1e3, 1e12
_HARMLESS, _PULSE = 100, 1e-3  # times that current, and for so many seconds


def overdriven(wiring: Wiring, peaks: Sequence[float]) -> dict[str, tuple[float, float]]:
    """Map the key of each varistor that conducts heavily in a steady state to its peak values."""
    found: dict[str, tuple[float, float]] = {}
    for varistor, (key, _), voltage in zip(
        wiring.circuit.varistors, wiring.varistors, peaks, strict=True
    ):
        if _overload(varistor, voltage) > _HEAVY:
            found[key] = max(found.get(key, (0, 0)), (voltage, varistor.current(voltage)))
    return found


def _overload(varistor: Varistor, voltage: float) -> float:
    return varistor.current(voltage) / varistor.curve[0].current


def is_varistor_current(wiring: Wiring, signal: str) -> bool:
    """Such a current is pulses or leakage, and has neither a ku nor zeros to wait for."""
    currents = {varistor.branch.current for varistor in wiring.circuit.varistors}
    form = wiring.find(signal) if currents else None
    return bool(form and form.keys() <= currents)


def harmless_size(wiring: Wiring, signal: str) -> float:
    """Return the error of a varistor's current or energy that is of no concern, or else zero."""
    variables = list(wiring.find(signal) or ())
    for varistor in wiring.circuit.varistors:
        level, leakage, _ = varistor.curve[0]
        if variables == [varistor.branch.current]:
            return _HARMLESS * leakage
        if variables == [varistor.energy]:
            return _HARMLESS * leakage * level * _PULSE
    return 0.0


def varistor_doubts(wiring: Wiring, peaks_at_start: Sequence[float]) -> Iterator[str]:
    """Warn of a curve that is too low for its place, and refuse one that is far too low."""
    said = set()
    fix = "give peak values, such as the data sheet's residual voltages, and check their unit"
    for varistor, (key, rated) in zip(wiring.circuit.varistors, wiring.varistors, strict=True):
        if key not in said and (overload := _overload(varistor, rated)) > _HEAVY:
            said.add(key)
            at = f"at the rated peak of {units.show(rated, 'V')}"
            if overload > _ABSURD:
                raise InputError(f"would be a short circuit {at}; {fix}", key)
            yield f"{key}: would conduct {units.show(varistor.current(rated), 'A', 2)} {at}; {fix}"
    for key, (voltage, _) in overdriven(wiring, peaks_at_start).items():
        if key not in said:
            yield (
                f"{key}: conducts heavily at the {units.show(voltage, 'V')} that it has at the "
                f"start, so the start is not steady; raise it, or let that voltage come in the run"
            )


def chop_doubts(wiring: Wiring) -> Iterator[str]:
    """A chopped current must have somewhere to go, or its overvoltage does not show."""
    circuit, said = wiring.circuit, set()
    for pole, index in wiring.switches.items():
        switch, owner = circuit.switches[index], pole.owner
        if switch.chop and owner not in said:
            said.add(owner)
            nodes = {node for drop in wiring.groups[f"{owner}.v"] for node in drop}
            if not any(map(partial(_takes_over, nodes), circuit.branches)):
                yield (
                    f"{owner}.chop: no capacitance at either bus takes the chopped current, so "
                    "its overvoltage is unbounded and does not show; add that of the windings"
                )


def _takes_over(nodes: set[int], branch: Branch) -> bool:
    return not branch.inductance and not nodes.isdisjoint(branch.drop)

"""A line with a series capacitor, or with two circuits on its towers."""

import math

import emt
from audit.plants import plates
from audit.plants.draft import Draft, Fields, rounded


def transmission_line(draft: Draft) -> str:
    voltage = draft.one_of(345e3, 400e3, 525e3)
    grid = draft.grid(voltage, 10e3, 40e3)
    rated = draft.ratings(voltage, plates.short_circuit_current(grid))
    draft.add(emt.Source("grid", bus="near", **grid))
    return draft.one_of(_series_compensated, _double_circuit)(draft, voltage, rated)


def _series_compensated(draft: Draft, voltage: float, rated: Fields) -> str:
    length, line = draft.between(150e3, 400e3), plates.overhead_line(draft)
    reactance = rounded(line["x1"] * length * draft.between(0.15, 0.6))
    bank: Fields = {"x": reactance}
    is_protected = draft.chance(0.4)
    if is_protected:
        level = math.sqrt(2) * reactance * draft.between(1200, 2000) * draft.between(2, 2.5)
        bank["varistor"] = {"voltage": rounded(level), "current": 10e3, "exponent": 30}
        bank |= draft.sometimes(0.5, bypass_energy=draft.size(3e6, 30e6))
    if draft.chance(0.3):
        line |= plates.overhead_capacitance(draft) | draft.one_of({}, {"model": "wave"})
    opening = draft.opening()
    draft.add(
        emt.Breaker("CB", between=["near", "bay"], rated=rated, **opening),
        emt.SeriesCapacitor("C", between=["bay", "start"], **bank),
        emt.Line("L", between=["start", "end"], length=length, **line),
    )
    if draft.chance(0.4):
        remote = draft.grid(voltage, 8e3, 30e3)
        parting = rounded(opening["open_at"] + draft.cycles(0, 1))
        draft.add(
            emt.Source("remote", bus="far", angle=draft.between(-20, -3), **remote),
            emt.Breaker("CB_far", between=["far", "end"], **draft.opening(parting)),
        )
    # With no varistor, a bank is built only where no fault can bring it near to resonance.
    position = draft.between(0.1 if is_protected else 0.85, 1)
    draft.add(emt.Fault("F", line="L", position=position, **draft.fault(), **_footing(draft)))
    return "A series-compensated line"


def _double_circuit(draft: Draft, voltage: float, rated: Fields) -> str:
    first, second = draft.one_of("a", "b", "c", "ab", "bc", "abc"), draft.one_of("a", "b", "ac")
    on_second = tuple(f"{phase}2" for phase in second)
    poles = draft.one_of(tuple(first), on_second, (first[0], *on_second))
    fault = draft.fault(poles=poles) | _footing(draft)
    opening = draft.opening()
    if draft.chance(0.4):
        fault["clear_at"] = rounded(opening["open_at"] + draft.cycles(1.6, 2.5))
    # The main breaker is that of a faulted circuit.
    bays = ("bay2", "bay1") if poles == on_second else ("bay1", "bay2")
    both = draft.opening() if poles[0] in "abc" and poles[-1] in on_second else {}
    draft.add(
        emt.Source(
            "remote", bus="far", angle=draft.between(-12, 0), **draft.grid(voltage, 5e3, 2e4)
        ),
        emt.Tower("mast", earth_resistivity=draft.size(30, 1000), conductors=_conductors(draft)),
        emt.Breaker("CB", between=["near", bays[0]], rated=rated, **opening),
        emt.Breaker("CB_other", between=["near", bays[1]], **both),
        emt.Line(
            "L",
            between=["bay1", "far"],
            second=["bay2", "far"],
            length=draft.between(100e3, 200e3),
            tower="mast",
            transposed=draft.chance(0.5),
            model=draft.one_of("pi", "pi", "pi", "pi", "wave", "wave", "wideband"),
        ),
        emt.Fault("F", line="L", position=draft.between(0.3, 0.7), **fault),
    )
    return "A double line"


def _footing(draft: Draft) -> Fields:
    return {"resistance": draft.size(0.5, 10), "reactance": draft.size(1, 4)}


def _conductors(draft: Draft) -> list[Fields]:
    lowest, rise, arm = draft.between(17, 24), draft.between(8, 11), draft.between(7, 9)
    wire = {"diameter": 0.026, "resistance": 8e-5, "bundle": draft.one_of(2, 3, 4), "spacing": 0.4}
    circuits = (-1, ("a", "b", "c")), (1, draft.one_of(("a2", "b2", "c2"), ("c2", "b2", "a2")))
    phases = [
        {
            "phase": phase,
            "x": rounded(side * (arm + 2.5 * (level == 1))),
            "height": rounded(lowest + level * rise),
            **wire,
        }
        for side, names in circuits
        for level, phase in enumerate(names)
    ]
    top = rounded(lowest + 3 * rise)
    return [
        *phases,
        {"phase": "earth", "x": 0, "height": top, "diameter": 0.018, "resistance": 3e-4},
    ]

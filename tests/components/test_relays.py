import math

import numpy as np
import pytest

import emt
from tests.helpers import case, instants, unit_source, warns


def tripped(run):
    return {e.name for e in run.events if e.action == "trip" and e.name.startswith("R")}


@pytest.mark.parametrize("example", ["mv_isolated", "mv_resistor", "mv_coil_resistor"])
@pytest.mark.parametrize("feeder", [1, 3])
def test_only_the_faulted_feeder_trips(example, feeder):
    run = emt.simulate(emt.load(example).replace({"F.line": f"L{feeder}"}), f"R{feeder}.trip_time")
    assert tripped(run) == {f"R{feeder}"}
    assert {e.name for e in run.events if e.action == "open" and e.name != "P.resistor"} == {
        f"CB{feeder}.{p}" for p in "abc"
    }
    assert abs(run["F.i.a"][-1]) < 0.01


def test_the_reactive_relay_fails_with_an_overcompensated_coil():
    standing = emt.load("mv_coil").replace({"F.clear_at": None})
    assert not tripped(emt.simulate(standing))
    assert tripped(emt.simulate(standing.replace({"P.detuning": -0.5}))) == {"R1"}


def test_the_active_relay_needs_the_resistor():
    run = emt.simulate(emt.load("mv_coil_resistor"))
    assert instants(run, "close", "P.resistor") == pytest.approx(
        [instants(run, "pickup", "P")[0] + 0.2], abs=1e-5
    )
    assert not tripped(emt.simulate(run.case.replace({"P.resistor": None})))


def resistive_fault(relay, *parts, frequency=50, **fault):
    source = emt.Source("grid", bus="hv", voltage=math.sqrt(3) * 100, x1=0)
    fault = emt.Fault("F", bus="hv", phases="a", at=0.02, resistance=1, **fault)
    return case(
        source,
        fault,
        emt.Relay("R", current="F.i.res", **relay),
        *parts,
        frequency=frequency,
        duration=0.2,
    )


@pytest.mark.parametrize("frequency", [50, 60])
def test_it_measures_over_a_sliding_cycle(frequency):
    run = emt.simulate(
        resistive_fault({"ct_ratio": 20, "pickup": 3, "delay": 0.05}, frequency=frequency)
    )
    reached = run.time[(run["F.i.res.fundamental"] >= 60).argmax()]
    assert instants(run, "pickup") == pytest.approx([reached], abs=1.1e-5)
    assert run.measure("R.trip_time") == pytest.approx(reached + 0.05 - 0.02, abs=1.1e-5)


@pytest.mark.parametrize(("pickup", "trips"), [(99.9, True), (100.1, False)])
def test_its_setting_is_an_rms_value(pickup, trips):
    assert (
        bool(
            tripped(emt.simulate(resistive_fault({"pickup": pickup, "delay": 0.03}, frequency=60)))
        )
        == trips
    )


def test_it_drops_out_if_the_fault_goes_first():
    run = emt.simulate(resistive_fault({"pickup": 50, "delay": 0.1}, clear_at=0.06))
    assert [e.action for e in run.events if e.name == "R"] == ["pickup", "dropout"]
    with warns("the relay does not trip"):
        assert math.isnan(run.measure("R.trip_time"))


def test_it_waits_for_its_release():
    assert not tripped(
        emt.simulate(resistive_fault({"pickup": 50, "voltage": "hv.v.res", "release": 5}))
    )


def test_it_can_close_a_switch():
    parts = (
        emt.Switch("S", between=["hv.b", "n1"]),
        emt.Resistor("load", between=["n1", "earth"], resistance=5),
    )
    run = emt.simulate(resistive_fault({"pickup": 50, "delay": 0.02, "closes": "S"}, *parts))
    assert instants(run, "close", "S") == instants(run, "trip")


def test_a_sweep_shows_the_blind_zone():
    network, resistances = emt.load("mv_resistor"), [1, 50, 100, 400, 2000]
    with warns("the relay does not trip"):
        times = emt.sweep(network, {"F.resistance": resistances}, "R1.trip_time")["R1.trip_time"]
    seen = [
        emt.earth_fault(network.replace({"F.resistance": r})).feeders["L1"].residual
        for r in resistances
    ]
    assert list(np.isnan(times)) == [current < 70 for current in seen] == [False] * 3 + [True] * 2


def test_the_setting_range_lies_between_another_feeders_fault_and_its_own():
    network = emt.load("mv_resistor").replace({"F.resistance": 0, "F.position": 0})
    usable = emt.earth_fault(network).relays["R2"]
    assert usable.lowest == pytest.approx(emt.earth_fault(network).feeders["L2"].residual)
    assert usable.highest == pytest.approx(
        emt.earth_fault(network.replace({"F.line": "L2"})).feeders["L2"].residual
    )
    assert usable.sensitivity == pytest.approx(usable.highest / 70)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"current": "gird.i.res"},
            'R.current: there is no current signal "gird.i.res"; did you mean "grid.i.res"',
        ),
        ({"current": "hv.v.res"}, 'R.current: "hv.v.res" is no current signal'),
        ({"opens": "CB"}, 'R.opens: there is no breaker or switch "CB"'),
        ({"function": "active"}, "R.voltage: is missing"),
    ],
)
def test_what_it_names_must_exist(fields, message):
    with pytest.raises(emt.InputError, match=message):
        emt.simulate(
            case(unit_source(), emt.Relay("R", **({"current": "grid.i.res", "pickup": 1} | fields)))
        )

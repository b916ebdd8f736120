"""A figure that a longer run or a finer step would change is marked, and a trifle is not."""

import math

import pytest

import emt
from emt.results.run import run_case
from tests.helpers import case, instants, unit_source


def rows(run, title):
    return next(table.rows for table in run.summary().tables if table.title == title)


def warnings_of(run):
    return " ".join(run.to_dict()["warnings"])


def test_the_zero_after_a_peak_that_is_yet_to_come_is_a_lower_bound():
    """In resonance, each crest is higher than the last."""
    bank = emt.CapacitorBank("C", bus="bay", voltage=1.5**0.5, q=1.5, neutral="solid")
    breaker = emt.Breaker("CB", between=["hv", "bay"], closed=False, close_at=0.005)
    run = run_case(case(unit_source(0.02 + 1j), breaker, bank, duration=0.092, step=5e-5))
    (wait,) = run.readings(["CB.i.a.tz"]).values()
    assert wait.is_lower_bound
    assert wait.value == pytest.approx(0.085, abs=2e-3)
    settled = run_case(case(unit_source(), emt.Fault("F", bus="hv"), step=5e-5))
    assert settled.readings(["F.i.a.tz"])["F.i.a.tz"].is_sure


@pytest.mark.parametrize("at", [0.001, 0.021])
def test_a_phase_that_carries_no_more_than_its_load_has_no_ku(at):
    parts = (
        unit_source(),
        emt.Breaker("CB", between=["hv", "bay"], open_at=at + 0.04),
        emt.Load("town", bus="bay", voltage=1.5**0.5, p=0.2),
        emt.Fault("F", bus="bay", phases="a", at=at, resistance=0.1),
    )
    run = run_case(case(*parts, step=5e-5).replace({"grid.x0_x1": 0.7}))
    assert run.headline.short_circuit_currents == ["F.i.a", "CB.i.a"]


def energising(**breaker):
    return (
        emt.Source("grid", bus="hv", voltage=110e3, x1=6, r1_x1=0.05, x0_x1=2),
        emt.Breaker("CB", between=["hv", "bay"], closed=False, close_at=0.004, **breaker),
        emt.CapacitorBank("C", bus="bay", voltage=110e3, q=4e5, neutral="solid"),
    )


def test_a_prestrike_is_at_the_voltage_that_its_gap_withstands():
    run = run_case(case(*energising(rdds=4e7), duration=0.03, step=1e-4))
    touches = {pole: time for _, time, pole in run.data.given}
    for pole, _, _, across in rows(run, "Closings"):
        gap = touches[pole] - instants(run, "close", pole)[0]
        assert across.reading.value == pytest.approx(4e7 * gap)


@pytest.mark.parametrize(("step", "is_sure"), [(1e-4, False), (2e-7, True)])
def test_the_voltage_across_a_pole_that_closes_into_a_ringing_is_checked(step, is_sure):
    parts = energising(angle=90, close_delay={"b": 0.0013, "c": 0.0021})
    run = run_case(case(*parts, duration=0.01, step=step))
    first, second, _ = (row[-1] for row in rows(run, "Closings"))
    assert first.reading.value == pytest.approx(110e3 * math.sqrt(2 / 3), rel=1e-3)
    assert first.reading.is_sure
    assert second.reading.is_sure == is_sure
    assert ("CB.v.b.value@" in warnings_of(run)) != is_sure


def test_a_later_trip_that_hangs_on_the_step_is_marked():
    """The first fault's recovery rings on, and strikes the second; this step hides that."""
    grid, _, bank = energising()
    parts = (
        emt.Breaker("CB", between=["hv", "bay"]),
        emt.Fault("F", bus="bay", phases="a", at=0.005, clear_at=0.02),
        emt.Fault("G", bus="bay", phases="a", at=0.06, withstand=95e3),
        emt.Fault("H", bus="bay", phases="a", at=0.09),
        emt.Relay("R", current="CB.i.a", pickup=2e3, delay=0.0),
    )
    run = run_case(case(grid, bank, *parts, duration=0.12, step=1e-4).replace({"C.q": 4e4}))
    _, later, *_ = rows(run, "Relays")
    assert later[-1].endswith("?")
    assert "R.trip_time of trip 2" in warnings_of(run)


def test_a_rating_is_in_doubt_if_another_pole_may_pass_the_worst():
    """Only pole b has a capacitance to overshoot with, and the step hides that."""
    stray = emt.Capacitor("C", between=["hv.b", "earth"], capacitance=1e-10)
    breaker = emt.Breaker("CB", between=["hv", "out"], open_at=0.03, rated={"trv_peak": 2.5})
    uneven = emt.VoltageSource("E", between=["out.a", "n"], amplitude=0.1, angle=180)
    earths = [
        emt.Resistor(f"R{k}", between=[node, "earth"], resistance=1e-3)
        for k, node in enumerate(("n", "out.b", "out.c"))
    ]
    run = run_case(case(unit_source(), breaker, stray, uneven, *earths, step=1e-4))
    ((*_, cell, _, margin, pole),) = rows(run, "Ratings")
    assert (pole, margin) == ("a", "")
    assert cell.reading.finer.value == pytest.approx(2, rel=0.02)
    assert "CB.v.trv_peak" in warnings_of(run)


@pytest.mark.parametrize(("voltage", "is_listed"), [(255e3, False), (170e3, True)])
def test_an_arrester_that_takes_next_to_nothing_is_not_listed(voltage, is_listed):
    arrester = emt.Arrester("A", bus="bay", voltage=voltage, current=1e3, exponent=25)
    run = run_case(case(*energising(), arrester, duration=0.02, step=2e-6))
    assert run.data.read(run.data.measures(["A.energy.peak"]))[0].value > 1
    assert bool(run.headline.absorbers) == is_listed


def test_zeros_that_a_ringing_takes_away_with_it_are_a_finding_and_no_warning():
    grid, _, bank = energising()
    times = {"close_at": [0.005, 0.035], "open_at": 0.012}
    breaker = emt.Breaker("CB", between=["hv", "bay"], closed=False, phases="a", **times)
    run = run_case(case(grid, breaker, bank, duration=0.05, step=2e-6).replace({"C.q": 2e7}))
    assert "zero_free" not in warnings_of(run)
    assert any("are up to 10 ms apart" in finding for finding in run.summary().findings)


def test_a_pole_with_next_to_no_voltage_across_it_has_no_rate_of_rise():
    """A link keeps both sides of pole c together."""
    parts = (
        unit_source(),
        emt.Capacitor("stray", between=["hv.c", "earth"], capacitance=1e-7),
        emt.Breaker("CB", between=["hv", "out"], open_at=0.03),
        emt.Inductor("link", between=["hv.c", "out.c"], inductance=1e-7),
        emt.Fault("F", bus="out", resistance=0.01),
    )
    run = run_case(case(*parts, step=1e-4))
    assert rows(run, "Breakers")[2][-2:] == ["-", "-"]
    assert "CB.v.c" not in warnings_of(run)


def test_a_breaker_that_carries_only_rounding_has_no_making_current():
    rated = {"making_current": 3.0, "trv_peak": 5.0}
    breaker = emt.Breaker("CB", between=["hv", "out"], open_at=0.03, rated=rated)
    parts = unit_source(neutral="isolated"), breaker, emt.Fault("F", bus="out", phases="b")
    duties = [row[1] for t in run_case(case(*parts)).summary().tables for row in t.rows]
    assert "making current" not in duties


def test_a_parting_is_no_surer_than_the_trip_that_orders_it():
    """A closing's overshoot strikes the first fault at once; this step hides that."""
    grid, closing, bank = energising()
    parts = (
        emt.Breaker("out", between=["bay", "feeder"]),
        emt.Fault("G", bus="feeder", phases="a", withstand=130e3),
        emt.Fault("H", bus="feeder", phases="a", at=0.04),
        emt.Relay("R", current="out.i.a", pickup=2e3, delay=0.02, opens="out"),
    )
    run = run_case(case(grid, closing, bank, *parts, step=1e-4).replace({"C.q": 4e3}))
    parting = rows(run, "Breakers")[0][1]
    assert parting.reading.value > 0.06 > 0.035 > parting.reading.finer.value
    assert "the start of out.i.a.arcing_time" in warnings_of(run)


def test_a_motor_s_current_that_only_an_open_pole_raises_is_no_fault_current():
    plate = {"power_factor": 0.87, "efficiency": 0.95, "locked_rotor_current": 6, "slip": 0.01}
    parts = (
        emt.Source("grid", bus="hv", voltage=6e3, x1=0.4, neutral={"r": 400}),
        emt.Breaker("CB", between=["hv", "board"], phases="c", open_at=0.03),
        emt.Load("D", bus="board", voltage=6e3, p=9e5, connection="delta"),
        emt.Motor("M", bus="board", voltage=6e3, power=3e5, **plate),
        emt.Fault("F", bus="hv", phases="a", at=0.005),
    )
    run = run_case(case(*parts, step=1e-4))
    assert [name for name in run.headline.currents if not name.startswith("grid")] == ["F.i.a"]


def test_ku_is_marked_if_a_hardly_higher_peak_comes_later_with_other_switchgear():
    """Its peak comes just before the other generator's last pole is out, and again at 213 ms."""
    sheet = {"rating": 3.9e6, "voltage": 11e3, "ta": 0.14, "td_t": 0.64, "td_st": 0.029}
    sheet |= {"xd": 1.6, "xd_t": 0.25, "xd_st": 0.17, "xq": 0.97, "xq_st": 0.18, "tq_st": 0.028}
    motor = {"power_factor": 0.9, "efficiency": 1, "locked_rotor_current": 5, "h": 0.7}
    parts = (
        emt.Generator("G2", bus="board", **sheet),
        emt.Generator("G3", bus="board", neutral={"r": 460}, **sheet),
        emt.Generator("G1", bus="terminals", neutral={"r": 460}, **sheet),
        emt.Breaker("CB", between=["terminals", "board"], open_at=0.085, after="F"),
        emt.Load("hotel", bus="board", voltage=11e3, p=2e6, q=6e5, connection="delta"),
        emt.Motor("M", bus="board", voltage=11e3, power=5e5, load_torque="constant", **motor),
        emt.Fault("F", bus="board", phases="c", angle=300),
    )
    short, long = (
        run_case(case(*parts, duration=end, step=5e-5)).readings(["G3.i.b.ku"])["G3.i.b.ku"]
        for end in (0.188, 0.6)
    )
    assert (short.is_lower_bound, long.is_sure) == (True, True)
    assert long.value > 1.05 * short.value


def test_a_plot_gives_a_load_current_no_ku_either():
    grid = emt.Source("grid", bus="hv", voltage=110e3, x1=3)
    load = emt.Load("P", bus="out", voltage=110e3, p=2e7, q=3e7)
    run = run_case(case(grid, emt.Breaker("CB", between=["hv", "out"], open_at=0.03), load))
    labels = [text.get_text() for axes in run.plot().axes for text in axes.texts]
    assert any(label.endswith(" A") for label in labels)
    assert not any("ku" in label for label in labels)


def test_a_pole_that_carries_only_a_charging_current_gets_no_ku():
    run = run_case(
        case(
            emt.Source("grid", bus="hv", voltage=110e3, x1=3, r1_x1=0.1),
            emt.Breaker("CB", between=["hv", "out"], open_at=0.05),
            emt.CapacitorBank(
                "C", bus="out", voltage=110e3, q=2e3, neutral="solid", resistance=2e3
            ),
            emt.Fault("F", bus="out", phases="a", at=0.01),
        )
    )
    has_ku = {row[0]: bool(row[3].strip("-")) for row in run.summary().tables[0].rows}
    assert has_ku == {"F.i.a": True, "CB.i.a": True, "CB.i.b": False, "CB.i.c": False}

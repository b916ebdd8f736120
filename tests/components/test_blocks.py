"""Control blocks, against ODE solutions and closed forms."""

import math

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, assert_close, case, instants, may_warn, unit_source, warns
from tests.references import loops

LOAD = emt.Resistor("R", between=["n", "earth"], resistance=2)
SINE = emt.VoltageSource("E", between=["n", "earth"], amplitude=1)


def blocks(*parts, step=2e-5, **simulation):
    return run_case(case(SINE, LOAD, *parts, step=step, **simulation))


@pytest.mark.parametrize("seed", range(6))
def test_a_loop_around_a_network_meets_its_ode_and_is_of_second_order(seed):
    loop, errors = loops.draw(seed), []
    exact = loops.solution(loop, np.arange(1501) * 2e-5)
    for step, stride in ((2e-5, 1), (1e-5, 2)):
        run = run_case(loops.as_case(loop, step))
        found = np.array([run["L.i"], run["C.v"]])[:, ::stride]
        errors.append((np.abs(found - exact).max(axis=1) / np.abs(exact).max(axis=1)).max())
    assert errors[1] < 1e-4
    assert 3.2 < errors[0] / errors[1] < 5


@pytest.mark.parametrize("gain", [0.5, -0.9, -50, 3])
def test_a_loop_through_the_network_needs_no_state_whatever_its_gain(gain):
    run = run_case(
        case(
            SINE,
            emt.VoltageSource("U", between=["m", "n"], control="B.out"),
            emt.Resistor("R", between=["m", "earth"], resistance=1),
            emt.Block("B", input="R.i", numerator=[gain]),
        )
    )
    assert_close(run["R.i"], np.sin(OMEGA * run.time) / (1 - gain), 1e-8)


def test_a_filter_a_delay_and_an_integrator_start_steady_on_a_sine_and_on_its_square():
    run = blocks(
        emt.Block("lag", input="R.v", denominator=[1, 0.1, 1e-4]),
        emt.Block("late", input="R.v", delay=0.00333),
        emt.Block("flux", input="R.v", denominator=[0, 1]),
        emt.Block("mean", input="R.v * R.i", denominator=[1, 0.5]),
        emt.Block("energy", input="R.v * R.i", denominator=[0, 1]),
    )
    turn, s = np.exp(1j * OMEGA * run.time), 1j * OMEGA
    assert_close(run["lag.out"], (turn / (1 + 0.1 * s + 1e-4 * s**2)).imag, 2e-5)
    assert_close(run["late.out"], (turn * np.exp(-0.00333 * s)).imag, 2e-5)
    assert_close(run["flux.out"], (turn / s).imag, 2e-5)
    assert_close(run["mean.out"], (1 - (turn**2 / (1 + s)).real) / 4, 1e-6)
    assert_close(run["energy.out"], (run.time - (turn**2 / (2 * s)).real) / 4, 1e-5)


def test_a_regulator_and_the_network_that_it_drives_start_steady_together():
    run = run_case(
        case(
            emt.VoltageSource("E", between=["s", "earth"], control="PI.out"),
            emt.Inductor("L", between=["s", "n"], inductance=0.01),
            LOAD,
            emt.Block(
                "PI",
                input=f"5 + sin({OMEGA} * t) - L.i",
                numerator=[300, 2],
                denominator=[0, 1],
                limits=[0, 20],
            ),
        )
    )
    s = 1j * OMEGA
    gain = (300 / s + 2) / (2 + 0.01 * s)
    assert_close(run["L.i"], 5 + (np.exp(s * run.time) * gain / (1 + gain)).imag, 1e-6)


def test_a_loop_of_blocks_starts_at_its_own_balance():
    run = blocks(
        emt.Block("field", input="200 * (1.01 - sensed)", denominator=[1, 0.02], limits=[0, 5]),
        emt.Block("sensed", input="field / 2", denominator=[1, 5]),
    )
    assert run["field.out"] == pytest.approx(202 / 101, rel=1e-7)


@pytest.mark.parametrize("denominator", [[0, 0.01], [1, 0.01], [1, 0.01, 2e-5]])
def test_a_limit_does_not_wind_up(denominator):
    step = "10 * (0.01 < t < 0.06) - 10 * (t >= 0.06)"
    run = blocks(emt.Block("B", input=step, denominator=denominator, limits=[-100, 1]))
    free = blocks(emt.Block("B", input="(t > 0.06) * -1", denominator=denominator))
    held = (run.time > 0.03) & (run.time <= 0.06)
    assert (run["B.out"][held] == 1).all()
    later = run.time > 0.06
    assert_close(run["B.out"][later], 1 + (10 + denominator[0]) * free["B.out"][later], 1e-5)


def test_the_integral_part_of_a_regulator_stands_still_at_a_limit():
    error = "(t > 0.01) - 1.1 * (t > 0.06)"
    run = blocks(
        emt.Block("PI", input=error, numerator=[100, 0.5], denominator=[0, 1], limits=[-9, 1])
    )
    after = run.time[run.time > 0.0601] - 0.06
    assert run["PI.out"][run.time > 0.0601] == pytest.approx(0.5 - 0.05 - 10 * after, abs=1e-9)


def test_a_switch_follows_its_control_at_the_true_instant():
    run = blocks(
        emt.Switch("S", between=["n", "m"], control="gate.out"),
        emt.Resistor("load", between=["m", "earth"], resistance=1),
        emt.Block("gate", input="E.v - 0.6"),
        step=1e-4,
        duration=0.05,
    )
    first = math.asin(0.6) / OMEGA
    assert instants(run, "close") == pytest.approx(first + np.arange(3) * 0.02, abs=1e-9)
    assert instants(run, "part") == pytest.approx(0.01 - first + np.arange(3) * 0.02, abs=1e-9)
    assert instants(run, "open")[:2] == pytest.approx([0.01, 0.03], abs=1e-9)


def test_a_jump_comes_out_of_a_delay_at_its_true_instant():
    run = blocks(
        emt.Block("late", input="(t > 0.01234) * (1 + 50 * t)", delay=0.00777),
        emt.Block("sum", input="late", denominator=[0, 1]),
        step=1e-4,
        duration=0.04,
    )
    then = run.time - 0.00777
    assert_close(run["late.out"], (then > 0.01234) * (1 + 50 * then), 1e-6)
    then = np.maximum(then, 0.01234)
    assert_close(run["sum.out"], then - 0.01234 + 25 * (then**2 - 0.01234**2), 2e-5)


def test_a_delay_of_less_than_a_step_and_a_carrier_work_too():
    run = blocks(emt.Block("late", input="E.v", delay=7e-6), emt.Block("saw", input="t % 0.00313"))
    assert_close(run["late.out"], np.sin(OMEGA * (run.time - 7e-6)), 1e-5)
    assert np.median(np.abs(run["saw.out"] - run.time % 0.00313)) < 1e-12
    assert run["saw.out"].max() <= 0.00313 + 1e-12


def test_a_comparison_that_undoes_itself_turns_once_a_step():
    run = blocks(emt.Block("B", input="1 if B < t / 2 else -1", denominator=[0, 1]), start="zero")
    assert run["B.out"] == pytest.approx(run.time / 2, abs=6e-5)


@pytest.mark.parametrize(
    "name", ["F.i.a.rms", "F.i.b.fundamental", "hv.v.pos", "hv.v.neg", "F.i.zero"]
)
@pytest.mark.parametrize("frequency", [50, 60])
def test_a_formula_reads_the_sliding_filters_as_a_result_gives_them(name, frequency):
    fault = emt.Fault("F", bus="hv", phases="ab", at=0.013, clear_at=0.05, resistance=0.3)
    run = run_case(case(unit_source(), fault, emt.Block("B", input=name), frequency=frequency))
    assert_close(run["B.out"], run[name], 2e-3)


def machine(**changes):
    plate = {"xd": 1.8, "xd_t": 0.3, "xd_st": 0.23, "xq": 1.7, "xq_st": 0.25, "ra": 0.003, "h": 3.5}
    constants = {"td0_t": 8, "td0_st": 0.03, "tq0_st": 0.07}
    return [
        emt.Source("grid", bus="hv", voltage=24e3, x1=0.4, r1_x1=0.05),
        emt.Generator(
            "G", bus="hv", rating=5e8, voltage=24e3, p=4e8, **plate | constants | changes
        ),
    ]


TERMINALS = emt.Block("V", input="hypot(hv.v.a, hv.v.b, hv.v.c) / 24e3", denominator=[1, 0.02])
DIP = emt.Fault("F", bus="hv", earth=False, at=0.02, clear_at=0.12, reactance=0.2, resistance=0.02)


def test_an_exciter_built_from_blocks_gives_the_result_of_the_built_in_one():
    exciter = {"kind": "rotating", "gain": 100, "time_constant": 0.05}
    built_in = run_case(case(*machine(exciter=exciter), DIP, duration=1, step=5e-5))
    ceiling = built_in.data.model.circuit.machines[0].data.regulator.ceiling
    demand = f"clip(start(G.field_voltage) + 100 * (start(V) - V), 0, {ceiling})"
    own = emt.Block("AVR", input=demand, denominator=[1, 0.05])
    run = run_case(
        case(*machine(field_control="AVR.out"), DIP, TERMINALS, own, duration=1, step=5e-5)
    )
    assert np.ptp(built_in["G.field_voltage"]) > 1
    for name in ("G.field_voltage", "G.i", "G.angle"):
        assert_close(run[name], built_in[name], 1e-3)
    assert not run.warnings


def test_an_integrator_starts_where_it_holds_its_machine_steady():
    regulator = emt.Block(
        "PI", input="1 - V", numerator=[20, 40], denominator=[0, 1], limits=[0, 6]
    )
    run = run_case(case(*machine(field_control="PI.out"), TERMINALS, regulator, step=5e-5))
    assert run["PI.out"] == pytest.approx(
        run_case(case(*machine()))["G.field_voltage"][0], rel=1e-4
    )
    assert not run.warnings


@pytest.mark.parametrize(
    "rotor",
    [{}, {"h": None, "shaft": {"h": [2, 1.5], "k": [900], "share": [1, 0], "generator": 1}}],
)
@pytest.mark.parametrize("whole", ["", "start(G.turbine)"])
def test_a_step_in_the_turbine_speeds_the_rotor_up_as_its_inertia_says(rotor, whole):
    step = emt.Block("step", input=f"{whole} + 0.1 * (t > 0.01)")
    run = run_case(case(*machine(power_control="step.out", **rotor), step, duration=0.03))
    assert run["G.speed"][-1] - 1 == pytest.approx(0.1 * 0.02 / 7, rel=0.15 if rotor else 0.01)
    assert not run.warnings


def test_a_block_that_would_not_hold_its_machine_steady_is_warned_of():
    with warns("G.power_control: starts at 0.5, but G needs 0.8019"):
        run = emt.simulate(case(*machine(power_control="0.5")))
    assert np.ptp(run["G.speed"]) < 1e-9


@may_warn("B.out")
def test_the_keys_of_a_block_and_of_its_network_can_be_swept():
    block = emt.Block("B", input="F.i.a.rms", numerator=[2], denominator=[1, 0.01], delay=0.002)
    study = case(unit_source(), emt.Fault("F", bus="hv", at=0.01, resistance=0.1), block, step=1e-4)
    for key, values in {
        "B.delay": [1e-3, 0.08],
        "B.numerator.0": [1, 3],
        "grid.x1": [1, 2],
    }.items():
        alone = [run_case(study.replace({key: value}))["B.out"].max() for value in values]
        swept = emt.sweep(study, {key: values}, "B.out.max", workers=1)
        assert swept["B.out.max"] == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1 / (t - 0.0123456)", "B: divides by zero at 12.3456 ms"),
        ("1 / (t < 0.02)", "B: divides by zero at 20"),
        ("sqrt(0.01001 - t)", "B: has no finite value at 10.02 ms"),
    ],
)
def test_a_formula_that_fails_in_a_run_names_its_block_and_its_instant(formula, message):
    with pytest.raises(emt.SimulationError, match=message):
        blocks(emt.Block("A", input="E.v"), emt.Block("B", input=formula))


def test_a_guard_keeps_a_formula_from_failing():
    run = blocks(emt.Block("B", input="sqrt(E.v) + 1 / (E.v + 0.1) if E.v > 0 else 0"))
    voltage = np.maximum(run["E.v"], 0)
    is_clear = np.abs(run["E.v"]) > 1e-6
    assert run["B.out"][is_clear] == pytest.approx(
        ((voltage > 0) * (voltage**0.5 + 1 / (voltage + 0.1)))[is_clear]
    )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"input": "E.w"}, 'B.input: there is no signal "E.w"; did you mean "E.'),
        ({"input": "A + 1"}, "input: reads itself by way of ., with no state in that loop"),
        ({"input": "t", "numerator": [0, 1]}, "B.numerator: .* improper"),
        ({"input": "t", "denominator": [0]}, "B.denominator: is zero"),
        ({"input": "t", "limits": [1, 0]}, "B.limits: give the lowest"),
    ],
)
def test_what_cannot_be_solved_is_refused(fields, message):
    with pytest.raises(emt.InputError, match=message):
        blocks(emt.Block("A", input="2 * B"), emt.Block("B", **fields))

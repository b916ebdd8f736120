"""The audit: emt passes it on some plants, and each rule catches a fault that is put in."""

import math
import re
from collections import Counter
from functools import cache

import numpy as np
import pytest

import emt
from audit import command, product
from audit.dice import Dice
from audit.examine import examine
from audit.figures import Figure, figures, tables
from audit.plants import FAMILIES, plant
from audit.rules import RULES, USUAL, crests, variants
from audit.rules.prospective import prospective_case
from audit.shrink import shrink
from audit.trial import Trial

PLANTS = 36
SEARCH = 5  # the rule that costs most


def bay(*more, **fault):
    """A source, a breaker and a fault: a case that every rule applies to."""
    parts = [
        emt.Source("grid", bus="hv", voltage=110e3, x1=3.217, r1_x1=0.0613),
        emt.Breaker("CB", between=["hv", "bay"], after="F", open_at=0.0413),
        emt.Fault("F", bus="bay", **{"at": 0.0031, **fault}),
    ]
    return emt.Case([*parts, *more], {"duration": 0.1, "step": 1e-4})


def failures(case, rule):
    return [(one.rule, one.check.topic) for one in examine(case, "test", [rule]).failures]


def doctor_print(monkeypatch, change):
    """Let `change` alter what `emt run` prints for a case."""
    real = product.emt_run
    monkeypatch.setattr(product, "emt_run", lambda case, names: change(case, real(case, names)))


def with_cell(printed, row, column, text):
    """Put another text in the first cell of that row and column."""
    old = next(f.text for f in figures(printed.text) if (f.row, f.column) == (row, column))
    line = rf"^({re.escape(row)} .*?) {{{max(len(text) - len(old), 0)}}}{re.escape(old)}"
    new = re.sub(line, rf"\g<1>{text:>{len(old)}}", printed.text, count=1, flags=re.M)
    return printed._replace(text=new)


def held(numbers, rules):
    """Count the plants that each rule applies to."""
    applied, broken = Counter(), []
    for number in numbers:
        outcome = examine(plant(0, number), f"0-{number}", rules)
        applied.update({rule for rule, _ in outcome.applied})
        broken += [f"plant {number}, rule {f.rule}: {f.check.complaint}" for f in outcome.failures]
    assert broken == []
    return applied


@pytest.mark.parametrize("first", range(0, PLANTS, 12))
def test_plants_keep_every_rule_but_the_search(first):
    rules = set(USUAL) - {SEARCH}
    applied = held(range(first, first + 12), rules)
    assert {rule: applied[rule] for rule in rules if applied[rule] < 4} == {}


def test_the_duty_covers_the_faults_of_a_few_plants():
    assert held([0, 2, 4], [SEARCH])[SEARCH] == 3


@cache
def many_plants():
    return [plant(0, number) for number in range(100 * len(FAMILIES))]


def test_every_kind_of_component_is_in_some_plant():
    kinds = {part.kind for case in many_plants() for part in case.components}
    assert kinds == set(product.COMPONENT_KINDS)
    assert {case.frequency for case in many_plants()} == {50, 60}


def test_a_seed_and_a_number_name_one_plant():
    assert plant(3, 7) == plant(3, 7)
    assert plant(3, 7) != plant(4, 7)


def test_three_rotations_bring_the_phases_back():
    for case in many_plants()[:60]:
        once = variants.rotated(case)
        thrice = variants.rotated(variants.rotated(once))
        angles = [f"{part.name}.angle" for part in case.components if hasattr(part, "angle")]
        # A fault's angle has become its instant.
        angles += [f"{fault.name}.at" for fault in case.faults if fault.angle is not None]
        assert once != case
        assert thrice.replace(dict.fromkeys(angles)) == case.replace(dict.fromkeys(angles))


def test_the_printed_tables_are_read_as_the_summary_has_them():
    case, measures = bay(delay={"b": 0.004}), ["F.i.a.ith"]
    summary = emt.simulate(case).summary(measures)
    read = list(tables(product.emt_run(case, measures).text))
    assert [table.title for table in read] == [table.title for table in summary.tables]
    for ours, theirs in zip(read, summary.tables, strict=True):
        assert [list(filter(None, row)) for row in ours.rows] == [
            list(filter(None, row)) for row in theirs.rows
        ]


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [("85.7 kA", 85.7e3, "A"), ("> 3.50 ms", 3.5e-3, "s"), ("91.5 % ?", 0.915, "%")],
)
def test_a_figure_is_read_in_si(text, value, unit):
    figure = Figure("", "", 0, "", text)
    assert (figure.value, figure.unit) == (pytest.approx(value), unit)


def test_the_crests_give_the_envelopes_within_their_ambiguity():
    time = np.arange(-2, 3, 0.005)
    amplitude, offset = 1 + 0.5 * np.exp(-time / 4), 1.2 * np.exp(-time / 8)
    wave = offset + amplitude * np.cos(2 * np.pi * time + 1)
    found = crests.through_crests(crests.Stretch(time, wave))
    assert found.ambiguity < 0.02
    assert [found.upper, found.lower] == pytest.approx([2.7, -0.3], abs=found.ambiguity)
    rings = wave + 0.2 * np.sin(2 * np.pi * 5.4 * time)
    assert crests.ringing(crests.Stretch(time, rings)) > 0.1
    assert crests.through_crests(crests.Stretch(time[300:800], wave[300:800])) is None


def test_the_later_of_two_parallel_breakers_carries_the_whole_prospective_current():
    tie = emt.Breaker("tie", between=["hv", "side"], after="F", open_at=0.015)
    bars = emt.Impedance("bars", between=["side", "bay"], x=0.03)
    own = emt.Impedance("own", between=["hv", "near"], x=0.03)
    trial = Trial(bay(tie, bars, own).replace({"CB.between": ["near", "bay"]}), Dice(""))
    case = prospective_case(trial, trial.instants("CB.a", "part")[0])
    whole = 110e3 / math.sqrt(3) / abs(3.217 * (0.0613 + 1j) + 0.03j)
    assert emt.simulate(case).measure("CB.i.a.breaking@60ms") == pytest.approx(whole, rel=1e-3)


@pytest.mark.parametrize("rule", RULES)
def test_a_plain_bay_keeps_each_rule(rule):
    assert failures(bay(), rule) == []


def test_rule_1_catches_a_study_that_keeps_its_first_value(monkeypatch):
    real = emt.sweep

    def stale(case, axes, *rest, **options):
        return real(case, {key: values[::-1] for key, values in axes.items()}, *rest, **options)

    monkeypatch.setattr(emt, "sweep", stale)
    found = [one.kind for seed in "abcd" for one in examine(bay(), seed, [1]).failures]
    assert set(found) == {(1, "a point")}


@pytest.mark.parametrize(
    ("is_changed", "how"),
    [
        (lambda case: case.simulation.duration > 0.13, "in a longer run"),
        (lambda case: case["F"].at > 0.02, "a cycle later"),
        (lambda case: case["grid"].angle, "with the phases rotated"),
        (lambda case: len(case.components) > 3, "with an idle part"),
    ],
)
def test_rule_2_names_the_change_that_moves_a_figure(monkeypatch, is_changed, how):
    def change(case, printed):
        for phase in "abc" if is_changed(case) else "":
            printed = with_cell(printed, f"CB.{phase}", "AC, RMS", "1 kA")
        return printed

    doctor_print(monkeypatch, change)
    assert failures(bay(), 2) == [(2, f"Breakers: AC, RMS, {how}")]


@pytest.mark.parametrize(("text", "fails"), [("1 kA ?", False), ("> 1 kA", False), ("1 kA", True)])
def test_rule_2_spares_a_marked_figure(monkeypatch, text, fails):
    original = bay()
    doctor_print(
        monkeypatch,
        lambda case, out: with_cell(out, "CB.a", "AC, RMS", text) if case == original else out,
    )
    assert bool(failures(original, 2)) == fails


def test_rule_2_allows_for_the_load_s_crest_in_an_earlier_cycle(monkeypatch):
    """Phase b has had its crest before the run, and the breaker opens before its next."""
    town = emt.Load("town", bus="bay", voltage=110e3, p=5e7)
    case = bay(town, phases="a", at=0.0001).replace({"grid.angle": 40, "CB.open_at": 0.0005})
    trial = Trial(case, Dice(""))
    crest = 5e7 / 110e3 * math.sqrt(2 / 3)
    assert min(trial.figure("Currents", f"CB.i.{p}", "peak").value for p in "bc") < 0.9 * crest
    assert failures(case, 2) == []
    doctor_print(
        monkeypatch,
        lambda c, out: out if c == case else with_cell(out, "CB.i.c", "peak", "450 A"),
    )
    assert failures(case, 2) != []


@pytest.mark.parametrize(("column", "text"), [("AC, RMS", "19.1 kA"), ("DC share", "0.0 %")])
def test_rule_3_catches_a_figure_off_the_crests(monkeypatch, column, text):
    doctor_print(monkeypatch, lambda _, out: with_cell(out, "CB.a", column, text))
    assert failures(bay(), 3) == [(3, f"{column} by the crests")]


def test_rule_3_takes_a_series_capacitor_s_swing_as_an_offset(monkeypatch):
    bank = emt.SeriesCapacitor("C", between=["bay", "start"], x=30)
    line = emt.Impedance("L", between=["start", "far"], r1=4.5, x1=100)
    case = bay(bank, line).replace({"F.bus": "far"})
    doctor_print(monkeypatch, lambda _, out: with_cell(out, "CB.a", "DC share", "0 %"))
    assert failures(case, 3) == [(3, "DC share by the swing")]


@pytest.mark.parametrize(("factor", "side"), [(0.5, "below"), (3, "above")])
def test_rule_4_catches_a_share_on_the_wrong_side(monkeypatch, factor, side):
    real = emt.Run.__getitem__
    monkeypatch.setattr(
        emt.Run,
        "__getitem__",
        lambda run, name: real(run, name) * (factor if name.endswith(".asymmetry") else 1),
    )
    slow = {"grid.r1_x1": 0.005, "grid.x0_x1": 0.5, "CB.open_at": 0.08}
    case = bay(at=0, delay={"b": 0.00606, "c": 0.01333}).replace(slow)
    assert failures(case, 4) == [(4, f"a share {side} 100 %")]


def test_rule_4_catches_an_arc_that_outlasts_its_current(monkeypatch):
    doctor_print(monkeypatch, lambda _, out: with_cell(out, "CB.a", "arcing time", "25 ms"))
    assert failures(bay(), 4) == [(4, "an arc ends with its current")]


def test_rule_5_catches_a_duty_that_tries_too_mild_a_fault(monkeypatch):
    real = emt.duty
    monkeypatch.setattr(
        emt,
        "duty",
        lambda case, *rest, **options: real(case.replace({"grid.x1": 5}), *rest, **options),
    )
    assert {
        (5, "breaking_current beside the case's own run"),
        (5, "breaking_current beside a random fault"),
    } <= set(failures(bay(), 5))


def test_rule_8_catches_a_search_that_falls_short_by_three_in_a_thousand(monkeypatch):
    for name in ("worst", "duty"):
        real = getattr(emt, name)
        monkeypatch.setattr(
            emt,
            name,
            lambda case, *a, real=real, **k: real(
                case.replace({"grid.voltage": 109.67e3}), *a, **k
            ),
        )
    monkeypatch.setattr("audit.rules.searches._KINDS", ["ab"])
    monkeypatch.setattr("audit.rules.searches._MEASURES", ["CB.i.peak"])
    found = {topic for _, topic in failures(bay(phases="a"), 8)}
    assert {"the worst", "the duty's breaking_current"} <= found
    assert "the duty's dc_share" not in found


def test_rule_6_catches_a_mark_unless_a_warning_names_it(monkeypatch):
    said = []
    doctor_print(
        monkeypatch,
        lambda _, out: with_cell(out, "CB.b", "AC, RMS", "19 kA ?")._replace(warnings=said),
    )
    said.append("CB.i.a.breaking: is in doubt")
    assert failures(bay(), 6) == [(6, "a mark on Breakers: AC, RMS")]
    said.append("CB.i.c.breaking, CB.i.b.breaking@40ms:: is in doubt")
    assert failures(bay(), 6) == []


@pytest.mark.parametrize(
    ("name", "topic"),
    [("hv.v.a.peak", "a warning of an unseen peak"), ("CB.i.b.peak", "a warning of a trifle")],
)
def test_rule_6_catches_a_needless_warning(monkeypatch, name, topic):
    lamp = emt.Load("lamp", bus="bay", voltage=110e3, p=1e5)
    doctor_print(monkeypatch, lambda _, out: out._replace(warnings=[f"{name}: is in doubt"]))
    assert failures(bay(lamp, phases="a"), 6) == [(6, topic)]


@pytest.mark.parametrize(
    "error", [ZeroDivisionError("division by zero"), emt.SimulationError("the solution diverges")]
)
@pytest.mark.parametrize("rule", [2, 7])
def test_rule_7_takes_an_exception_in_any_rule(monkeypatch, error, rule):
    def fail(*_):
        raise error

    monkeypatch.setattr(emt.Run, "summary", fail)
    ((broken, topic),) = failures(bay(), rule)
    assert broken == 7
    assert topic.startswith(type(error).__name__)


@pytest.fixture
def reactors_crash(monkeypatch):
    def crash(case, printed):
        if any(reactor.x_r != 300 for reactor in case.all(emt.Reactor)):
            raise OverflowError("a fault that was put in")
        return printed

    doctor_print(monkeypatch, crash)


@pytest.mark.usefixtures("reactors_crash")
def test_shrinking_leaves_only_what_the_failure_needs():
    reactor = emt.Reactor("X", bus="hv", voltage=110e3, q=31.7e6, x_r=412, neutral={"x": 50})
    case = bay(reactor, emt.Load("town", bus="hv", voltage=110e3, p=2e7))
    (failure,) = examine(case, "test", [7]).failures
    small, same = shrink(case, "test", failure)
    assert same.kind == failure.kind
    assert small["X"] == emt.Reactor("X", bus="hv", voltage=110e3, q=30e6, x_r=400)
    assert {part.name for part in small.components} <= {"grid", "X"}


@pytest.mark.usefixtures("reactors_crash")
def test_the_command_writes_a_file_that_fails_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cable = ["--plant", "3", "--rules", "7", "--workers", "1", "--out", "."]
    assert command.main([*cable, "--no-shrink"]) == 1
    assert "Rule 7, OverflowError" in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == []
    assert command.main(cable) == 1
    (file,) = tmp_path.iterdir()
    assert len(emt.load(file).components) < len(plant(0, 3).components)
    again = re.search(r"^# Audit: python run.py audit (.*)", file.read_text("utf-8"), re.M)[1]
    assert command.main([*again.split(), "--no-shrink"]) == 1


def test_the_command_spreads_plants_over_processes(capsys):
    assert command.main(["--plant", "2", "8", "--rules", "4", "--workers", "2"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"^4\. zeros follow the DC share +2 ", out, re.M)
    assert "0 of 2 plants failed" in out

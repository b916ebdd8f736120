"""Named sets of changes: in a file, on the command line and in Python."""

from pathlib import Path

import pytest

import emt
from emt.cli.options import load_case

BASE = """
[simulation]
duration = "60 ms"
step = "100 us"

[source.grid]
bus = "hv"
voltage = "110 kV"
x1 = "2 ohm"

[breaker.CB]
between = ["hv", "out"]
open_at = "30 ms"
after = "F"

[reactor.X]
bus = "out"
voltage = "110 kV"
q = "50 Mvar"

[fault.F]
bus = "out"
at = "5 ms"
"""
SCENARIOS = """
[scenario.weak]
set = { "grid.x1" = "8 ohm", F.delay.b = "4 ms", X = "" }
kinds = ["abc", "ab"]

[scenario.reactor]
kinds = []
"""


@pytest.fixture
def plant(cli):
    Path("plant.toml").write_text(BASE + SCENARIOS)
    return emt.load("plant.toml")


def test_a_scenario_is_its_changes(plant):
    weak = plant.scenario("weak")
    assert weak == plant.with_scenarios({}).replace(
        {"grid.x1": 8, "F.delay.b": 0.004, "X": None, "title": "weak"}
    )
    assert [part.name for part in weak.components] == ["grid", "CB", "F"]


def test_with_no_kinds_it_has_no_fault_and_its_times_count_from_the_start(plant):
    reactor = plant.scenario("reactor")
    assert not reactor.faults
    assert (reactor["CB"].after, reactor["CB"].open_at) == (None, (0.03,))


def test_scenarios_are_kept_in_a_saved_case_and_a_saved_run(plant):
    given = plant.with_scenarios(
        {**plant.scenarios, "more": {"set": {"X.q": 8e7, "frequency": 60}}}
    )
    given.save("again.toml")
    assert emt.load("again.toml") == given
    assert emt.load("again.toml").scenario("more")["X"].q == 8e7
    emt.simulate(plant).save("run.npz")
    assert emt.read("run.npz").case == plant


@pytest.mark.parametrize(
    "command",
    [
        ("run", "--measure", "F.i.peak"),
        ("phasors",),
        ("sweep", "--vary", "F.at=1ms,3ms", "--measure", "F.i.peak"),
        ("sample", "--vary", "F.at=uniform(0ms,9ms)", "--measure", "F.i.peak", "--runs", 5),
        ("worst", "--vary", "F.at=0ms:9ms", "--measure", "F.i.peak"),
    ],
)
def test_any_command_takes_one_and_a_setting_goes_before_it(cli, plant, command):
    name, *rest = command
    chosen = cli(name, "plant.toml", *rest, "--json", "--scenario", "weak", "--set", "grid.x1=5ohm")
    same = "--set", "grid.x1=5ohm", "--set", "F.delay.b=4ms", "--set", "X="
    assert chosen.json == cli(name, "plant.toml", *rest, "--json", *same).json
    assert chosen.json != cli(name, "plant.toml", *rest, "--json").json


@pytest.mark.parametrize(
    ("own", "setting", "delays"),
    [
        ('"F.delay" = { b = "4 ms", c = "2 ms" }', "F.delay.b=1ms", (0.001, 0.002)),
        ('"F.delay.b" = "4 ms"', 'F.delay={ c = "3 ms" }', (0, 0.003)),
        ('"F.delay.b" = "4 ms"', "F.delay=", (0, 0)),
    ],
)
def test_a_setting_holds_in_a_scenario_that_sets_its_table_or_a_part(
    tmp_path, own, setting, delays
):
    (file := tmp_path / "plant.toml").write_text(f"{BASE}[scenario.s]\nset = {{ {own} }}")
    delay = load_case(str(file), [setting]).scenario("s")["F"].delay
    assert (delay.b, delay.c) == delays


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[scenario.s]\nset = { "grid.x2" = "1 ohm" }', "scenario.s: grid.x2"),
        ('[scenario.s]\nset = { "grd.x1" = "1 ohm" }', '"grid"'),
        ('[scenario.s]\nset = { "grid.x1" = "1 kV" }', "scenario.s: grid.x1"),
        ('[scenario.s]\nset = { F = "" }', "scenario.s: CB.after"),
        ('[scenario.s]\nset = "grid.x1"', "scenario.s.set: give a table"),
        ('[scenario.s]\nkind = ["ab"]', "scenario.s.kind: unknown field"),
        ('[scenario.s]\nkinds = ["abd"]', "scenario.s.kinds"),
        ('[scenario]\nkinds = ["ab"]', "write [scenario.NAME]"),
    ],
)
def test_a_mistake_in_one_is_refused_by_name_whichever_is_run(cli, text, message):
    Path("plant.toml").write_text(BASE + text)
    done = cli("run", "plant.toml")
    assert done.status == 2
    assert "plant.toml" in done.err
    assert message in done.err


def test_an_unknown_one_is_refused_with_the_nearest(cli, plant):
    done = cli("run", "plant.toml", "--scenario", "week")
    assert done.status == 2
    assert '--scenario: there is no scenario "week"' in done.err
    assert '"weak"' in done.err

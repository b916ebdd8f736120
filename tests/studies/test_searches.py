"""Searches go coarsely and in batches, and still find what the case's own step has."""

import math
from collections import Counter

import numpy as np
import pytest

import emt
from emt.studies import search
from emt.studies.duty import slivers
from emt.studies.duty.faults import Faults
from emt.studies.duty.judgement import find_duty
from emt.studies.duty.ledger import Ledger
from emt.studies.duty.plan import OF_ARC, Plan, Timings, Tried
from emt.studies.duty.recovery import Recoveries
from emt.studies.duty.runs import Runs, Steps
from emt.studies.duty.search import DutySearch
from emt.studies.evaluation import Evaluator
from emt.studies.extreme import Search
from emt.studies.journal import OtherStudyError
from emt.studies.runner import Runner
from emt.studies.worst import find_worst
from tests.helpers import OMEGA, case, may_warn
from tests.studies.test_duty import PHASE, behind_r_and_x

ALONE = Runner(workers=1)


@pytest.fixture
def work(monkeypatch):
    """Count the calls of all evaluators, their runs, and the steps that those may take."""
    counts, evaluate = Counter(), Evaluator.__call__

    def counted(self, points):
        counts.update(calls=1, runs=len(points), steps=len(points) * self.case.simulation.steps)
        return evaluate(self, points)

    monkeypatch.setattr(Evaluator, "__call__", counted)
    return counts


def test_any_first_part_of_the_first_points_fills_the_cube():
    cube = search.first_points(3, 7)
    assert (search.first_points(3, 7, fewer=4) == cube[:128]).all()
    assert np.histogramdd(cube[:128], 3, [(0, 1)] * 3)[0].min() >= 2
    assert (cube == 0).any(axis=0).all()
    assert (cube == 1).any(axis=0).all()


def test_all_climbs_share_their_batches_and_reach_a_dome_a_face_and_a_brink():
    functions = (
        lambda x: 2 - ((x - 0.3) ** 2).sum(axis=1),
        lambda x: 1 + x[:, 0] - (x[:, 1] - 0.6) ** 2,
        lambda x: np.where(x[:, 0] < 0.7, 1.3 + x[:, 0] - (x[:, 1] - 0.4) ** 2, np.nan),
    )
    sizes, cube = [], search.first_points(2, 0, fewer=4)

    def score(cubes):
        sizes.append(sum(map(len, cubes)))
        return [function(x) for function, x in zip(functions, cubes, strict=True)]

    terrains = [search.Terrain(cube, function(cube)) for function in functions]
    search.climb(terrains, score, search.Round(4, 1.0, 1e-6, 1e-7))
    assert [terrain.top for terrain in terrains] == pytest.approx([2, 2, 2], abs=1e-4)
    assert sum(sizes) > 3 * len(sizes)


def test_only_the_summits_near_the_top_get_a_fine_climb():
    terrain, asked = (
        search.Terrain(np.array([[0.1], [0.5], [0.9]]), np.array([1, 0.99, 0.9]), 0.1),
        [],
    )

    def score(cubes):
        asked.extend(cubes[0].ravel())
        return [0 * cubes[0][:, 0]]

    search.climb([terrain], score, search.Round(3, 0.1, 1e-3, 1e-3, within=0.02))
    assert {round(float(x), 1) for x in asked} == {0.1, 0.5}


def test_a_healthy_pole_that_carries_the_fault_only_at_a_few_timings_is_searched_in_full():
    """If one faulted pole clears alone, the other's current returns through the healthy one."""
    study = case(
        emt.Source("grid", bus="gen", voltage=20e3, x1=0.3, r1_x1=0.01, x0_x1=3e3),
        emt.Breaker("CB", between=["gen", "lv"], after="F", open_at=0.03),
        emt.Impedance("Z", between=["lv", "far"], x=0.3, r=0.01),
        emt.Source("other", bus="far", voltage=20e3, x1=0.1, x0_x1=1e4, angle=-10),
        emt.Fault("F", bus="lv", phases="bc"),
        duration=0.09,
        step=1e-4,
    )
    bounds = {"F.angle": (0, 360), "F.delay.b": (0, 0.02), "F.delay.c": (0, 0.02)}
    assert Search(study, bounds, "CB.i.b.peak", False, True).is_of_current
    assert not Search(study, bounds, "CB.i.a.peak", False, True).is_of_current
    grid = {"F.angle": np.linspace(0, 180, 91), "F.delay.c": np.linspace(0, 0.02, 41)}
    highest = emt.sweep(study, grid, ["CB.i.a.peak"], workers=1)["CB.i.a.peak"].max()
    assert emt.worst(study, measure="CB.i.a.peak", workers=1).value >= highest


def test_the_worst_of_a_board_of_motors_takes_few_steps_and_is_that_of_a_whole_run(work):
    worst = emt.worst(board := emt.load("motor_board"), workers=1)
    # As 10,000 whole runs at the case's own step found them
    assert [worst.value, worst.simultaneous] == pytest.approx([2.160265, 1.817717], abs=1e-5)
    assert work["steps"] < 250 * board.simulation.steps
    assert work["calls"] < 200
    assert worst.case.simulation == board.simulation
    assert worst.simulate().measure("F.i.ku") == pytest.approx(worst.value, rel=1e-9)


def on_a_busbar(*more, **fault):
    source = emt.Source("grid", bus="hv", voltage=110e3, x1=4, r1_x1=0.1, x0_x1=2)
    return case(source, emt.Fault("F", **{"bus": "hv", **fault}), *more, duration=0.12, step=2e-5)


TRAPS = {
    "a surge that a coarse step damps out": (
        on_a_busbar(
            emt.CapacitorBank("C", bus="hv", voltage=110e3, q=6e7, resistance=0.2, neutral="solid"),
            phases="a",
            reactance=0.01,
        ),
        "F.i.peak",
    ),
    "a peak that comes when another path opens": (
        on_a_busbar(
            emt.Impedance("one", between=["hv", "far"], x=1, r=0.1),
            emt.Impedance("two", between=["hv", "tap"], x=0.2, r=0.02),
            emt.Breaker("CB", between=["tap", "far"], after="F", open_at=0.07),
            bus="far",
            phases="a",
        ),
        "one.i.peak",
    ),
    "one phase that is unlike the others": (
        on_a_busbar(emt.Impedance("Z", between=["hv", "far"], x={"a": 3, "c": 3}), bus="far"),
        "F.i.peak",
    ),
    "a measure of one phase": (on_a_busbar(), "F.i.c.peak"),
    "a direct current that one half cycle adds to": (
        on_a_busbar(
            emt.CurrentSource("dc", between=["hv.a", "earth"], amplitude=-3e3, frequency=0),
            phases="a",
        ),
        "grid.i.a.peak",
    ),
}


@pytest.mark.parametrize(("study", "measure"), TRAPS.values(), ids=TRAPS)
def test_a_shortcut_is_not_taken_where_it_would_miss_the_worst(study, measure):
    hasty, whole = (find_worst(study, None, measure, False, 0, ALONE, h) for h in (True, False))
    assert hasty.value == pytest.approx(whole.value, rel=1e-4)
    assert hasty.simultaneous == pytest.approx(whole.simultaneous, rel=1e-4)


CAPACITANCE, INDUCTANCE = 50e-9, 2 / OMEGA
STATION = emt.Load("C", bus="hv", voltage=110e3, p=2e6, q=-OMEGA * CAPACITANCE * 110e3**2)


def test_a_fine_step_from_each_zero_on_gives_what_a_whole_run_at_that_step_does():
    study = behind_r_and_x(STATION, fault={"earth": False}, after="F", open_at=0.01)
    study = study.replace({"simulation.duration": 0.06})
    names = [f"CB.v.{phase}.{kind}" for kind in ("trv_peak", "rrrv") for phase in "abc"]
    points, keys = np.array([[0.0, 0.0], [70.0, 0.003]]), ["F.angle", "F.delay.c"]
    whole = Evaluator(study.replace({"simulation.step": 1e-6}), keys, names)(points).values
    assert Recoveries(study, keys, names, 1e-6, 1e-3)(points).values == pytest.approx(whole, 2e-3)
    assert (Evaluator(study, keys, names[:3])(points).values < 0.9 * whole[:, :3]).any()


def test_a_longest_arc_that_another_step_takes_over_its_brink_is_found_further_back():
    study = behind_r_and_x(fault={"phases": "a"}, ratio=0.3, min_arcing_time=0.007)
    study = study.replace({"simulation.step": 1e-5})
    runs = Runs(Faults(study, "CB", "F", "a-earth"), Ledger(study, ALONE))
    searching = DutySearch(Plan(runs, 0))
    searching.prepare()
    searching.search(OF_ARC)
    longest = searching.ranked["arcing_time", False][0]
    (arcs,) = searching.plan.read([OF_ARC], longest.family, Steps(1e-3), longest.cube[None])[
        "arcing_time"
    ]
    assert arcs[0] < 0.008
    searching.read_again(OF_ARC, 1e-3, 1)
    assert searching.ranked["arcing_time", False][0].score == pytest.approx(0.017, rel=0.02)


@pytest.mark.parametrize("resistance", [2e-3, 2.98e-3])
def test_a_breaker_that_just_misses_the_zero_of_its_fellow_breaks_the_whole_current(resistance):
    timing = {"after": "F", "open_at": 0.035}
    study = case(
        emt.Source("grid", bus="hv", voltage=72.5e3, x1=1.4, r1_x1=0.05),
        emt.Impedance("P1", between=["hv", "p1"], r=2e-3, x=0.02),
        emt.Impedance("P2", between=["hv", "p2"], r=resistance, x=0.03),
        emt.Breaker("CB", between=["p1", "far"], **timing),
        emt.Breaker("CB2", between=["p2", "far"], **timing),
        emt.Fault("F", bus="far", at=0.005),
        step=5e-5,
    )
    duty = emt.duty(study, "CB", kinds="a-earth", workers=1)
    whole = 72.5e3 / math.sqrt(3) / abs(0.072 + 1.42j)
    assert duty.duties["breaking_current"].simultaneous == pytest.approx(whole, rel=2e-3)


def test_a_rate_of_rise_is_searched_with_a_fine_step_only_after_the_zero(monkeypatch):
    monkeypatch.setattr("emt.studies.duty.confirm.SECONDS_A_SEARCH", 0.0)
    rated = {"trv_peak": 200e3, "trv_time": 1e-4}
    study = behind_r_and_x(STATION, fault={"phases": "a"}, rated=rated)
    result = emt.duty(study, "CB", kinds="a-earth", workers=1)
    ringing, damping = (INDUCTANCE * CAPACITANCE) ** -0.5, 2e6 / 110e3**2 / CAPACITANCE / 2
    time = np.linspace(1e-7, 1e-4, 1000)
    swing = np.cos(ringing * time) + damping / ringing * np.sin(ringing * time)
    rate = (math.sqrt(2) * PHASE * (1 - np.exp(-damping * time) * swing) / time).max()
    assert result.rrrv.staged == pytest.approx(rate, rel=0.01)
    assert "only after each current zero" in " ".join(result.not_covered)
    alone = emt.simulate(study.replace(result.rrrv.at)).measure(result.rrrv.measure)
    assert alone == pytest.approx(result.rrrv.staged, rel=1e-9)


SLOW_RINGING = emt.Load("C", bus="hv", voltage=110e3, p=30e6, q=-OMEGA * 10e-6 * 110e3**2)


@pytest.mark.parametrize(
    ("more", "share"), [([], 0.5), ([SLOW_RINGING], 1)], ids=["plain", "ringing"]
)
def test_a_duty_takes_fewer_steps_than_at_its_own_step_and_finds_the_same(more, share, work):
    study = behind_r_and_x(*more).replace({"simulation.step": 1e-5})
    whole = find_duty(Runs(Faults(study, "CB", None, "ab"), Ledger(study, ALONE)), 0, hasty=False)
    steps = work.pop("steps")
    found = find_duty(Runs(Faults(study, "CB", None, "ab"), Ledger(study, ALONE)), 0)
    assert work["steps"] < share * steps
    for name in whole.demands.keys() - {"trv_time"}:
        one, known = found.demands[name], whole.demands[name]
        assert one.staged == pytest.approx(known.staged, rel=5e-4, nan_ok=True)
        assert not one.case or one.case.simulation.step == 1e-5


@may_warn("at this step")
def test_searches_are_the_same_for_any_number_of_workers(monkeypatch):
    monkeypatch.setattr("emt.studies.team._PART_SECONDS", 3e-4)  # so that even climbs are shared
    study = behind_r_and_x(SLOW_RINGING, after="F").replace({"simulation.step": 4e-5})
    one, three = (emt.duty(study, "CB", kinds="ab", workers=n).to_dict() for n in (1, 3))
    assert one == three
    one, three = (emt.worst(study, measure="CB.i.peak", workers=n).to_dict() for n in (1, 3))
    assert one == three


def stop_half_way(done, total):
    if done > total / 2:
        raise KeyboardInterrupt


def test_a_duty_tells_how_far_it_is_and_resumes(tmp_path, work):
    study, told = behind_r_and_x(), []
    options = {"kinds": "ab", "workers": 1, "progress": lambda *pair: told.append(pair)}
    whole, runs = emt.duty(study, "CB", **options).to_dict(), work.pop("runs")
    shares = [done / total for done, total in told]
    assert (shares[0], shares[-1], shares) == (0, 1, sorted(shares))
    assert np.diff(shares).max() < 0.35

    options["checkpoint"] = tmp_path / "duty.partial"
    with pytest.raises(KeyboardInterrupt):
        emt.duty(study, "CB", **options | {"progress": stop_half_way})
    with pytest.raises(OtherStudyError, match="another case"):
        emt.duty(study.replace({"grid.x1": 3}), "CB", **options)
    assert 0 < work["runs"] < runs
    told.clear()
    assert emt.duty(study, "CB", **options).to_dict() == whole
    assert work["runs"] == runs
    assert told[0][0] > told[0][1] / 2


def test_the_command_resumes_a_duty_unless_told_to_restart(cli, monkeypatch):
    behind_r_and_x().save("case.toml")
    command = "duty", "case.toml", "--breaker", "CB", "--kinds", "ab", "--workers", "1"
    with monkeypatch.context() as patch:
        patch.setattr("emt.studies.duty.pace.Pace.finish", lambda _: stop_half_way(1, 1))
        stopped = cli(*command)
        assert (stopped.status, stopped.out) == (130, "")
        assert " %; the same command resumes" in stopped.err
        assert "resuming" not in cli(*command, "--restart").err
    resumed = cli(*command)
    assert (resumed.status, "resuming: " in resumed.err) == (0, True)
    assert "resuming" not in cli(*command).err


def test_a_parting_between_the_zeros_of_two_poles_is_found():
    """With 20 A to earth beside 40 kA, that takes the fault's angle to within 0.05°."""
    study = behind_r_and_x(after="F", open_at=0.04).replace({"grid.neutral": {"r": 3000}})
    trials = Faults(study, "CB", None, "ab-earth")
    plan, timings = Plan(Runs(trials, Ledger(study, ALONE)), 0), Timings(trials.families[0], False)
    cube = plan.first_points(OF_ARC, timings)
    tried = Tried(cube, plan.read([OF_ARC], timings.family, Steps(), cube))
    assert (np.sort(tried.values["arcing_time"])[:, 1] > 1e-5).all()  # the third pole is idle

    near = slivers.shortest_arcs(plan, timings.family, tried)
    point = slivers.between_zeros(plan, timings.family, Steps(), near)[:1]
    angle = float(trials.values(timings.family, point)[0, 0])
    run = emt.simulate(trials.case(timings.family, 0.04).replace({"F.angle": angle}))
    first, second = sorted(run.measure(f"CB.i.{phase}.arcing_time") for phase in "ab")
    assert first < 1e-5 < 2.5e-3 < second

"""A screening, against closed forms and against searches of the whole network."""

import csv
import math
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import emt
from emt.studies.runner import Runner
from emt.studies.screen.study import Screening
from tests.helpers import OMEGA, case, line, may_warn, unit_source
from tests.references.meshes import mesh
from tests.references.screening import shortfalls

RADIAL = case(
    unit_source(0.07 + 1j, 0.035 + 0.5j),
    line("L", ["hv", "far"], 0.9 + 1j, 1.8 + 3j),
    step=1e-4,
)


@pytest.fixture(scope="module")
def radial():
    return emt.screen(RADIAL, workers=1)


def test_each_bus_has_its_sequence_figures(radial):
    far = radial.buses["far"]
    assert far.ik == pytest.approx(1 / math.sqrt(2) / abs(0.97 + 2j))
    assert (far.x0_x1, radial.buses["hv"].x0_x1) == pytest.approx((1.75, 0.5))
    assert far.kappa == pytest.approx(1.02 + 0.98 * math.exp(-3 * 0.97 / 2))
    assert list(radial.buses) == sorted(radial.buses, key=lambda n: -radial.buses[n].excess)


def test_behind_r_and_x_with_no_earth_it_finds_the_closed_forms():
    study = case(unit_source(neutral="isolated"), step=1e-4)
    bus = emt.screen(study, workers=1).buses["hv"]
    assert bus.ku == pytest.approx(2.1076, rel=1e-3)  # the published 2.11
    assert bus.peak == pytest.approx(2.1076 / abs(0.07 + 1j), rel=1e-3)
    assert bus.dc_share == pytest.approx(0.6491, rel=3e-3)
    assert bus.dc_share > 1.5 * math.exp(-0.07 * OMEGA * 0.04)
    assert math.isinf(bus.x0_x1)


def test_a_weak_earth_fault_is_a_first_stage_as_it_is_in_a_duty():
    source, timing = unit_source(0.05 + 1j, neutral={"r": 32}), {"step": 1e-4}
    bay = (
        emt.Breaker("CB", between=["hv", "out"], after="F", open_at=0.04),
        emt.Fault("F", bus="out"),
    )
    duty = emt.duty(case(source, *bay, **timing), "CB", kinds="abc-earth", workers=1)
    screened = emt.screen(case(source, **timing), workers=1).buses["hv"]
    assert screened.dc_share == pytest.approx(duty.duties["dc_share"].staged, rel=3e-3)


def test_each_worst_fault_gives_its_figure_in_a_run(radial):
    for name, bus in radial.buses.items():
        assert bus.confirmed
        assert radial.simulate(name).measure("F.i.peak") == pytest.approx(bus.peak, rel=1e-3)
        waiting = radial.simulate(name, "zero_free").measure("F.i.zero_free")
        assert waiting == pytest.approx(bus.zero_free, rel=1e-3)


@may_warn("")
@pytest.mark.parametrize(("seed", "bus"), [(1, "m"), (2, "g")])
def test_an_equivalent_gives_what_a_search_of_the_whole_network_does(seed, bus):
    study = mesh(seed, 4)
    buses = (name for part in study.components for name in part.buses)
    screening = Screening(study, 0.04, next(name for name in buses if name.startswith(bus)))
    screening.search_equivalents(Runner(1))
    (found,) = shortfalls(screening.result())
    assert abs(found.peak) < 0.01
    assert not found.passes_over_zeros


def test_a_bus_that_no_source_reaches_is_listed_and_the_rest_go_on(cli, radial):
    spare = emt.Breaker("CB", between=["far", "spare"], closed=False)
    emt.Case([*RADIAL.components, spare], RADIAL.simulation).save("net.toml")
    files = "-o", "buses.csv", "--plot", "ku.png", "--diagram", "net.svg", "--report", "r.html"
    found = cli("screen", "net.toml", "--json", *files).json
    assert found["unreached"] == ["spare"]
    assert found["buses"]["spare"]["peak"] is None
    assert found["buses"]["far"]["peak"] == pytest.approx(radial.buses["far"].peak)
    rows = {row["bus"]: row for row in csv.DictReader(Path("buses.csv").read_text().splitlines())}
    assert float(rows["hv"]["ku"]) == pytest.approx(found["buses"]["hv"]["ku"])
    assert (rows["hv"]["how"], rows["spare"]["how"]) == ("confirmed", "unreached")
    assert "No source reaches spare" in Path("r.html").read_text()
    assert "not reached" in Path("net.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--bus", "fra"), '--bus: there is no bus "fra"'),
        (("--parting", "40"), "--parting"),
        (("-o", "buses.npz"), ".csv"),
    ],
)
def test_bad_options_are_refused(cli, options, message):
    RADIAL.save("net.toml")
    done = cli("screen", "net.toml", *options)
    assert done.status == 2
    assert message in done.err


def test_it_resumes_and_tells_its_progress(tmp_path):
    lines = [line(f"L{k}", ["hv", f"b{k}"], (0.3 + 1j) * (k + 1)) for k in range(5)]
    study, told = case(unit_source(), *lines, step=2e-4), []
    options = {"workers": 1, "checkpoint": tmp_path / "saved"}

    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        emt.screen(study, progress=stop, **options)
    resumed = emt.screen(study, progress=lambda done, total: told.append(done / total), **options)
    assert 0 < told[0] < told[-1] == 1
    assert told == sorted(told)
    assert resumed.to_dict() == emt.screen(study, workers=1).to_dict()


def test_a_cluster_gives_the_same(radial):
    dashboard = {"dashboard_address": "127.0.0.1:0"}
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": dashboard}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        assert emt.screen(RADIAL, client=c).to_dict() == radial.to_dict()


@may_warn("")
def test_a_bus_that_is_within_a_hair_of_a_missing_zero_is_named():
    """A search of this bus alone finds 1.77 cycles, in a narrow range of timings."""
    screening = Screening(mesh(29, 6), 0.04, ["b0", "b5"])
    screening.search_equivalents(Runner(1))
    findings = screening.result().summary().findings
    assert any(text.startswith("At b0, a loop barely reaches zero") for text in findings)

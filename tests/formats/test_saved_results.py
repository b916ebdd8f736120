"""NPZ, CSV, and the views of a result in a notebook."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import emt
from tests.helpers import case, may_warn, warns

STAGED = emt.load("three_stage_fault")
SAVED = Path(__file__).parent.parent / "format_1"
MEASURES = [
    "F.i.a.peak",
    "F.i.a.tz",
    "F.i.b.i2t",
    "F.i.c.final_rms",
    "F.i.a.dc_share@50ms",
    "F.i.neg.max",
]


@pytest.fixture(scope="module")
def run():
    return emt.simulate(
        STAGED.replace({"F.at": 0.02, "simulation.step": 1e-4}), signals=["F.i.res.rms"]
    )


def test_a_run_comes_back_whole(run, tmp_path):
    run.save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz", allow_pickle=False) as archive:
        assert archive["format"] == 1
        assert "[fault.F]" in str(archive["case"])
        np.testing.assert_array_equal(archive["F.i.b"], run["F.i.b"])
    again = emt.read(tmp_path / "run.npz")
    assert (again.case, again.signals, again.to_dict()) == (run.case, run.signals, run.to_dict())


def test_studies_come_back_whole(tmp_path):
    with warns("an ideal source is shorted", "there is no zero after the peak"):
        swept = emt.sweep(
            STAGED, {"grid.r1_x1": [0, 0.1], "grid.x1": [0, 1, 2]}, ["F.i.tz", "F.i.ku"]
        )
    with warns("there is no zero after the peak", "count as above the limit"):
        drawn = emt.sample(STAGED, {"grid.r1_x1": "uniform(0, 0.02)"}, "F.i.tz", 20, above=0.15)
    for result in (swept, drawn):
        result.save(tmp_path / "study.npz")
        with warns(*result.warnings):
            again = emt.read(tmp_path / "study.npz")
        assert (again.case, again.summary(), again.to_dict()) == (
            result.case,
            result.summary(),
            result.to_dict(),
        )
    swept.save(tmp_path / "sweep.csv")
    np.testing.assert_allclose(
        emt.read(tmp_path / "sweep.csv")["F.i.tz"], swept["F.i.tz"], rtol=1e-14
    )


def test_files_of_format_1_still_open():
    """These files were written by the first release, and must never be written again."""
    assert emt.load(SAVED / "every_kind.toml")["T3"].uk_hv_lv == 0.18
    assert emt.read(SAVED / "run.npz").measure("F.i.a.ku") == pytest.approx(2.309, abs=2e-3)
    with warns("there is no zero after the peak"):
        assert emt.read(SAVED / "sweep.npz")["F.i.a.tz"] == pytest.approx(
            [np.nan, 0.0376], abs=1e-4, nan_ok=True
        )
    assert emt.read(SAVED / "sample.npz").runs == 5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"format": 2}, "newer than this emt reads"),
        ({"x": 1}, "is not a result"),
        ({"format": np.array([{}])}, "is not a result"),
    ],
)
def test_other_archives_are_refused(tmp_path, content, cause):
    np.savez(tmp_path / "other.npz", **content)
    with pytest.raises(emt.InputError, match=cause):
        emt.read(tmp_path / "other.npz")


def european(text):
    header, _, rows = text.replace(",", ";").partition("\n")
    return f"{header}\n{rows.replace('.', ',')}"


SPREADSHEETS = {
    "as written": str.encode,
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "decimal commas": lambda text: ("sep=;\n" + european(text)).encode(),
    "quoted decimal commas": lambda text: (
        '"' + european(text).strip().replace(";", '","').replace("\n", '"\n"') + '"'
    ).encode(),
    "title and empty cells": lambda text: (
        "Bay 3, März,\n,,\n" + text.replace("\n", ",,\n") + ",,\n"
    ).encode("cp1252"),
}


@pytest.mark.parametrize("saved", SPREADSHEETS)
@may_warn("is not UTF-8")
def test_csv_that_has_been_through_a_spreadsheet(run, tmp_path, saved):
    path = tmp_path / "run.csv"
    run.save(path)
    path.write_bytes(SPREADSHEETS[saved](path.read_text()))
    again = emt.read(path)
    assert (again.signals, again.frequency, again.origin) == (run.signals, 50, pytest.approx(0.02))
    assert [again.measure(name) for name in MEASURES] == pytest.approx(
        [run.measure(name) for name in MEASURES], rel=1e-3
    )
    assert again.measure("F.i.a.ku") == pytest.approx(2.309, abs=3e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time;x\n0;1,000\n1;2,500\n2;3\n", 'line 2: "1,000" is ambiguous'),
        ("time,x\n0,1\n0.00,2\n0.01,3\n", "line 3: time does not rise"),
        ("time,x\n0,1\n1,\n2,3\n", "line 3: x is empty"),
        ("time,x\n0,1\n1,###\n2,3\n", 'line 3: "###" under x is not a number'),
        ("time,x\n0,1\n0,5,2,5\n", "line 3: has 4 cells under 2 names"),
        ("0,1\n1,2\n", "no row of names"),
    ],
)
def test_csv_that_cannot_be_trusted(tmp_path, text, cause):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(emt.InputError, match=cause):
        emt.read(tmp_path / "bad.csv")


@pytest.mark.parametrize("header", ["Time (ms),Ia [kA],Remark", "Time,Ia,Remark\nms,kA,-"])
def test_units_in_a_header(tmp_path, header):
    (tmp_path / "log.csv").write_text(f"{header}\n0,1,checked\n1,-2,\n2,1.5,\n")
    with warns("left out the column Remark", "has no trigger", "too few samples"):
        waves = emt.read(tmp_path / "log.csv", frequency=60)
    assert (waves.time[-1], waves.unit("Ia"), waves.measure("Ia.peak")) == (0.002, "A", 2000)


def test_a_name_stays_text_in_csv(tmp_path):
    emt.simulate(case(emt.Source("=SUM(A1,B1)", bus="<b>", voltage=1, x1=1), duration=0.001)).save(
        tmp_path / "run.csv"
    )
    assert ',"\'=SUM(A1,B1).i.a",' in (tmp_path / "run.csv").read_text()
    with warns("its frequency is not clear", "has no trigger"):
        assert "=SUM(A1,B1).i.a" in emt.read(tmp_path / "run.csv")


def test_plot_lays_files_over_one_another(cli, run):
    run.save("one.npz")
    run.save("other.csv")
    done = cli(
        "plot",
        "one.npz",
        "other.csv",
        "--signal",
        "F.i.a",
        "--window",
        "10ms:60ms",
        "-o",
        "both.svg",
    )
    assert done.status == 0
    assert "F.i.a, other.csv" in Path("both.svg").read_text()
    assert cli("plot", "other.csv", "--json", "--measure", "F.i.peak").json["measures"] == {
        "F.i.peak": pytest.approx(run.measure("F.i.peak"))
    }


def test_tables_and_frames(run):
    titled = STAGED.replace({"title": "<i>x</i>"})
    swept = emt.sweep(titled, {"F.delay.b": [0, 0.006], "grid.x0_x1": [0.5, 1, 2]}, "F.i.ku")
    for shown in (titled, emt.simulate(titled), swept, emt.phasors(titled)):
        assert "<table>" in shown._repr_html_()
        assert "&lt;i&gt;x" in shown._repr_html_()
    assert run.to_pandas()["F.i.a"].idxmax() == run.measure("F.i.a.peak_time")
    assert run.to_xarray()["hv.v.a"].units == "V"
    assert swept.to_pandas().loc[(0.006, 2), "F.i.ku"] == swept["F.i.ku"][1, 2]
    assert (
        swept.to_xarray()["F.i.ku"].sel({"grid.x0_x1": 1}).values.tolist()
        == swept["F.i.ku"][:, 1].tolist()
    )


@pytest.mark.parametrize("suffix", ["csv", "cfg"])
@pytest.mark.parametrize("example", ["simultaneous_fault", "three_stage_fault"])
@pytest.mark.parametrize("clear_at", [0.025, 0.04, 0.05, 0.06, 0.08, None])
@may_warn("ku: has no value")
def test_the_ku_of_a_record_is_right_or_missing(tmp_path, suffix, example, clear_at):
    run = emt.simulate(
        emt.load(example).replace({"F.at": 0.02, "F.clear_at": clear_at, "simulation.step": 1e-4})
    )
    run.save(tmp_path / f"run.{suffix}")
    ku = emt.read(tmp_path / f"run.{suffix}").measure("F.i.ku")
    too_short = clear_at is not None and clear_at < 0.06 and np.isnan(ku)
    assert too_short or ku == pytest.approx(run.measure("F.i.ku"), rel=0.02)


def test_a_csv_with_load_current_finds_its_fault(tmp_path):
    run = emt.simulate(emt.load("rl_load_current"))
    run.save(tmp_path / "run.csv")
    with pytest.warns(emt.EmtWarning, match="tz counts from 22"):
        assert emt.read(tmp_path / "run.csv").measure("L.i.tz") == pytest.approx(
            run.measure("L.i.tz"), abs=2e-5
        )


def test_a_run_can_be_pickled(run):
    run.measure("F.i.ku")
    assert pickle.loads(pickle.dumps(run)).to_dict() == run.to_dict()


@pytest.mark.parametrize(
    "name", ["fuse", "single_pole_reclosing", "breaker_failure", "differential"]
)
def test_what_the_protection_did_comes_back_too(name, tmp_path):
    run = emt.simulate(emt.load(name))
    run.save(tmp_path / "run.npz")
    assert emt.read(tmp_path / "run.npz").summary() == run.summary()

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import emt
from emt.case import examples
from emt.formats.saved import csv_out


def test_help_imports_neither_numba_nor_matplotlib():
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "emt", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "sweep" in finished.stdout
    assert not {"numba", "matplotlib", "numpy"} & {
        line.split()[-1] for line in finished.stderr.splitlines()
    }


def test_the_table_says_what_stands_out(cli):
    out = cli("run", "three_stage_fault").out
    assert "F.i.a 85.7 kA 10.16 ms 2.3091 1.8144 37.64 ms" in " ".join(out.split())
    for words in ("ku passes 2", "falls short of the simulated peak by 21.4 %", "Zeros go missing"):
        assert words in out
        assert words not in cli("run", "simultaneous_fault").out


def test_json_of_a_run(cli):
    document = cli(
        "run",
        "three_stage_fault",
        "--json",
        "--set",
        "grid.r1_x1=0",
        "--measure",
        "F.i.a.ku",
        "--measure",
        "F.i.tz",
    ).json
    assert document["format"] == 1
    assert document["measures"] == {"F.i.a.ku": pytest.approx(2.6791, abs=1e-4), "F.i.tz": None}
    assert document["events"][1] == {"time": 0.00606, "name": "F.b", "action": "close"}
    assert "no zero after the peak" in document["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (
            ["three_stage_fault", "--set", "simulation.duration=8ms"],
            "still rises when the run ends",
        ),
        (
            ["three_stage_fault", "--set", "simulation.duration=8ms"],
            "F.c: is to switch after the run has ended",
        ),
        (
            [
                "three_stage_fault",
                "--set",
                "simulation.duration=15ms",
                "--measure",
                "F.i.final_rms",
            ],
            "shorter than one cycle",
        ),
        (
            ["ringing_fault", "--set", "simulation.step=100us", "--measure", "hv.v.a.value@35ms"],
            "hv.v.a.value@35ms: is ",
        ),
        (
            ["recovery_voltage", "--set", "busbar.q=-10var", "--set", "busbar.p=0"],
            "CB.v.a.trv_peak",
        ),
    ],
)
def test_a_run_that_is_too_short_or_coarse_says_so(cli, arguments, warning):
    assert warning in cli("run", *arguments).err


def test_csv_of_a_run_and_of_a_sweep(cli):
    cli("run", "three_stage_fault", "-o", "run.csv")
    assert Path("run.csv").read_text().startswith("time,F.i.a,F.i.b,F.i.c,hv.v.a,hv.v.b,hv.v.c\n")
    expected = emt.simulate(emt.load("three_stage_fault")).columns()
    np.testing.assert_allclose(
        np.loadtxt("run.csv", delimiter=",", skiprows=1).T, list(expected.values()), rtol=1e-14
    )

    cli(
        "sweep",
        "three_stage_fault",
        "--vary",
        "F.delay.b=5ms:7ms:2",
        "--vary",
        "grid.r1_x1=0,0.1",
        "--measure",
        "F.i.a.tz",
        "-o",
        "sweep.csv",
    )
    rows = list(csv.reader(Path("sweep.csv").read_text().splitlines()))
    assert [row[:2] for row in rows] == [
        ["F.delay.b", "grid.r1_x1"],
        ["0.005", "0"],
        ["0.005", "0.1"],
        ["0.007", "0"],
        ["0.007", "0.1"],
    ]
    assert [bool(row[2]) for row in rows[1:]] == [False, True, False, True]


def test_json_of_the_studies(cli):
    worst = cli(
        "worst",
        "three_stage_fault",
        "--vary",
        "F.delay.b=0:20ms",
        "--measure",
        "F.i.a.ku",
        "--json",
        "--save",
        "worst.toml",
    ).json
    assert worst["value"] == pytest.approx(2.3091, abs=2e-4)
    assert emt.load("worst.toml")["F"].delay.b == worst["at"]["F.delay.b"]
    odds = cli(
        "sample",
        "three_stage_fault",
        "--vary",
        "F.delay.b=uniform(0,20ms)",
        "--measure",
        "F.i.a.tz",
        "--runs",
        200,
        "--above",
        "30ms",
        "--json",
    ).json
    assert odds["interval"][0] < odds["probability"] < odds["interval"][1]
    assert odds["runs"] == 200
    assert odds["quantiles"]["0.5"] <= odds["max"]
    solved = cli("phasors", "three_stage_fault", "--json").json
    assert solved["prefault"]["hv.v.b"] == pytest.approx({"rms": 110e3 / 3**0.5, "angle": -120})
    assert solved["faults"]["F"]["ik"] == pytest.approx(5e9 / 110e3 / 3**0.5)
    assert solved["faults"]["F"]["z0"] == pytest.approx(
        [x / 2 for x in solved["faults"]["F"]["z1"]]
    )
    assert (
        cli("earth-fault", "parallel_cables", "--json").json["feeders"]["C1+C2"]["direction"]
        == "forward"
    )
    assert not list(Path(".cache/emt").iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "three_stage_falt"], 'did you mean "three_stage_fault"?'),
        (["run", "three_stage_fault", "--set", "F.at=6"], "F.at: 6 needs a unit"),
        (["run", "three_stage_fault", "--set", "F.at"], "is not KEY=VALUE"),
        (
            ["run", "three_stage_fault", "--set", "grid.neutral={r = 5}"],
            "grid.neutral.r: 5 needs a unit",
        ),
        (["run", "three_stage_fault", "--measure", "G.i.a.ku"], 'there is no signal "G.i.a"'),
        (["run", "three_stage_fault", "-o", "out.xlsx"], "use .csv, .npz, .cfg"),
        (["run", "three_stage_fault", "--plot", "nowhere/out.png"], "its folder does not exist"),
        (
            ["sweep", "three_stage_fault", "--vary", "F.at=0:20:5", "--measure", "F.i.ku"],
            "F.at: 20 needs a unit",
        ),
        (
            ["sweep", "three_stage_fault", "--vary", "F.at=0:20ms", "--measure", "F.i.ku"],
            "is not START:STOP:COUNT",
        ),
        (
            [
                "sweep",
                "three_stage_fault",
                "--vary",
                "F.at=0:1ms:999999999999",
                "--measure",
                "F.i.ku",
            ],
            "the limit",
        ),
        (["sweep", "three_stage_fault", "--vary", "F.at=0:1ms:3"], "--measure"),
        (["worst", "three_stage_fault", "--vary", "F.at=2ms:1ms"], "swap them"),
        (
            [
                "sample",
                "three_stage_fault",
                "--vary",
                "F.at=poisson(1ms)",
                "--measure",
                "F.i.ku",
                "--runs",
                "5",
            ],
            "neither uniform",
        ),
    ],
)
def test_bad_arguments(cli, arguments, message):
    status, out, err = cli(*arguments)
    assert (status, out) == (2, "")
    assert message in err


def test_a_failed_write_leaves_the_old_file(cli, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(csv_out.np, "column_stack", full_disk)
    with pytest.raises(emt.InputError, match="No space left"):
        emt.simulate(emt.load("three_stage_fault")).save("out.csv")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out.csv", "old")]


def test_an_output_never_replaces_the_input(cli):
    Path("mine.toml").write_text(cli("example", "three_stage_fault").out)
    assert "is also the input" in cli("worst", "mine.toml", "--save", "mine.toml").err


def test_examples_are_listed(cli):
    assert [line.split()[0] for line in cli("example").out.splitlines()] == examples.names()


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_each_kind_of_picture(cli, suffix, start):
    assert (
        cli(
            "run",
            "three_stage_fault",
            "--set",
            r"title=$\x$ <b> 5 % & 6 $",
            "--plot",
            f"out.{suffix}",
        ).status
        == 0
    )
    assert Path(f"out.{suffix}").read_bytes().startswith(start)


def test_what_the_plots_mark():
    currents = emt.simulate(emt.load("three_stage_fault")).plot().axes[0]
    assert currents.get_ylabel() == "Current (kA)"
    assert {"85.7 kA, ku = 2.309", "F.b closes"} <= {text.get_text() for text in currents.texts}
    assert [text.get_text() for text in currents.get_legend().texts][3:] == [
        "envelopes of F.i.a",
        "DC part of F.i.a",
        "no zero for 37.64 ms",
    ]
    delays = np.linspace(0, 0.02, 41)
    chart = (
        emt.sweep(
            emt.load("three_stage_fault"), {"F.delay.b": delays, "F.delay.c": delays}, "F.i.ku"
        )
        .plot()
        .axes[0]
    )
    assert "ku = 2" in {text.get_text() for text in chart.texts}
    assert chart.get_title().startswith("★ 2.3091 at 6 ms")


@pytest.mark.parametrize(
    "command",
    [
        "run three_stage_fault -o out.csv --plot out.png",
        "run three_stage_fault --set simulation.duration=8ms --json -o out.csv --plot out.png",
        "sweep three_stage_fault --vary F.at=0,1ms --measure F.i.ku -o out.csv --plot out.png",
    ],
)
def test_files_are_written_when_nobody_reads_the_output(tmp_path, command):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = [sys.executable, "-m", "emt", *command.split()]
    subprocess.run(arguments, cwd=tmp_path, stdout=writing, stderr=writing, check=True)
    os.close(writing)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.png"]


STAGED = emt.load("three_stage_fault")


@pytest.mark.parametrize(
    ("call", "argument", "command", "option"),
    [
        (lambda: emt.sweep(STAGED, {}, "F.i.ku"), "axes", "sweep --measure F.i.ku", "--vary"),
        (lambda: emt.worst(STAGED, seed=-1), "seed", "worst --seed -1", "--seed"),
        (lambda: emt.worst(STAGED, workers=0), "workers", "worst --workers 0", "--workers"),
        (lambda: emt.simulate(STAGED, signals=["x"]), "signals", "run --signal x", "--signal"),
        (lambda: emt.phasors(STAGED, per_unit=0), "per_unit", "phasors --per-unit 0", "--per-unit"),
        (
            lambda: emt.sample(STAGED, {"F.at": "uniform(0,1ms)"}, "F.i.ku", 0),
            "runs",
            "sample --vary F.at=uniform(0,1ms) --measure F.i.ku --runs 0",
            "--runs",
        ),
    ],
)
def test_python_names_arguments_and_commands_name_options(cli, call, argument, command, option):
    with pytest.raises(emt.InputError) as raised:
        call()
    assert raised.value.place == argument
    assert "--" not in str(raised.value)
    name, *options = command.split()
    assert f"{option}: " in cli(name, "three_stage_fault", *options).err


def test_a_no_break_space_in_a_title_still_parts_words(cli):
    assert cli("run", "three_stage_fault", "--set", "title=bay\u00a07").out.startswith("bay 7\n")

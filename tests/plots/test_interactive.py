"""Interactive plots, as a browser shows them."""

import math
from pathlib import Path

import numpy as np
import pytest

import emt
import run as script
from tests.helpers import MARKUP, on_screen

DRAWN = "chart.panels[0].lines.map((line) => [...line.source.data.y])"
RANGES = "chart.panels.map(({ plot }) => [plot.x_range.start, plot.x_range.end])"


def visit(page, path):
    page.goto(Path(path).resolve().as_uri())
    page.wait_for_selector("body[data-drawn]")


def test_zoom_is_linked_values_follow_the_pointer_and_a_signal_can_be_hidden(cli, page):
    done = cli("run", "three_stage_fault", "--set", f"title={MARKUP}", "--plot", "run.html")
    assert done.status == 0
    visit(page, "run.html")
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.evaluate(RANGES) == [[0, 200]] * 2

    page.mouse.move(*on_screen(page, "chart", 5, 20))
    page.mouse.down()
    page.mouse.move(*on_screen(page, "chart", 25, 20), steps=4)
    page.mouse.up()
    first, second = page.evaluate(RANGES)
    assert first == second == pytest.approx([5, 25], abs=0.3)

    page.mouse.move(*on_screen(page, "chart", 8, 40))
    page.locator("header output:not(:empty)").first.wait_for()
    time = page.locator("footer output").last.inner_text().removesuffix(" ms")
    run = emt.simulate(emt.load("three_stage_fault"))
    expected = np.append(run["F.i"], run["hv.v"], 0)[:, round(100 * float(time))] / 1e3
    signals = page.locator("header label", has_not_text=" of ").locator("output")
    shown = [float(text) for text in signals.all_inner_texts()]
    assert float(time) == pytest.approx(8, abs=0.1)
    assert shown == pytest.approx(expected, rel=1e-4, abs=1e-9)

    page.get_by_label("F.i.a").first.uncheck()
    visible = page.evaluate("chart.panels[0].lines.map((line) => line.renderers[0].visible)")
    assert visible[:3] == [False, True, True]


def test_thinning_hides_no_peak_at_any_zoom_and_no_sample_is_lost(page, tmp_path):
    random = np.random.default_rng(1)
    time = np.arange(700_001) * 1e-5
    samples = np.sin(100 * math.pi * time) * 10.0 ** random.uniform(-9, 0, len(time))
    spikes = random.integers(0, len(time), 40)
    samples[spikes] = random.uniform(2, 900, 40) * random.choice([-1, 1], 40)
    waves = emt.Waveforms(time, {"x": samples}, {"x": ""}, frequency=50)
    waves.interactive_plot().save(tmp_path / "long.html")
    visit(page, tmp_path / "long.html")
    for start, end in [(0, 7), *np.sort(random.uniform(0, 7, (6, 2))), (3, 3.004)]:
        page.evaluate(f"chart.panels[0].plot.x_range.setv({{ start: {start}, end: {end} }})")
        page.evaluate("painted()")
        (drawn,) = page.evaluate(DRAWN)
        inside = samples[(time >= start) & (time <= end)].astype(np.float32)
        assert len(drawn) < 4000
        assert {inside.min(), inside.max()} <= set(drawn)
    assert set(inside.tolist()) <= set(drawn)


def test_uneven_samples_keep_their_own_times(cli, page):
    time = np.sort(np.random.default_rng(2).uniform(1000, 1000.1, 900))
    rows = "".join(f"{t:.9f},{math.sin(314 * t):.5f}\n" for t in time)
    Path("scope.csv").write_text(f"time (s),{MARKUP} (V)\n{rows}")
    assert cli("plot", "scope.csv", "-o", "scope.html").status == 0
    visit(page, "scope.html")
    drawn = page.evaluate("[...chart.panels[0].lines[0].source.data.x]")
    assert drawn == pytest.approx(time, abs=1e-9, rel=0)
    assert MARKUP in page.inner_text("header")


def test_a_map_gives_the_value_under_the_pointer_on_uneven_axes(page, tmp_path):
    axes = {"F.delay.b": [0, 0.001, 0.002, 0.006, 0.02], "F.delay.c": np.linspace(0, 0.02, 6)}
    result = emt.sweep(emt.load("three_stage_fault"), axes, "F.i.ku")
    result.interactive_plot().save(tmp_path / "map.html")
    visit(page, tmp_path / "map.html")
    page.mouse.move(*on_screen(page, "chart", 9, 4.5))
    assert page.inner_text("footer output") == f"{result['F.i.ku'][3, 1]:.5g} at 6, 4"


@pytest.mark.parametrize(
    ("command", "label"),
    [
        ("worst three_stage_fault --vary F.delay.b=0:20ms", "F.delay.b (ms)"),
        (
            "sample three_stage_fault --vary F.angle=uniform(0,90) --measure F.i.ku --runs 9",
            "Share",
        ),
        ("phasors three_stage_fault", "a: 26.24 kA"),
    ],
)
def test_studies_are_drawn_too(cli, page, command, label):
    assert cli(*command.split(), "--plot", "study.html").status == 0
    visit(page, "study.html")
    assert label in page.inner_text("#chart")


def test_a_notebook_shows_it_in_a_frame(page, tmp_path):
    plot = emt.simulate(emt.load("three_stage_fault")).interactive_plot(["F.i.a"], (0, "50 ms"))
    (tmp_path / "notebook.html").write_text(plot._repr_html_())
    page.goto((tmp_path / "notebook.html").as_uri())
    page.frames[1].wait_for_selector("body[data-drawn]")
    assert page.frames[1].evaluate(RANGES) == [[0, 50]]
    assert page.frames[1].evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_one_file_cannot_be_both_plot_and_report(cli):
    done = cli("run", "three_stage_fault", "--plot", "a.html", "--report", "a.html")
    assert (done.status, done.out) == (2, "")
    assert "a.html: is named for two outputs" in done.err


def test_without_bokeh_it_says_what_to_install_before_any_work(cli, monkeypatch):
    monkeypatch.setattr("emt.extras.find_spec", lambda _: None)
    for arguments in (["run", "no_case", "--plot", "a.html"], ["explore", "three_stage_fault"]):
        assert 'pip install "bokeh' in cli(*arguments).err


@pytest.mark.parametrize(
    ("command", "is_needed"),
    [
        ("explore x", True),
        ("run x --plot a.HTML --json", True),
        ("run x --plot=a.html", True),
        ("plot x.cfg -o a.html", True),
        ("run x --plot a.png --report a.html", False),
    ],
)
def test_the_script_installs_bokeh_only_when_it_is_needed(command, is_needed):
    assert script.needs_bokeh(command.split()) == is_needed

"""How soon a browser shows what a slider asks for, and a very long plot."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import emt
from benchmarks import workloads as w

_MOVES, _LONG_STEPS = 40, 5_000_000
# The page counts its drawings once each is on the screen.
_MOVE = """([key, value]) => new Promise((done) => {
  const slider = document.querySelector(`input[name="${key}"]`), start = performance.now();
  const watch = new MutationObserver(() => (watch.disconnect(), done(performance.now() - start)));
  watch.observe(document.body, { attributeFilter: ["data-drawn"] });
  slider.value = value;
  slider.dispatchEvent(new Event("input"));
})"""
_ZOOM = """async (end) => {
  const start = performance.now();
  chart.panels[0].plot.x_range.setv({ start: 0, end });
  await painted();
  await painted();
  return performance.now() - start;
}"""


@contextmanager
def _page() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1440, "height": 820})
        page.set_default_timeout(120_000)
        yield page


@contextmanager
def explorer(case: str) -> Iterator[Any]:
    """Start the command, and yield its page once that shows the first run."""
    command = [sys.executable, "-m", "emt", "explore", case, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            with _page() as page:
                assert server.stdout
                page.goto(server.stdout.readline().decode().strip())
                page.wait_for_selector("body[data-drawn]")
                yield page
        finally:
            server.terminate()


def _redraws() -> str:
    case, times = emt.load("three_stage_fault"), []
    with explorer("three_stage_fault") as page:
        page.wait_for_selector("#diagram:visible")
        page.wait_for_selector("#map-hint:has-text('Click')")
        for delay in np.linspace(0.5, 20, _MOVES).round(2).tolist():
            times.append(page.evaluate(_MOVE, ["F.delay.b", delay]))
            expected = emt.simulate(case.replace({"F.delay.b": delay / 1e3})).measure("F.i.a.ku")
            shown = float(page.inner_text("#summary tbody td:nth-child(4)"))
            w.check("the explorer's ku", shown, expected, 1e-4)
    return (
        f"a slider's move is redrawn in {np.median(times):.0f} ms (the median of {_MOVES}; "
        f"{min(times):.0f} to {max(times):.0f})"
    )


def _long_waves(names: list[str]) -> emt.Waveforms:
    """Noise makes them as hard to compress, and to draw, as a recorder's."""
    changes = {"simulation.duration": _LONG_STEPS * w.STEP, "F.at": 31.4}
    run, random = (
        emt.simulate(emt.load("three_stage_fault").replace(changes)),
        np.random.default_rng(0),
    )
    signals = {name: run[name] + random.normal(0, 50, len(run.time)) for name in names}
    units = {name: run.unit(name) for name in names}
    return emt.Waveforms(run.time, signals, units, frequency=50, origin=run.origin)


def _long_plot(signals: list[str]) -> str:
    run = _long_waves(signals)
    with tempfile.TemporaryDirectory() as folder, _page() as page:
        start, path = time.perf_counter(), Path(folder, "long.html")
        run.interactive_plot(signals).save(path)
        written = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")
        opened = time.perf_counter()
        drawn = page.evaluate("Math.max(...chart.panels[0].lines[0].source.data.y)")
        w.check("the peak that is drawn", 1e3 * drawn, run["F.i.a"].max(), 1e-7)
        zooms = [page.evaluate(_ZOOM, end) for end in range(49, 39, -1)]
        return (
            f"{_LONG_STEPS:,} samples of each of {', '.join(signals)}: opens in "
            f"{opened - written:.2f} s, a zoom {np.median(zooms):.0f} ms; "
            f"{path.stat().st_size / 1e6:.1f} MB, written in {written - start:.1f} s"
        )


def pages() -> Iterator[str]:
    if not (shutil.which("chromium") and find_spec("playwright") and find_spec("bokeh")):
        yield "SKIPPED pages: they need Bokeh, Playwright, and Chromium on the PATH"
        return
    yield _redraws()
    yield _long_plot(["F.i.a"])
    yield _long_plot(["F.i.a", "F.i.b", "F.i.c"])

"""The explorer, driven in a browser."""

import re
import shlex
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import emt
from emt.explorer import of_case
from emt.explorer.requests import DRAWING
from tests.helpers import MARKUP, on_screen


def visit(page, address):
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")


@contextmanager
def redrawn(page):
    before = page.get_attribute("body", "data-drawn")
    yield
    page.wait_for_selector(f"body:not([data-drawn='{before}'])")
    page.wait_for_selector("#results:not(.stale)")


def enter(page, label, text):
    page.get_by_label(label, exact=True).select_text()
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def assert_shows(page, printed):
    """The page's rows and findings are the very lines that the command prints."""
    lines = {" ".join(line.split()) for line in printed.out.splitlines()[1:] if line[:1] not in "─"}
    shown = page.locator("#summary :is(tr, caption, .finding)").all_inner_texts()
    assert {" ".join(text.split()) for text in shown} == lines


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button, exact=True).click()
    download.value.save_as(download.value.suggested_filename)
    return download.value.suggested_filename


def test_a_slider_changes_the_table_and_the_downloads_are_of_that_case(cli, explore, page):
    visit(page, explore("three_stage_fault", "--vary", "grid.x0_x1=0.5:3"))
    assert_shows(page, cli("run", "three_stage_fault"))
    with redrawn(page):
        page.get_by_label("F.delay.b", exact=True).fill("2.5")
    with redrawn(page):
        page.get_by_label("grid.x0_x1", exact=True).press("End")
    command = "emt run three_stage_fault --set F.delay.b=2.5ms --set grid.x0_x1=3"
    printed = cli(*command.split()[1:], "-o", "own.csv")
    assert "2.3091" not in printed.out
    assert_shows(page, printed)
    assert page.inner_text("#command") == command

    assert cli("run", saved(page, "Case")).out == printed.out
    assert Path(saved(page, "CSV")).read_bytes() == Path("own.csv").read_bytes()
    report = Path(saved(page, "Report")).read_text()
    with DRAWING:  # the server, in this same process, may be drawing its map meanwhile
        assert cli(*shlex.split(re.search("<pre>(.*)</pre>", report)[1])[1:]).status == 0
    assert Path("three_stage_fault.html").read_text() == report


def test_a_click_on_the_map_loads_that_point_and_a_button_the_worst(cli, explore, page):
    visit(page, explore("three_stage_fault", "--set", "simulation.duration=60ms"))
    run = "run three_stage_fault --set simulation.duration=60ms"
    page.wait_for_selector("#map-hint:has-text('Click a point')")
    page.wait_for_selector("#diagram:visible")
    page.mouse.move(*on_screen(page, "mapChart", 15.1, 2.9))
    hovered = page.inner_text("#map footer output")
    with redrawn(page):
        page.mouse.click(*on_screen(page, "mapChart", 15.1, 2.9))
    assert_shows(page, cli(*f"{run} --set F.delay.b=15ms --set F.delay.c=3ms".split()))
    assert page.get_by_label("F.delay.b", exact=True).input_value() == "15"
    assert hovered == f"{float(page.inner_text('#reading')[2:]):g} at 15, 3"

    with redrawn(page):
        page.get_by_role("button", name="Find the worst case").click()
    assert page.inner_text("#reading") == "= 2.3091"
    assert "with no delays" in page.inner_text("#worst")
    assert_shows(page, cli(*shlex.split(page.inner_text("#command"))[1:]))


def test_a_bad_value_shows_its_message_and_markup_stays_text(cli, explore, page):
    visit(page, explore("three_stage_fault", "--set", f"title={MARKUP}"))
    assert page.title() == page.inner_text("h1") == MARKUP
    for label, text, status, message in (
        ("Key for a new slider", "grid.r1x1", "slider", 'did you mean "grid.r1_x1"?'),
        ("Highest F.delay.c", "0", "slider", "upper bound must be above"),
        ("Signal to draw", "F.j", "signal", 'there is no signal "F.j"'),
        ("Value of F.delay.b", "-1", "run", "F.delay.b: -1 ms is negative"),
        ("Value of F.delay.b", "<b>x</b>", "run", '"<b>x</b>" is not a finite number'),
    ):
        enter(page, label, text)
        page.wait_for_selector(f"#{status}-status.error:has-text('{message}')")
        assert page.locator("#results.stale").count() == (status == "run")
    with redrawn(page):
        page.get_by_role("button", name="Reset", exact=True).click()
    with redrawn(page):
        enter(page, "Key for a new slider", "grid.r1_x1")
    with redrawn(page):
        enter(page, "Value of grid.r1_x1", "2 %")
    with redrawn(page):
        enter(page, "Signal to draw", "F.i.res")
    assert_shows(page, cli("run", "three_stage_fault", "--set", "grid.r1_x1=0.02"))
    assert "F.i.res" in page.inner_text("#chart")
    assert page.locator("body b, body img:not(#diagram)").count() == 0


def test_a_slow_run_shows_progress_and_gives_way_to_the_latest_request(explore, page, monkeypatch):
    run_case, begun, finished = of_case.run_case, [], []

    def endless_at_first(case, *arguments):
        begun.append(round(1e3 * case["F"].delay.b, 2))
        while begun[-1] == 1:
            of_case.watcher.get()(0.25)
        finished.append(begun[-1])
        return run_case(case, *arguments)

    monkeypatch.setattr(of_case, "run_case", endless_at_first)
    visit(page, explore("three_stage_fault"))
    slider = page.get_by_label("F.delay.b", exact=True)
    slider.fill("1")
    page.wait_for_selector("#run-status progress[value='0.25']")
    with redrawn(page):
        slider.evaluate("s => [2, 3, 4].forEach((v) => { s.value = v; s.oninput() })")
    assert (begun, finished) == ([6.06, 1, 4], [6.06, 4])


def test_with_files_it_is_a_viewer(cli, explore, page):
    cli("run", "three_stage_fault", "-o", "a.npz", "-o", "b.cfg")
    cli(
        *[
            "sweep",
            "three_stage_fault",
            "--vary",
            "F.delay.b=0:9ms:4",
            "--measure",
            "F.i.ku",
            "-o",
            "c.csv",
        ]
    )
    visit(page, explore("a.npz", "b.cfg", "c.csv"))
    assert page.locator("h3").all_inner_texts() == ["a.npz", "b.cfg", "c.csv"]
    assert page.locator("#summary td:text-is('85.7 kA')").count() == 2
    assert {"F.i.a, a.npz", "F.i.a, b.cfg", "F.i.ku"} <= set(
        page.locator("header label").all_inner_texts()
    )
    assert not page.locator("#find-worst").is_visible()
    page.select_option("#file", "b.cfg")
    assert saved(page, "CSV") == "b.csv"
    np.testing.assert_allclose(emt.read("b.csv")["F.i.a"], emt.read("a.npz")["F.i.a"], atol=1)


def test_the_page_says_so_when_its_address_has_no_token(explore, page):
    assert page.goto(explore("three_stage_fault").partition("?")[0]).status == 403
    assert "Open the whole address" in page.inner_text("body")

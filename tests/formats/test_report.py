import re
from html import unescape
from pathlib import Path

import pytest

import emt
from tests.helpers import MARKUP, may_warn

SWEEP = "--vary F.delay.b=0:20ms:11 --measure F.i.a.ku --measure F.i.b.ku --measure F.i.zero_free"
SAMPLE = "--vary F.delay.b=uniform(0,20ms) --vary F.angle=normal(90,20) --measure F.i.ku --runs 50"
#: By command: how its verdict begins, and what it says was varied.
REPORTS = {
    "run three_stage_fault": ("Zeros go missing", []),
    f"sweep three_stage_fault {SWEEP}": (
        "The largest F.i.a.ku is 2.3091, with F.delay.b = 6 ms.",
        ["11 evenly spaced values from 0 s to 20 ms"],
    ),
    "worst three_stage_fault --vary F.delay.b=0:20ms": (
        "The largest F.i.ku that was found is 2.3091",
        ["searched from 0 s to 20 ms"],
    ),
    f"sample three_stage_fault {SAMPLE} --seed 3": (
        "F.i.ku passes 2 at 8 of 50 points. In 50 random runs, F.i.ku has a median",
        [
            "uniform from 0 s to 20 ms",
            "mean of 90 deg and a standard deviation of 20 deg",
            "seed 3",
        ],
    ),
}


def sections(path="report.html"):
    """Map each heading to its text."""
    parts = re.split("<h2>(.*?)</h2>", Path(path).read_text())[1:]
    texts = (" ".join(unescape(re.sub("<[^>]*>", " ", part)).split()) for part in parts[1::2])
    return dict(zip(parts[::2], texts, strict=True))


@pytest.mark.parametrize("command", REPORTS, ids=lambda command: command.split()[0])
def test_a_report_gives_the_verdict_first_each_finding_once_and_its_method(cli, command):
    assert cli(*command.split(), "--report", "report.html").status == 0
    found, (verdict, varied) = sections(), REPORTS[command]
    assert next(iter(found)) == "Verdict"
    assert found["Verdict"].startswith(verdict)
    assert all(words in found["What was varied"] for words in varied)
    whole = " ".join(found.values())
    for claim in ("passes 2", "go missing", "falls short", "highest current"):
        assert whole.count(claim) == (claim == "passes 2" or not command.startswith("sample"))
    assert not re.search(r"\d\.\d{7}", whole)
    made = found["How it was made"].replace("'", "")
    assert made.startswith("The time step is 10 us.")
    assert made.endswith(
        f"emt {emt.__version__}, by this command: emt {command} --report report.html"
    )
    sources = re.findall('(?:src|href)="([^"]*)', Path("report.html").read_text())
    assert {source[:5] for source in sources} == {"data:"}


def test_an_ordinary_fault_is_cleared_of_both_charges_and_given_in_per_unit(cli):
    cli("run", "simultaneous_fault", "--per-unit", "5GVA", "--report", "report.html")
    found = sections()
    assert "ku does not pass 2, and no fault current misses a zero." in found["Verdict"]
    ku = emt.simulate(emt.load("simultaneous_fault")).measure("F.i.a.ku")
    assert f"In per unit of 5 GVA measure value F.i.a.peak {ku:.4f}" in found["Results"]


def test_a_step_that_is_too_coarse_qualifies_the_verdict(cli):
    cli("run", "recovery_voltage", "--set", "simulation.step=100us", "--report", "report.html")
    found = sections()
    assert re.search("Read this with the warnings? below.$", found["Verdict"])
    assert "shorten simulation.step" in found["Warnings"]
    assert "read again from" in found["How it was made"]
    assert "too coarse for some figures" in found["How it was made"]


def test_a_saved_sample_keeps_its_distributions(cli):
    cli("sample", "three_stage_fault", *SAMPLE.split(), "-o", "sample.npz")
    emt.read("sample.npz").save("report.html")
    assert "uniform from 0 s to 20 ms" in sections()["What was varied"]
    assert sections()["How it was made"].endswith("from Python.")


@may_warn("there is no zero after the peak")
def test_every_result_of_the_first_release_has_a_report(tmp_path):
    saved = sorted((Path(__file__).parent.parent / "format_1").glob("*.npz"))
    for file in saved:
        emt.read(file).save(tmp_path / "report.html")
        assert sections(tmp_path / "report.html")["Verdict"]
    assert saved


def test_a_browser_shows_markup_in_a_title_as_text(cli, page):
    cli("run", "three_stage_fault", "--set", f"title={MARKUP}", "--report", "report.html")
    page.goto(Path("report.html").resolve().as_uri())
    assert page.title() == page.inner_text("h1") == MARKUP
    assert page.locator("script, b").count() == 0
    assert page.locator("img").count() == 2


def test_the_verdict_says_what_the_relay_and_the_breaker_did(cli):
    done = cli("run", "mv_resistor", "--json", "--report", "report.html").json["measures"]
    verdict = sections()["Verdict"]
    assert f"R1 trips {1e3 * done['R1.trip_time']:.2f} ms after" in verdict
    longest = max(done[f"CB1.i.{pole}.arcing_time"] for pole in "abc")
    assert f"CB1 opens; its longest arc lasts {1e3 * longest:.2f} ms" in verdict
    assert "R2" not in verdict

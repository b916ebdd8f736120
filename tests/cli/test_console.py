"""Consoles that are full, that lack letters, or that are a log file."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stdout

import pytest

from emt.cli import main, output
from emt.cli.spelling import as_shown


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("command", ["example", "--help"])
def test_a_full_disk_gives_one_line(command):
    with open("/dev/full", "w") as full:
        arguments = [sys.executable, "-m", "emt", command]
        finished = subprocess.run(arguments, stdout=full, stderr=subprocess.PIPE, text=True)
    assert finished.returncode == 1
    assert finished.stderr == "error: standard output cannot be written: No space left on device\n"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_with_few_letters_shows_no_false_doubt_and_keeps_its_columns(
    encoding, monkeypatch
):
    arguments = ["emt", "run", "three_stage_fault", "--set", "title=Łódź Ж"]
    monkeypatch.setattr(sys, "argv", arguments)
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    with redirect_stdout(console), pytest.raises(SystemExit):
        main()
    text = console.buffer.getvalue().decode(encoding)
    assert "?" not in text
    assert "estimates kappa = 1.814" in text
    header, row = (next(ln for ln in text.splitlines() if w in ln) for w in ("IEC kappa", "1.8144"))
    assert header.index("kappa") + len("kappa") == row.index("1.8144") + len("1.8144")


def test_signs_are_spelled_out_and_other_letters_escaped():
    shown = as_shown("κ Δ 5 Ω 3 µs 90° A²s é Ж ？", "ascii")
    assert shown == "kappa Delta 5 ohm 3 us 90 deg A^2s e \\u0416 \\uff1f"
    assert as_shown("90° κ", "cp1252") == "90° kappa"


def test_a_log_gets_a_duty_s_time_left_after_a_second_and_then_seldom(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(output, "_now", lambda: now)
    with output.progress_bar(counts_points=False) as advance:
        for done in range(0, 501, 10):
            now = done / 40
            advance(done, 1000)
    lines = capsys.readouterr().err.splitlines()
    assert lines == ["5 %, 24 s left", "46 %, 14 s left"]

"""The package as it is built, away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def test_an_installed_copy_compiles_once_even_in_a_read_only_folder(tmp_path):
    site = tmp_path / "site"
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
        "--no-index",
    ]
    subprocess.run([*pip, "--target", site, ROOT], check=True, capture_output=True)
    # A file in the cache folder's place stops root too, which permissions would not.
    (site / "emt" / "compiled" / "__pycache__").touch()
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "NUMBA_CACHE_DIR": "",
    }
    command = [
        sys.executable,
        "-m",
        "emt",
        "run",
        "three_stage_fault",
        "--json",
        "--plot",
        "out.png",
    ]
    first, second = (
        subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
        for _ in range(2)
    )
    assert "compiling" in first.stderr
    assert second.stderr == ""
    assert json.loads(second.stdout)["measures"]["F.i.a.ku"] == pytest.approx(2.3091, abs=1e-4)
    assert (tmp_path / "out.png").exists()
    pages = [
        path
        for ending in ("js", "css", "html", "typed")
        for path in ROOT.glob(f"emt/**/*.{ending}")
    ]
    assert len(pages) > 8
    assert all((site / path.relative_to(ROOT)).exists() for path in pages)
    compiled = b"".join(path.read_bytes() for path in (tmp_path / "cache").rglob("*.bin"))
    assert b"emt.solver.kernels.loop" in compiled
    for unused in (b"machine", b"ports", b"waves", b"detectors"):
        assert b"emt.solver.kernels." + unused not in compiled

    # A cache that is filled is used, wherever it is, and whether or not it can be written.
    (tmp_path / "blocked").touch()
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "blocked")
    third = subprocess.run(command[:6], cwd=tmp_path, env=environment, capture_output=True)
    assert (third.returncode, third.stderr) == (0, b"")

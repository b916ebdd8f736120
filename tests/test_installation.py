"""The package as it is built, away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from emt.solver.kernels import blocks, layout, tally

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
    (site / "emt" / "solver" / "kernels" / "__pycache__").touch()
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
    compiled = {path.name.partition(".")[0] for path in (tmp_path / "cache").rglob("*.nbc")}
    assert "loop" in compiled
    assert not compiled & {"machine", "ports", "waves", "detectors"}


@pytest.mark.parametrize(
    ("kernel", "arguments", "instruction"),
    [
        (tally.extremes, [np.ones(layout.BLOCK)], r"maxnum.v"),
        (
            blocks.fill_row,
            [np.ones(5 * layout.BLOCK), np.ones(5), np.ones(layout.BLOCK)],
            "fmul fast <",
        ),
    ],
)
def test_the_hot_loops_are_vectorised(kernel, arguments, instruction):
    # Cached code cannot be inspected, so it is compiled again with the same options.
    fresh = numba.njit(
        **{
            key: value
            for key, value in kernel.targetoptions.items()
            if key not in ("nopython", "no_cpython_wrapper")
        }
    )(kernel.py_func)
    fresh(*arguments)
    assert instruction in fresh.inspect_llvm(fresh.signatures[0])

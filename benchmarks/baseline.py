"""Workloads that no peer runs, beside the first release, which git unpacks for the purpose."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import workloads as w
from benchmarks.speed import race
from benchmarks.studies import STUDIES
from benchmarks.workloads import Row

COMMIT = "9b1a93d"
_ROOT = Path(__file__).parents[1]
# The examples are the release's own in both, so that both do the same job.
_SERVER = """
import json, sys, warnings
warnings.simplefilter("ignore")
import emt  # from the working folder
sys.path.insert(0, sys.argv[1])
from benchmarks import studies
for line in sys.stdin:
    print(json.dumps(studies.sweep(line.strip(), folder=sys.argv[2]).tolist()), flush=True)
"""


@contextmanager
def _release() -> Iterator[Path | None]:
    try:
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=_ROOT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        print(f"SKIPPED {COMMIT}: git does not have it here")
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def _ask(server: subprocess.Popen[str], name: str) -> w.Floats:
    assert server.stdout
    print(name, file=server.stdin, flush=True)
    return np.array(json.loads(server.stdout.readline()))


def studies(_peers: object) -> Iterator[Row]:
    with _release() as release:
        if release is None:
            return
        examples = next(release.rglob("mv_coil.toml")).parent
        command = [sys.executable, "-c", _SERVER, str(_ROOT), str(examples)]
        start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        with start(command, cwd=_ROOT) as ours, start(command, cwd=release) as theirs:
            for name, study in STUDIES.items():
                w.check(f"the {name} study", _ask(ours, name), _ask(theirs, name), 1e-3)
                times = race(
                    {"": partial(_ask, ours, name), COMMIT: partial(_ask, theirs, name)}, 4
                )
                yield Row(f"{name}, a point", times.pop(""), times).per(len(study.values))


def duty(_peers: object) -> Iterator[Row]:
    """Beside the release's search for the worst ku alone."""

    def command(folder: Path, *words: str) -> Any:
        line = [sys.executable, "-m", "emt", *words, "--json"]
        return json.loads(subprocess.run(line, cwd=folder, capture_output=True, check=True).stdout)

    with _release() as release:
        if release is None:
            return
        ours = partial(
            command, _ROOT, "duty", "generator_breaker", "--breaker", "CB", "--workers=1"
        )
        theirs = partial(command, release, "worst", "generator_breaker", "--workers=1")
        level = command(_ROOT, "phasors", "generator_breaker")["faults"]["F"]["ik"]
        making = ours()["duties"]["making_current"]["staged"]
        w.check("the making current", making, theirs()["value"] * level * 2**0.5, 2e-3)
        times = race({"": ours, f"worst at {COMMIT}": theirs}, 2)
        yield Row("duty, a search", times.pop(""), times)


def start_up(_peers: object) -> Iterator[Row]:
    with _release() as release, tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "emt", "run", "three_stage_fault", "--json"]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
        run = partial(subprocess.run, command, env=environment, capture_output=True, check=True)
        places = {"": _ROOT} | ({COMMIT: release} if release else {})
        for name, rounds in (("the first run, with compiling", 1), ("a later run", 6)):
            times = race({who: partial(run, cwd=place) for who, place in places.items()}, rounds)
            yield Row(name, times.pop(""), times)

"""Where people wait, in workloads that no peer runs."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import emt
from benchmarks import studies as sweeps
from benchmarks import workloads as w
from benchmarks.speed import race
from benchmarks.workloads import Row

_SAME = 1e-6
_EVERY_EXAMPLE = """
import warnings, emt
from emt.case import examples
warnings.simplefilter("ignore")
for name in examples.names():
    emt.simulate(emt.load(name)).summary()
"""


def studies(_peers: object) -> Iterator[Row]:
    for name, (example, key, values, measure) in sweeps.STUDIES.items():
        alone = emt.simulate(emt.load(example).replace({key: values[-1]})).measure(measure)
        w.check(f"the {name} study", sweeps.sweep(name)[-1], alone, _SAME)
        times = race({name: partial(sweeps.sweep, name)}, 6)
        yield Row(f"{name}, a point", times[name], {}).per(len(values))


def searches(_peers: object) -> Iterator[Row]:
    for example in ("motor_board", "generator_breaker"):
        job = partial(emt.worst, emt.load(example), workers=1)
        found = job()
        alone = found.simulate().measure(found.measure)
        w.check(f"the worst ku of {example}", found.value, alone, _SAME)
        yield Row(f"worst {example}", race({"": job}, 4)[""], {})
    verdict = partial(emt.duty, emt.load("generator_breaker_duty"), "CB", workers=1)
    duty = verdict()
    making = duty.duties["making_current"]
    alone = duty.simulate("making_current").measure(making.measure)
    w.check("the making current", making.staged, alone, _SAME)
    yield Row("duty generator_breaker_duty", race({"": verdict}, 3)[""], {})


def start_up(_peers: object) -> Iterator[Row]:
    def python(cache: str, *words: str) -> Any:
        places = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "TMPDIR"), cache)
        environment = os.environ | places | {"PYTHONDONTWRITEBYTECODE": ""}
        done = subprocess.run([sys.executable, *words], env=environment, capture_output=True)
        done.check_returncode()
        return json.loads(done.stdout or "null")

    with tempfile.TemporaryDirectory() as cache:
        run = partial(python, cache, "-m", "emt", "run", "three_stage_fault", "--json")
        yield Row("the first run, with compiling", race({"": run}, 1)[""], {})
        w.check("the first run", run()["measures"]["F.i.a.ku"], 2.3091, 1e-4)
        yield Row("a later run", race({"": run}, 6)[""], {})
    with tempfile.TemporaryDirectory() as cache:
        times = race({"": partial(python, cache, "-c", _EVERY_EXAMPLE)}, 1)
        yield Row("all examples, with compiling", times[""], {})

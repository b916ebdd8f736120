"""Kernels as they are compiled, kept, served, and run as plain Python."""

import json
import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numba
import numpy as np
import pytest

import emt
from emt.compiled import Bundle, Floats, entry
from emt.compiled.lanes import LANES, LaneFloats, lane_zeros
from emt.model.model import Model
from emt.solver.kernels import vectors
from emt.solver.kernels.vectors import turned
from emt.solver.watch import watcher
from tests.solver import plain_python

ROOT = Path(__file__).parents[2]

KERNELS = """
from emt.compiled import entry, kernel

@kernel
def scaled(x):
    return {factor} * x

@entry
def first(x):
    return scaled(x) + 1

@entry
def second(x):
    return scaled(x) - 1
"""


class Cache:
    """Two kernels of a module of their own, and a new folder to keep them in."""

    def __init__(self, folder):
        self.folder, self.kept = folder, folder / "cache" / "emt-kernels"
        self.write(2)

    def write(self, factor):
        (self.folder / "own.py").write_text(KERNELS.format(factor=factor))

    def start(self, then=""):
        places = {"NUMBA_CACHE_DIR": self.kept.parent, "XDG_CACHE_HOME": self.folder / "home"}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", f"import own; {then}print(own.first(5), own.second(5))"],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in places.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, then=""):
        out, err = self.start(then).communicate()
        assert "Traceback" not in err
        return out.split(), "compiling" in err


def test_a_cache_that_two_write_at_once_is_right_and_mends_itself(tmp_path):
    cache = Cache(tmp_path)
    for process in [cache.start(), cache.start("own.second(5); ")]:
        assert process.communicate()[0].split() == ["11", "9"]
    assert cache.run() == (["11", "9"], False)
    one, other = files = list(cache.kept.iterdir())
    assert all(len(file.name) < 30 for file in files)

    # One has the other's code, and that one is cut.
    one.write_bytes(whole := other.read_bytes())
    other.write_bytes(whole[: len(whole) // 2])
    assert cache.run() == (["11", "9"], True)
    assert cache.run() == (["11", "9"], False)


def test_code_is_kept_under_the_source_that_it_was_compiled_from(tmp_path):
    cache, changed = Cache(tmp_path), KERNELS.format(factor=3)
    assert cache.run(f"open('own.py', 'w').write({changed!r}); ") == (["11", "9"], True)
    assert cache.run() == (["16", "14"], True)


def test_a_numba_class_can_be_made_after_a_run():
    emt.simulate(emt.load("three_stage_fault"))

    @numba.experimental.jitclass([("amperes", numba.float64)])
    class Current:
        def __init__(self, amperes):
            self.amperes = amperes

    assert Current(3.0).amperes == 3


def test_as_plain_python_they_stay_within_their_arrays_and_give_the_same():
    done = subprocess.run(
        [sys.executable, "-W", "error", "-m", plain_python.__name__],
        cwd=ROOT,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert not done.stderr
    plain, compiled = json.loads(done.stdout), plain_python.readings()
    assert np.isfinite(list(compiled.values())).sum() > 40
    assert plain == pytest.approx(compiled, rel=1e-6, abs=1e-9, nan_ok=True)


def test_one_loop_serves_every_mix_of_kinds():
    loops = set()
    for name in ("three_stage_fault", "travelling_wave", "mv_resistor", "motor_board"):
        model = Model(emt.load(name))
        engine = model.engine(model.timetable(), [])
        loops.add(engine._solver.run_point.address)  # noqa: SLF001
    assert len(loops) == 1


@pytest.mark.parametrize(
    ("inner", "arguments", "instruction"),
    [
        (vectors.extremes, [np.ones(128)], "maxnum.v"),
        (vectors.combine, [np.ones(64), 32, np.ones(2), np.ones(32)], "<8 x double>"),
    ],
)
def test_the_hot_loops_are_vectorised(inner, arguments, instruction):
    # Kept code cannot be inspected, so it is compiled again.
    fresh = numba.njit(_nrt=False)(lambda *given: inner(*given))
    fresh(*arguments)
    assert instruction in fresh.inspect_llvm(fresh.signatures[0])


class Angles(Bundle):
    single: Floats
    in_lanes: LaneFloats


@entry
def turn_all(angles):
    for k in range(0, len(angles.single), 2):
        vectors.set_pair(angles.single, k, turned(angles.single[k]))
    for k in range(0, len(angles.in_lanes), 2):
        vectors.set_pair(angles.in_lanes, k, turned(angles.in_lanes[k]))


def test_the_sine_and_cosine_are_right_to_rounding_in_every_lane():
    dice = np.random.default_rng(5)
    angles = dice.uniform(-1, 1, (40, LANES)) * 10 ** dice.uniform(-3, 7, (40, LANES))
    angles[0] = np.arange(LANES) * math.pi / 2
    single, in_lanes = np.repeat(angles.ravel(), 2), lane_zeros(80)
    in_lanes[::2] = angles
    turn_all(Angles(single=single, in_lanes=in_lanes))
    np.testing.assert_allclose(single.view(complex), np.exp(1j * angles.ravel()), 0, 2e-15)
    np.testing.assert_allclose(in_lanes[::2] + 1j * in_lanes[1::2], np.exp(1j * angles), 0, 2e-15)


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_an_interrupt_stops_the_loop_and_leaves_the_engine_fit_to_run():
    model = Model(emt.load("generator_unloaded").replace({"simulation.duration": 5000}))
    engine, times = model.engine(model.timetable(), ["G.i.a"]), model.timetable().times
    before, _ = engine.record(times[0], 1000)
    shares, interrupt = [], threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT))

    def watch(share):
        shares.append(share)
        if len(shares) == 2:  # it comes while the loop is running, and Python is not
            interrupt.start()

    token = watcher.set(watch)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        engine.run(times)
    signal.signal(signal.SIGINT, usual)
    watcher.reset(token)
    assert 0 < max(shares) < 0.5
    np.testing.assert_array_equal(engine.record(times[0], 1000)[0], before)

"""Of many reclosings, each has its prospective current, and none costs more than the first."""

import math
import tracemalloc

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, case, unit_source

PERIOD, CLOSED_FOR = 0.0637, 0.0213


def reclosing(shots):
    closings = 0.004 + PERIOD * np.arange(shots)
    times = {"close_at": closings.tolist(), "open_at": (closings + CLOSED_FOR).tolist()}
    breaker = emt.Breaker("CB", between=["hv", "bay"], closed=False, **times)
    fault = emt.Fault("F", bus="bay", closed=True)
    return run_case(case(unit_source(), breaker, fault, duration=shots * PERIOD, step=5e-5))


def test_each_shot_has_the_offset_of_its_own_closing():
    run = reclosing(9)
    for shot in range(9):
        closing = 0.004 + shot * PERIOD
        offset = math.sin(OMEGA * closing - math.atan(1 / 0.07))
        found = run.measure(f"CB.i.a.dc_share@{closing}s:{closing + 0.04}s")
        assert found == pytest.approx(abs(offset) * math.exp(-0.07 * OMEGA * CLOSED_FOR), abs=1e-3)


def test_they_take_memory_in_proportion_to_the_run():
    run = reclosing(40)
    run.measure("CB.i.a.dc_share@:50ms")  # loads the kernels
    tracemalloc.start()
    run.measure("CB.i.dc_share")
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 2 * run["CB.i"].nbytes


@pytest.mark.parametrize("first", [{"clear_at": 0.06}, {"resistance": 0.5}])
def test_a_later_fault_in_the_same_phases_is_no_stage_of_the_first(first):
    source, fault = unit_source(0.1 + 1j), emt.Fault("F", bus="hv", at=0.02, **first)
    both = case(source, fault, emt.Fault("G", bus="hv", at=0.1), duration=0.16, step=1e-4)
    alone = emt.simulate(both.replace({"G": None})).measure("F.i.ku")
    assert emt.simulate(both).measure("F.i.ku") == pytest.approx(alone)
    assert emt.sweep(both, {"G.at": [0.1, 0.11]}, "F.i.ku")["F.i.ku"] == pytest.approx([alone] * 2)
    if "clear_at" in first:
        assert emt.simulate(both).measure("G.i.ku") == pytest.approx(alone)

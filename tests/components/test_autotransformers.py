"""Autotransformers, against the textbook's zero-sequence circuit."""

import numpy as np
import pytest

import emt
from tests.helpers import case, settled

N = 400 / 220
SOURCE, BASE = 20j, 400e3**2 / 500e6
PLATE = {"hv": "hv", "rating": 500e6, "hv_voltage": 400e3}


def earth_fault(transformer):
    grid = emt.Source("grid", bus="hv", voltage=400e3, x1=SOURCE.imag, r1_x1=0)
    return case(grid, transformer, emt.Fault("F", bus="x", phases="a", closed=True))


def parallel(one, other):
    return one * other / (one + other)


@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("neutral", [0, 10 + 25j])
def test_the_neutral_carries_the_difference_of_both_sides(side, neutral):
    earthing = {f"{side}_neutral": {"r": neutral.real, "x": neutral.imag}}
    unit = emt.Transformer(
        "T", lv="x", lv_voltage=220e3, uk=0.12, ur=0, group="YNa0", **PLATE, **earthing
    )
    study = emt.phasors(earth_fault(unit))
    expected = (SOURCE + 0.12j * BASE + 3 * neutral * (N - 1) ** 2) / N**2
    assert study.faults["F"].z0 == pytest.approx(expected)
    assert study.faults["F"].z1 == pytest.approx((SOURCE + 0.12j * BASE) / N**2)
    run = emt.simulate(earth_fault(unit))
    difference = settled(run, "T.i.res") - settled(run, "T.i_out.res")
    assert settled(run, "T.hv.n.v") == pytest.approx(neutral * difference, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("group", "neutral"), [("YNa0d1", 0), ("YNad11", 15j), ("Ya0d1", 1e9j)])
def test_with_a_tertiary(group, neutral):
    pairs = {"uk_hv_mv": 0.12, "uk_hv_lv": 0.4, "uk_mv_lv": 0.25}
    pairs |= {name.replace("uk", "ur"): 0 for name in pairs}
    earthing = {"hv_neutral": {"x": neutral.imag}} if "N" in group else {}
    unit = emt.ThreeWindingTransformer(
        "T",
        mv="x",
        lv="ter",
        mv_voltage=220e3,
        lv_voltage=30e3,
        group=group,
        **PLATE,
        **pairs,
        **earthing,
    )
    high, middle, low = np.array([0.135j, -0.015j, 0.265j]) * BASE + 3 * neutral * np.array(
        [1 - N, N * (N - 1), N]
    )
    expected = (middle + parallel(high + SOURCE, low)) / N**2
    assert emt.phasors(earth_fault(unit)).faults["F"].z0 == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"group": "Da0"}, "T.group"),
        ({"group": "YNa6"}, "T.group"),
        ({"group": "YNa0", "hv_neutral": "solid", "lv_neutral": "isolated"}, "one star point"),
    ],
)
def test_what_cannot_be_wound_is_refused(fields, message):
    with pytest.raises(emt.InputError, match=message):
        emt.Transformer("T", lv="x", lv_voltage=220e3, uk=0.12, ur=0, **PLATE, **fields)

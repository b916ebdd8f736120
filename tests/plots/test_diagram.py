"""One-line diagrams: every connection is drawn, and no label lies over another."""

from itertools import combinations

import numpy as np
import pandapower.networks
import pytest

import emt
from emt.case import examples
from emt.model.layout import Layout
from tests.formats.networks import QUIET, imported
from tests.helpers import case, line

pytestmark = QUIET


def ring(count=3):
    parts = [
        emt.Source("grid", bus="b0", voltage=220e3, x1=5),
        emt.Fault("F", line="L1", position=0.3),
    ]
    for k in range(count):
        parts.append(emt.Breaker(f"CB{k}", between=[f"b{k}", f"e{k}"]))
        parts.append(line(f"L{k}", [f"e{k}", f"b{(k + 1) % count}"], 1 + 9j))
        parts.append(emt.Load(f"P{k}", bus=f"b{k}", voltage=220e3, p=1e8))
    return case(*parts, emt.Fault("F2", bus="b1"))


def drawn(network):
    """Return the wires by their names, and the labels, after checking that those are apart."""
    figure = network.diagram()
    axes, renderer = figure.axes[0], figure.canvas.get_renderer()
    boxes = [
        (text.get_text(), text.get_window_extent(renderer)) for text in [*axes.texts, *figure.texts]
    ]
    for (one, first), (other, second) in combinations(boxes, 2):
        assert not first.overlaps(second), (one, other)
    assert all(figure.bbox.contains(*corner) for _, box in boxes for corner in box.get_points())
    shapes = {
        patch.get_gid(): np.array([patch.center] * 2) for patch in axes.patches if patch.get_gid()
    }
    shapes |= {wire.get_gid(): wire.get_xydata() for wire in axes.lines if wire.get_gid()}
    return shapes, " ".join(text for text, _ in boxes).replace(":", " ").split()


def assert_whole(network):
    (shapes, words), layout = drawn(network), Layout(network)
    for part in network.components:
        assert part.name[:20] in words or part.kind in ("tower", "block")
        places = [] if part.on_line() else layout.places(part)
        for place in places:
            (x, y), ((left, level), (right, _)) = (
                shapes[f"{part.name} to {place}"][-1],
                shapes[place],
            )
            assert place[:20] in words
            assert left - 1e-9 <= x <= right + 1e-9
            assert y == pytest.approx(level)
        if len(part.circuits()) == 1:
            assert len({tuple(shapes[f"{part.name} to {place}"][0]) for place in places}) <= 1


@pytest.mark.parametrize("name", examples.names())
def test_every_example(name):
    assert_whole(emt.load(name))


@pytest.mark.parametrize("count", [2, 3, 7])
def test_rings(count):
    assert_whole(ring(count))


def test_two_power_stations_in_a_ring_with_a_fault_next_to_a_breaker():
    station = emt.load("generator_step_up")
    parts = [
        emt.Source("grid", bus="C", voltage=400e3, x1=8),
        emt.Load("town", bus="B", voltage=400e3, p=1e8),
    ]
    for bus in "AB":
        parts.append(station["G"].model_copy(update={"name": f"G{bus}", "bus": f"g{bus}"}))
        parts.append(
            station["T"].model_copy(update={"name": f"T{bus}", "hv": bus, "lv": f"g{bus}"})
        )
        parts += [
            emt.Breaker(f"Q{bus}", between=[bus, f"e{bus}"]),
            line(f"{bus}C", [bus, "C"], 30j),
        ]
    parts += [line("AB", ["eA", "eB"], 24j), emt.Fault("F", line="AB", position=0.05)]
    assert_whole(case(*parts))


def test_a_star_point_is_drawn_as_it_is_earthed():
    def strokes(neutral):
        banks = emt.load("back_to_back_banks").replace({"C1.neutral": neutral})
        return len(banks.diagram().axes[0].lines)

    assert strokes("solid") > strokes("isolated")
    assert "lv.n to P" in " ".join(drawn(emt.load("mv_coil"))[1])
    assert "lv.n isolated" in " ".join(drawn(emt.load("mv_isolated"))[1])


def test_the_cigre_network():
    assert_whole(imported(pandapower.networks.create_cigre_network_mv(with_der="all"), 5)[0])


def test_of_a_large_grid_it_shows_the_faults_neighbourhood():
    shapes, words = drawn(ring(400))
    assert "The 30 of 800 buses that are nearest to F" in " ".join(words)
    assert {"L1 to e1", "L1 to b2", "CB399 to b399"} <= shapes.keys()
    assert "b200" not in shapes


def test_a_crowded_bus_counts_what_it_leaves_out():
    loads = (emt.Load(f"P{k}", bus="b0", voltage=220e3, p=1) for k in range(10, 60))
    _, words = drawn(case(*ring().components, *loads, emt.Fault("here", bus="b0")))
    assert "and 45 more" in " ".join(words)
    assert "here" in words

"""Small networks and tools that several test files use."""

import math
import re
import tomllib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

import emt

PUBLISHED = tomllib.loads((Path(__file__).parent / "references" / "published.toml").read_text())
OMEGA = 2 * math.pi * 50
TURN = np.exp(2j * np.pi / 3)
#: Phases from (zero, positive, negative) sequence.
TO_PHASES = np.array([[1, 1, 1], [1, TURN**2, TURN], [1, TURN, TURN**2]])


def case(*components, frequency=50, **simulation):
    return emt.Case(components, {"duration": 0.1, **simulation}, frequency=frequency)


def unit_source(z1=0.07 + 1j, z0=None, **fields):
    """A source whose phase voltage has an amplitude of 1 V."""
    z0 = z1 if z0 is None else z0
    ratios = {"r1_x1": z1.real / z1.imag, "x0_x1": z0.imag / z1.imag, "r0_x0": z0.real / z0.imag}
    return emt.Source("grid", bus="hv", voltage=math.sqrt(1.5), x1=z1.imag, **ratios, **fields)


def line(name, between, z1, z0=None, **fields):
    """A line of 1 km with these impedances."""
    z0 = z1 if z0 is None else z0
    parts = {"r1": z1.real, "x1": z1.imag, "r0": z0.real, "x0": z0.imag}
    for field in ("c1", "c0", "g0"):
        parts[field] = fields.pop(field, 0)
    return emt.Line(
        name, between=between, length=1e3, **{k: v / 1e3 for k, v in parts.items()}, **fields
    )


def settled(run, signal):
    """Fit the last cycle of a signal, or of a group, and return its complex amplitude."""
    last = run.time >= run.time[-1] - 1 / run.frequency
    angles = 2 * np.pi * run.frequency * run.time[last]
    basis = np.column_stack([np.sin(angles), np.cos(angles), np.ones(len(angles))])
    fit = np.linalg.lstsq(basis, run[signal][..., last].T, rcond=None)[0]
    return fit[0] + 1j * fit[1]


def instants(run, action, name=None):
    return [e.time for e in run.events if e.action == action and name in (None, e.name)]


def assert_close(found, expected, share):
    """Compare within a share of the largest expected value."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


@contextmanager
def warns(*causes):
    """Expect a warning with each of these words in it. Any other still fails the test."""
    with ExitStack() as stack:
        for words in causes:
            stack.enter_context(pytest.warns(emt.EmtWarning, match=re.escape(words)))
        yield


def may_warn(*causes):
    """Mark a test of which only some cases give warnings with these words in them."""
    patterns = (re.escape(words).replace(":", ".") for words in causes)  # a colon ends a field
    return pytest.mark.filterwarnings(*(f"ignore:.*{p}:emt.errors.EmtWarning" for p in patterns))


MARKUP = "</title></script><script>alert(1)</script><img src=x onerror=alert(1)> <b>&amp; $$x$$"


def on_screen(page, chart, x, y, panel=0):
    """Return where a point of a chart's panel is in the browser's window."""
    return page.evaluate(
        f"""() => {{
            const {{ view }} = {chart}.panels[{panel}];
            view.el.scrollIntoView({{ block: "nearest" }});
            const {{ left, top }} = view.canvas.el.getBoundingClientRect();
            const {{ x_scale, y_scale }} = view.frame;
            return [left + x_scale.compute({x}), top + y_scale.compute({y})];
        }}"""
    )

"""A motor that leaves the range of its model, which has no saturation."""

import re

import numpy as np
import pytest

import emt
from emt.results.run import run_case
from tests.helpers import OMEGA, case, warns

CIRCUIT = {"rs": 0.01, "xls": 0.1, "xm": 2.9, "rr": 0.02, "xlr": 0.1}  # it needs 1/3 per unit


def switched_off(share, capacitors_on="m", motors=1, duration=1.0, **fields):
    """Each motor is of 1 MVA, and the capacitors have this share of what all take at no load."""
    fields = {"bus": "m", "voltage": 3300, "rating": 1e6, "circuit": CIRCUIT, "p": 0, **fields}
    return case(
        emt.Source("grid", bus="b", voltage=3300, short_circuit_power=100e6),
        emt.Breaker("CB", between=["b", "m"], open_at=0.01),
        emt.CapacitorBank("C", bus=capacitors_on, voltage=3300, q=share * motors * 1e6 / 3),
        *(emt.Motor(f"M{k}", **fields) for k in range(motors)),
        duration=duration,
        step=1e-4,
    )


def growth_rate(share):
    """Return that of the fastest mode at the synchronous speed, from the flux linkages."""
    rs, xls, xm, rr, xlr = CIRCUIT.values()
    stator, rotor = np.linalg.inv([[xm + xls, xm], [xm, xm + xlr]])
    matrix = [[*-rs * stator, 1], [*(-rr * rotor + [0, 1j]), 0], [*-stator * 3 / share, 0]]
    return OMEGA * np.linalg.eigvals(matrix).real.max()


@pytest.mark.parametrize("motors", [1, 3])
@pytest.mark.parametrize("share", [0.5, 0.97, 1.05, 1.6])
def test_it_is_warned_of_just_where_a_mode_grows(share, motors):
    warnings = run_case(switched_off(share, motors=motors)).warnings
    assert len(warnings) == (growth_rate(share) > 0) == (share > 1)
    assert all(warning.startswith("M0") and "excites itself" in warning for warning in warnings)


@pytest.mark.parametrize(
    "network",
    [
        switched_off(2, capacitors_on="b"),
        switched_off(2).replace({"CB.open_at": None}),
        switched_off(2, h=0.3).replace({"CB.closed": False, "CB.open_at": None, "CB.close_at": 0}),
        switched_off(1.2, h=0.2, p=0.9e6),
    ],
    ids=["capacitors stay", "all stays", "a start", "its load stops it"],
)
def test_there_is_no_warning_where_its_flux_does_not_grow(network):
    assert not run_case(network).warnings


def test_a_study_warns_too():
    with warns("excites itself", "still rises when the run ends"):
        found = emt.sweep(switched_off(0.5), {"C.q": [1e5, 2e5, 5e5, 3e5]}, "m.v.peak")
    assert sum("excites itself" in warning for warning in found.warnings) == 1


def test_a_flux_that_a_source_drives_too_high_is_not_called_self_excitation():
    changes = {"grid.voltage": 4100, "CB.closed": False, "CB.open_at": None, "CB.close_at": 0}
    warnings = run_case(switched_off(2, h=0.1).replace(changes)).warnings
    (warning,) = (warning for warning in warnings if warning.startswith("M0"))
    assert "no saturation" in warning
    assert "excites" not in warning


def test_a_divergence_names_its_instant():
    def instant(duration):
        with pytest.raises(emt.SimulationError) as failure:
            run_case(switched_off(8, duration=duration))
        return re.search(r"at (\S+) s", failure.value.reason)[1]

    found = instant(20)
    assert found == instant(31)
    # A torque goes with the square of the flux, and is the first to pass 1e100.
    assert float(found) == pytest.approx(np.log(1e50) / growth_rate(8), rel=0.03)

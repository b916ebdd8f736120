"""A network with every kind of component, left alone."""

import numpy as np
import pytest

import emt
from emt.components import KINDS
from emt.model.model import Model
from emt.solver.start import Start

IRON = {"magnetising_current": 0.003, "no_load_losses": 4e4, "saturation": {"x_air": 0.4}}
SEQUENCES = {"r1": 1e-4, "x1": 4e-4, "c1": 9e-12, "r0": 3e-4, "x0": 12e-4, "c0": 5e-12}
FUSE = {"melting_i2t": 1e5, "arc_voltage": 4e4, "curve": [[2e3, 10], [4e3, 0.1]]}
PAIRS = {"uk_hv_mv": 0.12, "uk_hv_lv": 0.3, "uk_mv_lv": 0.16}
PAIRS |= {name.replace("uk", "ur"): 0.004 for name in PAIRS}


def every_kind():
    machine = {"xd": 1.8, "xd_t": 0.3, "xq": 1.7, "xq_t": 0.5, "xq_st": 0.3, "ra": 0.003, "h": 3}
    machine |= {"td0_t": 6, "tq0_t": 1, "tq0_st": 0.05, "saturation": {"s10": 0.1, "s12": 0.4}}
    plate = {"power": 4e6, "power_factor": 0.88, "efficiency": 0.97, "locked_rotor_current": 5}
    single = [
        part
        for phase in "abc"
        for part in (
            emt.Inductor(f"X{phase}", between=[f"mv.{phase}", "earth"], curve=[[1, 70], [99, 90]]),
            emt.Resistor(f"R{phase}", between=[f"mv.{phase}", f"n{phase}"], resistance=900),
            emt.Capacitor(f"C{phase}", between=[f"n{phase}", "earth"], capacitance=1e-6),
        )
    ]
    return [
        emt.Source("grid", bus="ehv", voltage=220e3, short_circuit_power=6e9),
        emt.ThreeWindingTransformer(
            "A",
            hv="ehv",
            mv="hv",
            lv="ter",
            rating=200e6,
            hv_voltage=220e3,
            mv_voltage=110e3,
            lv_voltage=20e3,
            group="YNa0d1",
            **PAIRS,
            **IRON,
        ),
        emt.Reactor("X", bus="ter", voltage=20e3, q=10e6, saturation={}, neutral="isolated"),
        emt.EarthingTransformer("Z", bus="ter", x0=30, neutral="isolated"),
        emt.Line("cable", between=["ter", "end"], length=9e3, **SEQUENCES),
        emt.Coil("P", node="Z.n", current=50),
        emt.Breaker("CB", between=["hv", "s"]),
        emt.SeriesCapacitor("SC", between=["s", "t"], x=4),
        emt.Line("L", between=["t", "u"], length=40e3, model="wave", **SEQUENCES),
        emt.load("line_energising")["flat"],
        emt.Line("spur", between=["t", "tip"], length=30e3, tower="flat", model="wideband"),
        emt.Impedance("lead", between=["u", "v"], x=0.5),
        emt.Arrester("MOV", bus="v", voltage=220e3, current=1e3, exponent=30),
        emt.Transformer(
            "T",
            hv="v",
            lv="mv",
            rating=63e6,
            hv_voltage=110e3,
            lv_voltage=20e3,
            uk=0.12,
            ur=0.004,
            group="Dyn11",
            **IRON,
        ),
        emt.Generator(
            "G", bus="mv", rating=30e6, voltage=20e3, p=20e6, exciter="static", **machine
        ),
        emt.Motor("M", bus="mv", voltage=20e3, h=0.8, count=2, **plate),
        emt.Inverter("PV", bus="mv", voltage=20e3, rating=10e6, p=8e6, q=-1e6, deadband=0),
        emt.Fuse("FU", between=["mv", "way"], **FUSE),
        emt.Block("B", input="way.v.a * town.i.a", denominator=[1, 0.01], limits=[0, 1e9]),
        emt.Load("town", bus="way", voltage=20e3, p=30e6, q=8e6),
        emt.CapacitorBank("bank", bus="mv", voltage=20e3, q=3e6),
        *single,
        emt.VoltageSource("E", between=["e", "earth"], amplitude=10),
        emt.Switch("S", between=["e", "j"], closed=True),
        emt.CurrentSource("J", between=["j", "earth"], amplitude=1),
        emt.Fault("F", bus="mv", at=9),
        emt.Meter("sum", sum=["M.i", "town.i"]),
        emt.CurrentTransformer(
            "CT", current="CB.i", ratio=100, burden=2, saturation_voltage=200, remanence=0.4
        ),
        emt.Relay("relay", current="CT.i.a", pickup=20, opens="CB"),
    ]


@pytest.mark.parametrize("is_solved", [False, True], ids=["from phasors", "step by step"])
def test_it_drifts_by_less_than_a_millionth_in_two_seconds(is_solved, monkeypatch):
    case = emt.Case(every_kind(), {"duration": 2, "step": 5e-5})
    assert {part.kind for part in case.components} == set(KINDS)
    if not is_solved:  # blocks, and a fuse's heat, are always stepped
        parts = (part for part in case.components if part.kind not in ("block", "fuse"))
        case = emt.Case([*parts, emt.Breaker("FU", between=["mv", "way"])], case.simulation)
        assert Model(case).start.is_steady
    monkeypatch.setattr(Start, "is_steady", not is_solved)
    run = emt.simulate(case, signals=Model(case).wiring.names())
    assert not run.warnings
    assert not run.events
    for name in run:
        samples = run[name]
        drift = np.abs(samples[:-1].reshape(100, -1) - samples[:400]).max()
        assert drift <= 1e-6 * np.abs(samples).max() + 1e-6, name

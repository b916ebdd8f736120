"""Turns an inverter's data and steady state into the constants and states of its kernel."""

import math
from typing import Any

import numpy as np

from emt.compiled import Floats, Records
from emt.solver.equations import Equations
from emt.solver.kernels import inverter as kernels
from emt.solver.kinds.followers import follower_records
from emt.solver.packing import Packed, Packing
from emt.solver.phasor import Phasors
from emt.solver.terminals import Terminals

_FILTER = 0.15  # the per-unit reactance behind which an inverter's voltage is limited


def pack_inverters(packing: Packing) -> Packed | None:
    circuit = packing.circuit
    if not circuit.inverters:
        return None
    phasors = packing.start.phasors.get(circuit.frequency)
    records = inverter_records(packing.equations, phasors)
    for record in records:
        state = packing.states[record["slots"] :]
        _set_inverter_state(record, state, circuit.omega * packing.start.step)
        if phasors is None:  # it has yet to measure the voltage, and to deliver anything
            state[: kernels.INVERTER_RATES] = 0
    bundle = kernels.Inverters(
        place=packing.place(),
        predict=kernels.predict_inverters,
        correct=kernels.correct_inverters,
        records=records,
    )
    return Packed(bundle)


def inverter_records(eq: Equations, phasors: Phasors | None) -> Records:
    """With no phasors, each starts from rest and expects its rated voltage."""
    inverters, omega = eq.circuit.inverters, eq.circuit.omega
    records = follower_records(eq, inverters, eq.inverters, kernels.INVERTER)
    records["drop"] = records["current"] + eq.drops - eq.currents
    voltages, is_on = np.ones(len(inverters), complex), np.ones(len(inverters), bool)
    if phasors is not None:
        terminals = Terminals(eq, inverters)
        is_on = terminals.emfs(phasors) != 0
        voltages[is_on] = terminals.read(phasors)[0][is_on]
        records["unbalance"] = terminals.read(phasors.conj())[0].conj()
    for inverter, record, voltage, on in zip(inverters, records, voltages, is_on, strict=True):
        data = inverter.data
        record["resistance"], record["limit"] = data.impedance.real, data.limit * on
        record["sensing_rate"], record["rate"] = omega / data.sensing_lag, 1 / data.lag
        record["gain"], record["negative_gain"] = data.gains
        record["deadband"] = data.deadband
        record["reference"], record["direction"] = abs(voltage), voltage / abs(voltage)
        record["active"] = on * data.power.real / abs(voltage)
        record["reactive"] = on * data.power.imag / abs(voltage)
    return records


def _set_inverter_state(record: Any, state: Floats, radians_a_step: float) -> None:
    lags = radians_a_step * record["resistance"] / _FILTER
    record["catch_up"] = -math.expm1(-lags / 2), -math.expm1(-lags)
    voltage = record["reference"] * record["direction"] * (record["limit"] > 0)
    current = complex(record["active"], -record["reactive"]) * record["direction"]
    state[: kernels.AIM2] = np.array([voltage, record["unbalance"], current, 0, current]).view(
        float
    )

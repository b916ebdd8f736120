"""Motors, static generators and storage, at the power that pandapower's load flow gives them."""

import math
from contextlib import suppress
from typing import Any

from emt.components import Inverter, Motor
from emt.components.machines.motor_plate import Plate
from emt.errors import InputError
from emt.formats.pandapower.parts import Parts
from emt.formats.pandapower.rows import Row

TABLES = ("motor", "sgen", "storage")

_USUAL_LIMIT, _USUAL_LOCKED_ROTOR, _USUAL_R_X = 1.2, 5.0, 0.1
_USUAL_POWER_FACTOR, _USUAL_SLIP, _USUAL_GAIN = 0.85, 0.01, 2.0
_MARGIN = 1.02  # of an inverter's limit, over the current that it starts with
_HIGHEST_LOADING = 0.8  # of a motor's pull-out power
_NEAR_ENOUGH = 2e-3  # per unit of a motor's rating


def add_follower(parts: Parts, row: Row, voltages: dict[int, complex]) -> None:
    """`voltages` are the load flow's, by bus. A bus that has none is dead."""
    bus = parts.bus_index(row)
    voltage = abs(voltages.get(bus, parts.voltages[bus]))
    if row.table == "motor":
        _add_motor(parts, row, voltage)
        return
    sign = -1e6 if row.table == "storage" else 1e6
    whole = sign * complex(row.number("p_mw"), row.number("q_mvar", 0))
    rating, power = (
        row.not_negative("sn_mva", 0) * 1e6 or abs(whole),
        whole * row.number("scaling", 1),
    )
    if not rating:
        parts.note("left out static generators and storage with neither a rating nor a power", row)
        return
    if not row.number("sn_mva", 0):
        parts.note("assumed a rating from the unscaled power of static generators and storage", row)
    if row.text("generator_type") == "async":
        parts.note("asynchronous static generators are motors that deliver power", row)
        plate = {"power": rating * _USUAL_POWER_FACTOR, "efficiency": 1.0}
        _add_cage(parts, row, plate | {"power_factor": _USUAL_POWER_FACTOR}, -power, voltage)
    else:
        _add_inverter(parts, row, rating, power, voltage / parts.voltages[bus])


def _add_inverter(parts: Parts, row: Row, rating: float, power: complex, voltage: float) -> None:
    bus = parts.bus_index(row)
    limit = row.not_negative("k", 0)
    if row.text("generator_type") == "async_doubly_fed":
        parts.note("doubly fed generators are inverters, so their first peak is too low", row)
        rated = rating / parts.voltages[bus] * math.sqrt(2 / 3)
        limit = min(row.not_negative("max_ik_ka", 0) * 1e3 / rated, 10) or limit
    elif not row.flag("current_source", True):
        parts.note("static generators feed a fault although current_source is false", row)
    if not limit:
        parts.note(f"assumed a current limit of {_USUAL_LIMIT} times the rated one for", row)
    limit = limit or _USUAL_LIMIT
    if (needed := _MARGIN * abs(power) / voltage / limit) > rating:
        parts.note("raised a rating that could not carry the power within the current limit", row)
        rating = needed
    parts.note(
        "static generators and storage are inverters, which support the voltage with a gain of 2",
        row,
    )
    fields = {
        "rating": rating,
        "p": power.real + 0.0,
        "q": power.imag + 0.0,
        "current_limit": limit,
    }
    if limit > _USUAL_GAIN:  # else no fault would take it to its limit
        parts.note(
            "raised the gain to the current limit, which a fault at its bus then reaches", row
        )
        fields["k"] = min(limit / min(voltage, 1), 10.0)
    parts.add(Inverter, row, bus=parts.buses[bus], voltage=parts.voltages[bus], **fields)


def _add_motor(parts: Parts, row: Row, voltage: float) -> None:
    shaft, factor = row.not_negative("pn_mech_mw") * 1e6, row.positive("cos_phi")
    if not shaft:
        parts.note("left out motors with no rated power", row)
        return
    if factor > 1:
        row.refuse("cos_phi", f"is {factor:g}; give at most 1")
    efficiency = row.positive("efficiency_percent", 100) / 100
    taken = shaft / efficiency * row.number("loading_percent", 100) / 100 * row.number("scaling", 1)
    rated = "no rated cos_phi_n or efficiency_n_percent: assumed those of the load flow for"
    plate = {
        "power": shaft,
        "power_factor": parts.assumed(row, "cos_phi_n", factor, rated),
        "efficiency": parts.assumed(row, "efficiency_n_percent", 100 * efficiency, rated) / 100,
    }
    power = complex(taken, abs(taken) * math.tan(math.acos(factor)))
    _add_cage(parts, row, plate, power, voltage)


def _add_cage(
    parts: Parts, row: Row, plate: dict[str, Any], taken: complex, voltage: float
) -> None:
    bus = parts.bus_index(row)
    ratio = parts.assumed(row, "lrc_pu", _USUAL_LOCKED_ROTOR, "assumed ILR/Ir = 5 for motors")
    r_x = row.not_negative("rx", 0)
    if not r_x:
        parts.note("assumed R/X = 0.1 at standstill for motors", row)
    r_x = r_x or _USUAL_R_X
    # The rotor has about the slip for its resistance, and the stator must have some too.
    slip = min(_USUAL_SLIP, round(0.6 * r_x / math.hypot(1, r_x) / max(ratio, 1), 5))
    fields = plate | {"locked_rotor_current": ratio, "r_x": r_x, "slip": slip, "p": taken.real}
    rated = row.not_negative("vn_kv", 0) * 1e3 or parts.voltages[bus]
    fields |= {"bus": parts.buses[bus], "voltage": rated}
    if fitted := _fitted(fields, taken.imag, voltage / rated):
        parts.note(
            "fitted the rated power factor to the load flow's reactive power, with the same "
            "locked-rotor impedance, for",
            row,
        )
    parts.note("motors have a constant speed, and a rated slip of 1 % or less", row)
    parts.add(Motor, row, **fields | fitted)
    if not taken.real:
        parts.note("motors with no load run idle, and take their magnetising current", row)


def _fitted(fields: dict[str, Any], reactive: float, voltage: float) -> dict[str, float]:
    """Return the changes with which a motor takes this reactive power, if it needs any and can."""
    from scipy.optimize import brentq

    factor, ratio = fields["power_factor"], fields["locked_rotor_current"]

    def changes(trial: float) -> dict[str, float]:
        return {"power_factor": trial, "locked_rotor_current": ratio * trial / factor}

    def excess(trial: float) -> float:
        cage = Motor("M", **fields | changes(trial)).cage()
        return -cage.output(voltage, 1.0, 1.0).imag - reactive / cage.rating

    def is_usable(trial: float) -> bool:
        if not Plate(**changes(trial), r_x=fields["r_x"], slip=fields["slip"]).is_possible():
            return False
        return Motor("M", **fields | changes(trial)).cage().loading(voltage) < _HIGHEST_LOADING

    with suppress(InputError, ValueError, ZeroDivisionError):  # then the plate stays as it is
        usable = [trial / 200 for trial in range(100, 200) if is_usable(trial / 200)]
        if usable and not (is_usable(factor) and abs(excess(factor)) < _NEAR_ENOUGH):
            if excess(usable[0]) > 0 > excess(usable[-1]):
                return changes(round(brentq(excess, usable[0], usable[-1]), 6))
            if not is_usable(factor):
                return changes(min(usable, key=lambda trial: abs(trial - factor)))
    return {}

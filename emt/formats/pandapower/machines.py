"""Generators as synchronous machines, with typical data for what pandapower does not have."""

import cmath
import math

from emt.components import Generator
from emt.formats.pandapower.parts import Parts
from emt.formats.pandapower.rows import Row

_USUAL_SUBTRANSIENT = 0.2
_USUAL_POWER_FACTOR, _LEAST_RATING = 0.85, 1e6
# A round rotor
_TYPICAL = {"h": 4.0, "td0_t": 6.0, "td0_st": 0.035, "tq0_t": 0.8, "tq0_st": 0.05}
_SYNCHRONOUS, _USUAL_RA = 1.8, 0.003
_OVER_SUBTRANSIENT = {"xd_t": 1.4, "xq_t": 2.5, "xd_st": 1.0, "xq_st": 1.0}
_MOST_LEADING = 0.3  # per unit; much more would leave too little field to stay in step
_ASSUMED = (
    "generators are machines with typical data: H = 4 s, Xd = 1.8, Xq = 1.7, Xd' = 1.4 Xd'', "
    "Xq' = 2.5 Xd'', Xq'' = Xd'', Td0' = 6 s, Td0'' = 35 ms, Tq0' = 0.8 s, Tq0'' = 50 ms, "
    "a constant field voltage and an isolated neutral"
)


def plate_of(parts: Parts, row: Row, power: complex) -> tuple[float, float, float]:
    """Return a generator's rated voltage, its rating and its per-unit Xd''."""
    voltage = row.not_negative("vn_kv", 0) * 1e3 or parts.voltages[parts.bus_index(row)]
    rating = row.not_negative("sn_mva", 0) * 1e6
    if not rating:
        rating = max(abs(power) / _USUAL_POWER_FACTOR, _LEAST_RATING)
        parts.note("assumed a rating from the output of generators", row)
    if not row.has("xdss_pu"):
        parts.note("assumed Xd'' = 0.2 for generators", row)
    return voltage, rating, row.positive("xdss_pu", _USUAL_SUBTRANSIENT)


def add_machine(
    parts: Parts, row: Row, voltage: complex, power: complex, is_reference: bool
) -> None:
    rated, rating, subtransient = plate_of(parts, row, power)
    size = abs(voltage) / rated
    needed = max(abs(power) / 1.1, -power.imag / _MOST_LEADING / size**2)
    if needed > rating:
        parts.note("raised the rating of machines that could not hold their operating point", row)
        rating = needed
    if not row.has("rdss_ohm"):
        parts.note(f"assumed ra = {_USUAL_RA} for machines", row)
    base = rated**2 / rating
    fields = {name: factor * subtransient for name, factor in _OVER_SUBTRANSIENT.items()}
    synchronous = max(_SYNCHRONOUS, 4 * subtransient)
    fields |= {"xd": synchronous, "xq": synchronous - 0.1, **_TYPICAL}
    fields["ra"] = parts.passive(row, row.number("rdss_ohm", _USUAL_RA * base)) / base
    if is_reference:
        fields["angle"] = round(math.degrees(cmath.phase(voltage)), 10)
    else:
        fields["p"] = power.real
    parts.note(_ASSUMED, row)
    bus = parts.buses[parts.bus_index(row)]
    parts.add(
        Generator,
        row,
        bus=bus,
        rating=rating,
        voltage=rated,
        terminal_voltage=abs(voltage),
        **fields,
    )

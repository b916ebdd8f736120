"""Seeded meshed networks with machines and motors, at three voltages."""

import numpy as np

import emt


def mesh(seed, buses=6, charging=0.0):
    """`charging` is the lines' capacitance, as a share of the usual."""
    dice = np.random.default_rng(seed)
    frequency, parts = int(dice.choice([50, 60])), []
    ratios = {"r1_x1": dice.uniform(0.03, 0.15), "x0_x1": dice.uniform(0.6, 3)}
    power = dice.uniform(1e9, 6e9)
    parts.append(emt.Source("grid", bus="b0", voltage=132e3, short_circuit_power=power, **ratios))
    ends = [(k, (k + 1) % buses) for k in range(buses)]
    ends += [dice.choice(buses, 2, replace=False) for _ in range(buses // 3)]
    for number, (one, other) in enumerate(ends):
        x1, r1 = dice.uniform(0.3e-3, 0.42e-3), dice.uniform(0.03e-3, 0.15e-3)
        values = {"r1": r1, "x1": x1, "r0": r1 + 0.15e-3, "x0": 3 * x1}
        values |= {"c1": 9e-12 * charging, "c0": 6e-12 * charging}
        length, between = dice.uniform(4e3, 40e3), [f"b{one}", f"b{other}"]
        parts.append(emt.Line(f"L{number}", between=between, length=length, **values))
    for k in dice.choice(buses, 1 + buses // 4 + seed % 2, replace=False):
        parts += _unit(dice, k)
    for k in dice.choice(buses, 1 + buses // 6, replace=False):
        parts += _works(dice, k)
    return emt.Case(parts, {"duration": 0.1, "step": 0.005 / frequency}, frequency=frequency)


def _transformer(dice, name, bus, lv, rating, voltage, group):
    sides = {"hv": f"b{bus}", "lv": lv, "hv_voltage": 132e3, "lv_voltage": voltage}
    uk = dice.uniform(0.1, 0.15)
    return emt.Transformer(
        name, **sides, rating=rating, uk=uk, ur=uk / dice.uniform(20, 50), group=group
    )


def _unit(dice, bus):
    rating, xd_st = dice.uniform(30e6, 250e6), dice.uniform(0.14, 0.26)
    sheet = {"xd": 1.8, "xd_t": xd_st * dice.uniform(1.25, 1.6), "xd_st": xd_st, "xq": 1.7}
    sheet |= {"xq_st": xd_st * dice.uniform(1, 1.3), "td_t": dice.uniform(0.6, 1.5)}
    sheet |= {"td_st": dice.uniform(0.02, 0.05), "tq_st": dice.uniform(0.02, 0.05)}
    sheet |= {"xq_t": 0.55, "tq_t": 0.2} if dice.random() < 0.6 else {"xq": 0.9}
    load = {"p": rating * dice.uniform(0.1, 0.8), "q": rating * dice.uniform(-0.15, 0.3)}
    plate = {
        "rating": rating,
        "voltage": 13.8e3,
        "h": dice.uniform(2.5, 6),
        "ta": dice.uniform(0.1, 0.4),
    }
    return [
        emt.Generator(f"G{bus}", bus=f"g{bus}", **plate, **sheet, **load),
        _transformer(
            dice, f"T{bus}", bus, f"g{bus}", rating, 13.8e3, dice.choice(["YNd1", "YNd11"])
        ),
    ]


def _works(dice, bus):
    rating, board = dice.uniform(10e6, 40e6), f"m{bus}"
    plate = {"power_factor": 0.88, "efficiency": 0.96, "locked_rotor_current": dice.uniform(4, 6.5)}
    plate |= {"power": rating * dice.uniform(0.2, 0.5), "h": dice.uniform(0.5, 2)}
    return [
        _transformer(dice, f"U{bus}", bus, board, rating, 11e3, "Dyn11"),
        emt.Motor(f"M{bus}", bus=board, voltage=11e3, **plate),
        emt.Load(f"P{bus}", bus=board, voltage=11e3, p=0.3 * rating, q=0.1 * rating),
    ]

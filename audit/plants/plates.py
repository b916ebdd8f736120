"""Name plates of the equipment that several families use."""

import math

from audit.plants.draft import Draft, Fields, rounded


def generator(draft: Draft, rating: float, voltage: float, *, salient: bool) -> Fields:
    xd_st = draft.between(0.13, 0.24)
    xd = draft.between(1.1, 1.9) if salient else draft.between(1.7, 2.3)
    sheet: Fields = {
        "rating": rating,
        "voltage": voltage,
        "xd": xd,
        "xd_t": rounded(xd_st * draft.between(1.3, 1.7)),
        "xd_st": xd_st,
        "xq": rounded(xd * (draft.between(0.5, 0.65) if salient else draft.between(0.9, 0.97))),
        "xq_st": rounded(xd_st * draft.between(1.0, 1.5 if salient else 1.15)),
        "td_t": draft.between(0.5, 1.4),
        "td_st": draft.between(0.015, 0.04),
        "tq_st": draft.between(0.015, 0.04),
        "ta": draft.between(0.05, 0.2) if rating < 50e6 else draft.between(0.2, 0.45),
        **draft.sometimes(0.6, h=draft.between(1.5, 6)),
        **draft.sometimes(0.4, exciter=draft.one_of("rotating", "static", "compound")),
        **draft.sometimes(0.2, saturation={"s10": 0.1, "s12": draft.between(0.3, 0.5)}),
    }
    if not salient:
        sheet |= {"xq_t": draft.between(0.42, 0.65), "tq_t": draft.between(0.15, 0.35)}
    return sheet


def motor(draft: Draft, power: float, voltage: float) -> Fields:
    return {
        "voltage": voltage,
        "power": rounded(power),
        "power_factor": draft.between(0.85, 0.9),
        "efficiency": draft.between(0.95, 0.97),
        "locked_rotor_current": draft.between(4.5, 6.5),
        "slip": draft.between(0.005, 0.01),
        "r_x": draft.between(0.1, 0.15),
        **draft.sometimes(
            0.7, h=draft.between(0.6, 2), load_torque=draft.one_of("constant", "quadratic")
        ),
    }


def transformer(draft: Draft, rating: float, hv: float, lv: float) -> Fields:
    uk = draft.between(0.1, 0.17)
    return {
        "rating": rounded(rating),
        "hv_voltage": hv,
        "lv_voltage": lv,
        "uk": uk,
        "ur": rounded(uk / draft.between(20, 60)),
    }


def iron(draft: Draft, rating: float) -> Fields:
    return {
        "magnetising_current": draft.size(0.001, 0.008),
        "no_load_losses": rounded(rating * draft.between(4e-4, 9e-4)),
        "saturation": {"knee": draft.between(1.15, 1.3), "x_air": draft.between(0.25, 0.45)},
    }


def overhead_line(draft: Draft) -> Fields:
    scale = draft.frequency / 50
    return {
        "r1": draft.size(2e-5, 1e-4),
        "x1": draft.between(2.7e-4 * scale, 3.8e-4 * scale),
        "r0": draft.between(1.8e-4, 3.2e-4),
        "x0": draft.between(8e-4 * scale, 1.2e-3 * scale),
    }


def overhead_capacitance(draft: Draft) -> Fields:
    return {"c1": draft.between(11.5e-12, 13.5e-12), "c0": draft.between(6e-12, 8.5e-12)}


def cable(draft: Draft, resistance: float) -> Fields:
    capacitance = draft.between(160e-12, 300e-12)
    reactance = draft.between(2.2e-6 * draft.frequency, 3.4e-6 * draft.frequency)
    return {
        "r1": resistance,
        "x1": reactance,
        "r0": rounded(resistance * draft.between(2, 6)),
        "x0": rounded(reactance * draft.between(0.8, 3)),
        "c1": capacitance,
        "c0": capacitance,
    }


def arrester(draft: Draft, voltage: float) -> Fields:
    residual = rounded(voltage * math.sqrt(2 / 3) * draft.between(2.1, 2.6))
    return {"voltage": residual, "current": 10e3, "exponent": draft.one_of(25, 30, 40)}


def current_transformer(draft: Draft, primary: float, fault_current: float) -> Fields:
    """Draw one that is sized for between half and six times this symmetrical current."""
    secondary = draft.one_of(1, 5)
    ratio = rounded(primary, 1) / secondary
    burden, winding = draft.size(5, 30) / secondary**2, draft.size(2, 8) / secondary**2
    emf = fault_current / ratio * (burden + winding)
    return {
        "ratio": ratio,
        "burden": rounded(burden),
        "winding_resistance": rounded(winding),
        "saturation_voltage": rounded(emf * draft.size(0.5, 6)),
        **draft.sometimes(0.3, burden_x=rounded(burden * draft.between(0.1, 0.75))),
        **draft.sometimes(0.5, remanence=draft.between(-0.7, 0.7)),
    }


def short_circuit_current(source: Fields) -> float:
    return float(source["short_circuit_power"] / source["voltage"] / math.sqrt(3))

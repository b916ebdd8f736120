"""Turns the passive elements of a pandapower network into components."""

import math
import re
import unicodedata
from collections import defaultdict
from typing import Any

from emt.components import (
    Breaker,
    Component,
    Impedance,
    Line,
    Load,
    ThreeWindingTransformer,
    Transformer,
)
from emt.errors import InputError, some_of

Row = dict[str, Any]

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_NAMES_IN_A_NOTE = 4


def number(row: Row, column: str, default: float) -> float:
    try:
        value = float(row[column])
    except (KeyError, TypeError, ValueError):
        return default
    return default if math.isnan(value) else value


def _text(row: Row, column: str) -> str:
    return value if isinstance(value := row.get(column), str) else ""


class Parts:
    """The components of a network so far, and notes on what was left out or assumed."""

    def __init__(self, net: Any) -> None:
        self.net = net
        self.components: list[Component] = []
        self._notes: defaultdict[str, list[str]] = defaultdict(list)
        self._names = {"earth", "simulation", "frequency", "title", "format"}
        self.buses: dict[int, str] = {}
        self.buses = {row["index"]: self.new_name(row["label"]) for row in self.rows("bus")}
        self._open = {
            (row["et"], row["element"], row["bus"]): row
            for row in self.rows("switch")
            if not row["closed"]
        }
        for table, convert in (
            ("line", self._line),
            ("trafo", self._transformer),
            ("trafo3w", self._three_winding_transformer),
            ("impedance", self._impedance),
            ("switch", self._switch),
            ("load", self._load),
            ("shunt", self._shunt),
        ):
            for row in self.rows(table):
                convert(row)

    def rows(self, table: str) -> list[Row]:
        """List a table's elements that are in service, each with its index and a label."""
        rows = []
        for index, row in self.net[table].to_dict("index").items():
            row |= {
                "index": index,
                "table": table,
                "label": _text(row, "name") or f"{table}_{index}",
            }
            connected = all(row[column] in self.buses for column in _BUS_COLUMNS if column in row)
            if row.get("in_service", True) and connected:
                rows.append(row)
            else:
                self.note("left out what is out of service", row["label"])
        return rows

    def note(self, what: str, label: str) -> None:
        if label not in self._notes[what]:
            self._notes[what].append(label)

    def notes(self) -> list[str]:
        return [
            f"{what}: {some_of(labels, _NAMES_IN_A_NOTE)}" for what, labels in self._notes.items()
        ]

    def assumed(self, row: Row, column: str, default: float, what: str) -> float:
        if math.isnan(value := number(row, column, math.nan)):
            self.note(what, row["label"])
            return default
        return value

    def voltage(self, bus: int) -> float:
        return float(self.net.bus.vn_kv[bus]) * 1e3

    def new_name(self, wish: str) -> str:
        base = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", wish)).strip("_") or "part"
        name, copies = base, 1
        while name in self._names:
            copies += 1
            name = f"{base}_{copies}"
        self._names.add(name)
        return name

    def add(self, kind: type[Component], row: Row, **fields: Any) -> str:
        name = self.new_name(row["label"])
        # Twelve digits drop the dust that products of decimal fractions leave.
        tidy = {key: float(f"{x:.12g}") if isinstance(x, float) else x for key, x in fields.items()}
        try:
            self.components.append(kind(name, **tidy))
        except InputError as error:
            raise InputError(
                f"{error.place}: {error.reason}", f"{row['table']} {row['index']}"
            ) from None
        return name

    def _end(self, row: Row, column: str) -> str:
        """Return the bus at a branch's end: a new one, if a switch stands open there."""
        bus = self.buses[row[column]]
        switch = self._open.get((_SWITCH_TYPES[row["table"]], row["index"], row[column]))
        if switch is None:
            return bus
        end = self.new_name(f"{row['label']}_at_{bus}")
        self.add(Breaker, switch, between=[bus, end], closed=False)
        return end

    def _switch(self, row: Row) -> None:
        if row["et"] != "b":
            if row["closed"]:
                self.note("left out closed switches at the ends of branches", row["label"])
        elif row["element"] in self.buses and row["element"] != row["bus"]:
            self.add(
                Breaker,
                row,
                between=[self.buses[row["bus"]], self.buses[row["element"]]],
                closed=bool(row["closed"]),
            )
            if number(row, "z_ohm", 0):
                self.note("left out the impedance of switches", row["label"])

    def _line(self, row: Row) -> None:
        count = number(row, "parallel", 1)
        r1, x1, c1 = (row[column] for column in ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km"))
        zero = "no zero-sequence data: assumed Z0 = 3 Z1, and C0 = C1 (0.5 C1 overhead), for lines"
        usual_c0 = c1 * (0.5 if _text(row, "type") == "ol" else 1)
        leakage = {
            f"g{k}": number(row, column, 0) * 1e-9 * count
            for k, column in ((1, "g_us_per_km"), (0, "g0_us_per_km"))
        }
        self.add(
            Line,
            row,
            between=[self._end(row, "from_bus"), self._end(row, "to_bus")],
            length=row["length_km"] * 1e3,
            r1=r1 / 1e3 / count,
            x1=x1 / 1e3 / count,
            c1=c1 * 1e-12 * count,
            r0=self.assumed(row, "r0_ohm_per_km", 3 * r1, zero) / 1e3 / count,
            x0=self.assumed(row, "x0_ohm_per_km", 3 * x1, zero) / 1e3 / count,
            c0=self.assumed(row, "c0_nf_per_km", usual_c0, zero) * 1e-12 * count,
            **(leakage if any(leakage.values()) else {}),
        )

    def _impedance(self, row: Row) -> None:
        base = self.voltage(row["from_bus"]) ** 2 / (row["sn_mva"] * 1e6)
        if self.voltage(row["from_bus"]) != self.voltage(row["to_bus"]):
            raise InputError(
                "joins two voltage levels; make it a transformer", f"impedance {row['index']}"
            )
        if (row["rft_pu"], row["xft_pu"]) != (row["rtf_pu"], row["xtf_pu"]) or any(
            number(row, column, 0) for column in ("gf_pu", "bf_pu", "gt_pu", "bt_pu")
        ):
            self.note("left out the shunts and the asymmetry of impedances", row["label"])
        zero = "no zero-sequence data: assumed Z0 = Z1 for impedances"
        self.add(
            Impedance,
            row,
            between=[self.buses[row["from_bus"]], self.buses[row["to_bus"]]],
            **{f"{part}1": row[f"{part}ft_pu"] * base for part in "rx"},
            **{
                f"{part}0": self.assumed(row, f"{part}ft0_pu", row[f"{part}ft_pu"], zero) * base
                for part in "rx"
            },
        )

    def _sides(self, row: Row, sides: tuple[str, ...]) -> dict[str, Any]:
        """Return a transformer's buses, and its voltages on the tap in use."""
        fields: dict[str, Any] = {side: self._end(row, f"{side}_bus") for side in sides}
        fields |= {f"{side}_voltage": row[f"vn_{side}_kv"] * 1e3 for side in sides}
        for tap in ("tap", "tap2"):
            steps = number(row, f"{tap}_pos", math.nan) - number(row, f"{tap}_neutral", math.nan)
            kind = _text(row, f"{tap}_changer_type") if f"{tap}_changer_type" in row else "Ratio"
            if not abs(steps) > 0 or _text(row, f"{tap}_side") not in sides:
                continue
            if kind in ("Ratio", "Symmetrical"):
                fields[f"{row[f'{tap}_side']}_voltage"] *= (
                    1 + steps * number(row, f"{tap}_step_percent", 0) / 100
                )
            special = any(
                row.get(flag) is True for flag in ("tap_dependency_table", "tap_at_star_point")
            )
            if (
                kind not in ("Ratio", "Symmetrical")
                or number(row, f"{tap}_step_degree", 0)
                or special
            ):
                self.note("left out all but the plain ratio of tap changers", row["label"])
        return fields

    def _group(self, row: Row, shifts: list[str]) -> str:
        clocks = [round(number(row, shift, 0) / 30) % 12 for shift in shifts]
        if any(number(row, shift, 0) % 30 for shift in shifts):
            self.note("rounded the phase shift to a multiple of 30 degrees for", row["label"])
        letters: list[str] = re.findall(r"YN|ZN|yn|zn|[YZDyzd]", _text(row, "vector_group"))
        fits = len(letters) == len(clocks) + 1 and all(
            ((letters[0][0] in "Yy") != (other[0] in "Yy")) == clock % 2
            for other, clock in zip(letters[1:], clocks, strict=True)
        )
        if not fits:
            letters = (
                ["D", "yn"]
                if clocks[0] % 2 and len(clocks) == 1
                else ["YN", *("d" if clock % 2 else "yn" for clock in clocks)]
            )
            self.note(
                f"no vector group that fits the phase shift: assumed {''.join(letters)}, "
                "solidly earthed, for",
                row["label"],
            )
        return letters[0].upper() + "".join(
            f"{other.lower()}{clock}" for other, clock in zip(letters[1:], clocks, strict=True)
        )

    def _transformer(self, row: Row) -> None:
        count, uk, ur = (
            number(row, "parallel", 1),
            row["vk_percent"] / 100,
            row["vkr_percent"] / 100,
        )
        zero = "no zero-sequence data: assumed Z0 = Z1 for transformers"
        uk0 = self.assumed(row, "vk0_percent", 100 * uk, zero) / 100 or uk
        ur0 = number(row, "vkr0_percent", 100 * ur * uk0 / uk if uk else 0) / 100
        fields = self._sides(row, ("hv", "lv")) | {"group": self._group(row, ["shift_degree"])}
        if (uk0, ur0) != (uk, ur) and uk > ur and uk0 > ur0:
            fields |= {
                "x0_x1": math.sqrt((uk0**2 - ur0**2) / (uk**2 - ur**2)),
                "r0_r1": ur0 / ur if ur else 1.0,
            }
        neutral = {part: number(row, f"{part}n_ohm", 0) for part in "rx"}
        if any(neutral.values()) and "n" in fields["group"].lower():
            fields["hv_neutral" if "N" in fields["group"] else "lv_neutral"] = neutral
        self.add(Transformer, row, rating=row["sn_mva"] * 1e6 * count, uk=uk, ur=ur, **fields)
        self._core(row, fields, row["sn_mva"], count)

    def _three_winding_transformer(self, row: Row) -> None:
        fields = self._sides(row, ("hv", "mv", "lv"))
        # pandapower names each pair by one winding, and refers it to the lower of their ratings.
        for pair, named in (("hv_mv", "hv"), ("mv_lv", "mv"), ("hv_lv", "lv")):
            scale = row["sn_hv_mva"] / min(row[f"sn_{side}_mva"] for side in pair.split("_")) / 100
            fields |= {
                f"uk_{pair}": row[f"vk_{named}_percent"] * scale,
                f"ur_{pair}": row[f"vkr_{named}_percent"] * scale,
            }
        group = self._group(row, ["shift_mv_degree", "shift_lv_degree"])
        self.note("assumed Z0 = Z1 for three-winding transformers", row["label"])
        self.add(ThreeWindingTransformer, row, rating=row["sn_hv_mva"] * 1e6, group=group, **fields)
        self._core(row, fields, row["sn_hv_mva"], 1)

    def _core(
        self, row: Row, fields: dict[str, Any], megavolt_amperes: float, count: float
    ) -> None:
        losses, apparent = (
            number(row, "pfe_kw", 0) * 1e3,
            number(row, "i0_percent", 0) * megavolt_amperes * 1e4,
        )
        if losses or apparent:
            power = {"p": losses * count, "q": math.sqrt(max(apparent**2 - losses**2, 0)) * count}
            core = row | {"label": f"{row['label']}_core"}
            self.add(
                Load,
                core,
                bus=fields["hv"],
                voltage=fields["hv_voltage"],
                connection="delta",
                **power,
            )
            self.note("the no-load current of transformers is a load at their hv bus", row["label"])

    def _load(self, row: Row) -> None:
        self._consumer(row, number(row, "scaling", 1), self.voltage(row["bus"]))

    def _shunt(self, row: Row) -> None:
        self._consumer(
            row, number(row, "step", 1), number(row, "vn_kv", 0) * 1e3 or self.voltage(row["bus"])
        )

    def _consumer(self, row: Row, scale: float, voltage: float) -> None:
        p, q = row["p_mw"] * scale * 1e6, row["q_mvar"] * scale * 1e6
        if p < 0:
            self.note("left out loads that deliver power", row["label"])
            return
        earthed = voltage <= 1e3 and _text(row, "type") != "delta"
        self.note(
            "loads and shunts are constant impedances, "
            f"{'earthed' if earthed else 'with no path to earth'}",
            row["label"],
        )
        self.add(
            Load,
            row,
            bus=self.buses[row["bus"]],
            voltage=voltage,
            p=p,
            q=q,
            neutral="solid" if earthed else "isolated",
        )

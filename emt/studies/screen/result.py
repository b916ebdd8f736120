"""The buses of a network, ranked by how far a staged fault passes κ's estimate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from emt import units
from emt.case.description import Case
from emt.conveniences import bound
from emt.errors import Argument, InputError, some_of, suggest
from emt.measures.offset import A_CYCLE
from emt.measures.whole import ABOVE_TWO
from emt.results.result import Finding, Result, Summary, Table, document, plain, show
from emt.results.run import Run, run_case
from emt.studies.duty.plan import LONGEST_WAIT
from emt.studies.screen.gauge import FIGURES
from emt.studies.screen.places import Places

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBERS = "ik", "x0_x1", "kappa", *FIGURES
_MOST_ROWS = 40
_CLEARLY = 0.005

#: In cycles: how long a loop lasts whose offset is 99 % of its amplitude.
_BRINK = 1 - math.acos(0.99) / math.pi


class Bus(NamedTuple):
    """The worst of all kinds and timings of a bolted fault there. Each figure has its own.

    Attributes
    ----------
    ik : A
        Ik'' of a three-phase fault, RMS.
    x0_x1
        Infinite where no zero-sequence current can flow, and negative if only to capacitances.
    kappa
        IEC 60909's, or NaN.
    peak : A, ku, zero_free : s, dc_share
        `ku` is over the Ik'' of its own kind of fault. A zero that never came is infinite.
    at
        The fault's keys for the worst peak.
    confirmed
        Are the figures those of the whole network, and not of the bus's equivalent?
    doubtful
        Does that equivalent lack something that may matter by over 1 %?
    faults
        As `at`, for each figure.
    """

    ik: float
    x0_x1: float
    kappa: float
    peak: float
    ku: float
    zero_free: float
    dc_share: float
    at: dict[str, Any]
    confirmed: bool
    doubtful: bool
    faults: dict[str, dict[str, Any]]

    @property
    def excess(self) -> float:
        """By what share ku passes κ. Minus infinity if either has no value."""
        share = self.ku / self.kappa - 1
        return -math.inf if math.isnan(share) else share


@dataclass(eq=False, repr=False)
class Screen(Result):
    """What a staged fault can do at each bus.

    Attributes
    ----------
    case
    buses
        A `Bus` by name, the gravest first.
    unreached
        The buses that no source reaches.
    parting : s
    """

    drawn_by = "draw_screen"

    case: Case
    places: Places = field(repr=False)
    buses: dict[str, Bus]
    unreached: list[str]
    parting: float
    warnings: list[str]

    def misses_zeros(self, bus: str) -> bool:
        return self.buses[bus].zero_free * self.case.frequency > A_CYCLE

    def worst_case(self, bus: str, figure: str = "peak") -> Case:
        """Return the whole network with the fault that is worst there, for one of `Bus.faults`."""
        for name, argument, known in ((bus, "bus", self.buses), (figure, "figure", FIGURES)):
            if name not in known:
                raise InputError(
                    f'"{name}" has no result; {suggest(name, known)}', Argument(argument)
                )
        found, period = self.buses[bus], 1 / self.case.frequency
        end = max(self.parting + 4 * period, min(found.zero_free, LONGEST_WAIT) + 3 * period)
        timing = {"simulation.duration": float(f"{end:.3g}")}
        return self.places.with_fault(bus, found.faults[figure] | timing)

    def simulate(self, bus: str, figure: str = "peak") -> Run:
        """Run that case."""
        return run_case(self.worst_case(bus, figure))

    def diagram(self) -> "Figure":
        """Return the one-line diagram, with each bus coloured by its result."""
        figure: Figure = bound("draw_screened_diagram")(self)
        return figure

    def summary(self) -> Summary:
        rows = [self._row(name, bus) for name, bus in list(self.buses.items())[:_MOST_ROWS]]
        header = ["bus", "Ik''", "X0/X1", "IEC κ", "peak", "ku", "over κ", "no zero for"]
        header += [f"DC share at {units.show(self.parting, 's')}", "confirmed", "worst fault"]
        title = f"The gravest {len(rows)} of {len(self.buses):,} buses" * (
            len(rows) < len(self.buses)
        )
        tables = [Table(title, header, rows)] * bool(rows)
        return Summary(self.case.title or self.case.file, tables, list(self._findings()))

    def _row(self, name: str, bus: Bus) -> list[str]:
        excess = f"{100 * bus.excess:+.1f} %" if math.isfinite(bus.excess) else "-"
        worst = show(bus.peak, "A"), show(bus.ku, ""), excess, show(bus.zero_free, "s")
        return [
            name,
            show(bus.ik, "A"),
            f"{bus.x0_x1:.3g}" if 0 <= bus.x0_x1 < math.inf else "isolated",
            show(bus.kappa, ""),
            *(text + " ?" * bus.doubtful for text in (*worst, show(bus.dc_share, "%"))),
            "yes" * bus.confirmed,
            self.places.in_words(bus.faults["ku"]),
        ]

    def _findings(self) -> Iterator[str]:
        buses, count = self.buses, f"{len(self.buses):,} bus{'es' * (len(self.buses) != 1)}"
        if over := [name for name, bus in buses.items() if bus.excess > _CLEARLY]:
            first = buses[over[0]]
            yield Finding.on(
                "kappa",
                f"A staged fault passes κ's estimate at {len(over):,} of {count}. It does so most "
                f"at {over[0]}, by {100 * first.excess:.1f} %, with ku = {first.ku:.3f} for κ = "
                f"{first.kappa:.3f}.",
            )
        elif buses:
            yield f"No fault passes κ's estimate at any of the {count}."
        if high := sorted(
            (n for n in buses if buses[n].ku > ABOVE_TWO), key=lambda n: -buses[n].ku
        ):
            yield Finding.on(
                "ku", f"ku passes 2, the ceiling that design practice assumes, at {some_of(high)}."
            )
        if missing := sorted(filter(self.misses_zeros, buses), key=lambda n: -buses[n].zero_free):
            longest = buses[missing[0]].zero_free
            length = f"over {LONGEST_WAIT:g} s" if math.isinf(longest) else show(longest, "s")
            where = (
                f"at {some_of(missing)}; longest at {missing[0]}"
                if missing[1:]
                else f"at {missing[0]}"
            )
            yield Finding.on("zeros", f"Zeros can go missing {where}, for {length}.")
        longest_loops = {name: bus.zero_free * self.case.frequency for name, bus in buses.items()}
        if brink := [name for name, cycles in longest_loops.items() if _BRINK < cycles <= A_CYCLE]:
            yield Finding.on(
                "brink",
                f"At {some_of(brink)}, a loop barely reaches zero. Count on a missing zero there "
                "too: under 1 % more offset gives one, as may a timing that the search has missed.",
            )
        if self.unreached:
            yield f"No source reaches {some_of(self.unreached)}."
        if not all(bus.confirmed for bus in buses.values()):
            yield (
                "A bus that is not confirmed has the figures of its equivalent, in which no "
                "machine swings and no motor slows down. Beside large motors, its DC share can be "
                "low by a twentieth."
            )
        if buses:
            yield (
                "These are the currents in the fault. A breaker has only those of its own side, "
                "with their own offset; `emt duty` judges one."
            )

    def columns(self) -> dict[str, Any]:
        """Return a row for each bus, as the CSV file has them."""
        found, gaps = self.buses.values(), [math.nan] * len(self.unreached)
        numbers = {
            n: np.array([*(getattr(bus, n) for bus in found), *gaps], float) for n in _NUMBERS
        }
        how = [
            "confirmed" if b.confirmed else "doubtful" if b.doubtful else "screened" for b in found
        ]
        faults = [self.places.in_words(bus.at) for bus in found]
        texts = {"how": how + ["unreached"] * len(gaps), "fault": faults + [""] * len(gaps)}
        return {"bus": [*self.buses, *self.unreached], **numbers, **texts}

    def to_dict(self) -> dict[str, Any]:
        """Return each bus's figures, as the JSON output has them."""
        buses = {
            name: {number: plain(getattr(bus, number)) for number in _NUMBERS}
            | {"at": bus.at, "confirmed": bus.confirmed, "doubtful": bus.doubtful}
            for name, bus in self.buses.items()
        }
        nothing = dict.fromkeys(_NUMBERS) | {"at": {}, "confirmed": False, "doubtful": False}
        return document(
            self.warnings,
            buses=buses | dict.fromkeys(self.unreached, nothing),
            unreached=self.unreached,
            findings=list(self._findings()),
        )

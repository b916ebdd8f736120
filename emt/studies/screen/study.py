"""Screens each bus on its equivalent, and confirms the gravest on the whole network."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from emt.case.description import Case, require_case
from emt.components.fields import Quantity, text
from emt.errors import Argument, InputError, placed, some_of, suggest
from emt.model.doubts import all_doubts
from emt.model.model import Model
from emt.results.result import warn
from emt.solver import fast
from emt.studies import cores
from emt.studies.evaluation import Outcome
from emt.studies.fingerprint import Fingerprint
from emt.studies.runner import WHOLE, Progress, Runner
from emt.studies.screen import timings
from emt.studies.screen.equivalent import equivalent_of
from emt.studies.screen.gauge import FIGURES, PEAK
from emt.studies.screen.jobs import RUNS, Effort, OnEquivalents, OnNetwork, row_of
from emt.studies.screen.places import Places
from emt.studies.screen.result import Bus, Screen
from emt.studies.screen.seen import Seen, seen_from

_PARTING = Quantity("s", 0.005, 1.0)
_NO_IMPEDANCE = 1e-9  # ohm
#: An equivalent that misses by more may be off by over 1 % in its peak.
_MISFIT = 0.015
#: A loop that lasts so many cycles would miss its zero with 3 % more offset.
_NEARLY_A_CYCLE = 0.92
_GRAVEST, _LONGEST = 5, 2  # so many are always confirmed: by their ku over κ, and by their zeros
# By a rough count: an equivalent's search, the most for one confirmation beyond the least, and
# the most for all others.
_SECONDS_A_BUS, _SECONDS_FOR_ONE, _SECONDS_FOR_MORE = 0.15, 8.0, 40.0
_BUSES_AT_ONCE = 4


def screen(
    case: Case,
    *,
    parting: float | str = 0.04,
    buses: str | Iterable[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Screen:
    """Find, at each bus, the worst that a bolted fault in stages does, and rank them against κ.

    Parameters
    ----------
    case
        Its own faults are left out, and its switchgear stays as it starts.
    parting : s
        When the DC share is read, after the fault's first stage.
    buses
        By default, all.
    workers, client, checkpoint
        As for `sweep`. The checkpoint keeps the equivalents' results.
    progress
        Called with how much of the work is done, by a rough count, and how much there is.
    """
    with placed(Argument("parting")):
        parting = _PARTING.check(parting)
    screening = Screening(require_case(case), parting, buses)
    runner = Runner(workers, client, checkpoint, progress)
    screening.search_equivalents(runner)
    screening.confirm(runner)
    result = screening.result()
    warn(result.warnings)
    return result


class Screening:
    @cores.one_blas_thread()
    def __init__(self, case: Case, parting: float, buses: str | Iterable[str] | None) -> None:
        self._case, self._parting, self._places = case, parting, Places(case)
        asked, model = _asked(case, self._places.buses, buses), Model(self._places.network)
        voltages = {bus: model.undisturbed(f"{bus}.v.a") for bus in asked}
        live = [bus for bus in asked if voltages[bus]]
        self._unreached = [bus for bus in asked if not voltages[bus]]
        seen = dict(zip(live, seen_from(model, live) if live else (), strict=True))
        self._seen = {
            bus: one for bus, one in seen.items() if abs(one.sequences[0]) > _NO_IMPEDANCE
        }
        self._notes = all_doubts(model)
        if ideal := [bus for bus in live if bus not in self._seen]:
            self._notes.append(f"{some_of(ideal)}: left out, as no impedance limits a fault there")
        self._seconds_a_run = fast.rough_seconds(model.equations, model.steps)
        self._misfits: dict[str, float] = {}
        self._summits: dict[str, list[timings.Summit]] = {}
        self._found: dict[str, Bus] = {}
        confirming = (_GRAVEST + _LONGEST) * RUNS[self._effort(0.0)] * self._seconds_a_run
        self._first_share = 1 / (1 + confirming / (_SECONDS_A_BUS * max(len(self._seen), 1)))

    def search_equivalents(self, runner: Runner) -> None:
        if not (names := list(self._seen)):
            return
        rows = []
        for bus, seen in self._seen.items():
            equivalent = equivalent_of(seen)
            self._misfits[bus] = float(equivalent.misfit)
            rows.append(row_of(seen, abs(seen.sequences[0]), equivalent.packed()))
        fingerprint = Fingerprint(
            self._places.network, names, (), f"screen {self._parting}".encode()
        )
        job = OnEquivalents(self._case.frequency, self._parting)
        runner = _telling(runner, 0.0, self._first_share)
        outcome = runner.each(job, np.array(rows), timings.COLUMNS, fingerprint, _BUSES_AT_ONCE)
        for bus, summits in self._read(names, outcome):
            scale = float(abs(self._seen[bus].voltage / self._seen[bus].sequences[0]))
            summits[PEAK] = summits[PEAK]._replace(value=scale * summits[PEAK].value)
            self._summits[bus], self._found[bus] = summits, self._bus(bus, summits, True, False)

    def confirm(self, runner: Runner) -> None:
        """A bus can come among the gravest as others fall, and is then confirmed in its turn."""
        efforts, tried, start = dict(self._to_confirm()), set[str](), self._first_share
        while efforts:
            self._confirm(efforts, replace(_telling(runner, start, 1.0), checkpoint=None))
            tried, start = tried | efforts.keys(), 1.0
            risen = (bus for bus in self._ranked()[:_GRAVEST] if bus not in tried)
            efforts = {bus: self._effort(self._misfits[bus]) for bus in risen}
        if runner.progress:
            runner.progress(WHOLE, WHOLE)

    def _confirm(self, efforts: Mapping[str, Effort], runner: Runner) -> None:
        names, rows = list(efforts), []
        for place, (bus, effort) in enumerate(efforts.items()):
            seen, known = self._seen[bus], timings.packed(self._summits[bus])
            rows.append(row_of(seen, abs(seen.voltage), [place, effort, *known]))
        job = OnNetwork(self._places, names, self._parting)
        fingerprint = Fingerprint(self._case, names, (), b"")
        outcome = runner.each(job, np.array(rows), timings.COLUMNS, fingerprint, 1)
        for bus, summits in self._read(names, outcome):
            self._found[bus] = self._bus(bus, summits, job.is_even, True)

    def _ranked(self) -> list[str]:
        return sorted(self._found, key=lambda bus: -self._found[bus].excess)

    def result(self) -> Screen:
        ranked = {bus: self._found[bus] for bus in self._ranked()}
        notes = list(self._notes)
        if doubtful := [name for name, bus in ranked.items() if bus.doubtful]:
            notes.append(
                f"{some_of(doubtful)}: capacitances, inverters or unbalance matter there, which "
                "the equivalent lacks, so the figures marked ? may be off by over 1 %; screen "
                "those buses by name to have them confirmed"
            )
        return Screen(self._case, self._places, ranked, self._unreached, self._parting, notes)

    def _read(
        self, names: list[str], outcome: Outcome
    ) -> Iterator[tuple[str, list[timings.Summit]]]:
        self._notes += outcome.notes
        for index, (bus, row) in enumerate(zip(names, outcome.values, strict=True)):
            if error := outcome.failures.get(index):
                self._notes.append(f"{bus}: a fault there fails: {error.place}: {error.reason}")
            else:
                yield bus, timings.unpacked(row)

    def _bus(self, bus: str, summits: list[timings.Summit], is_even: bool, is_whole: bool) -> Bus:
        seen: Seen = self._seen[bus]
        positive, _, zero = seen.sequences.tolist()
        pairs = zip(FIGURES, summits, strict=True)
        faults = {name: self._places.at(bus, one.timing, is_even) for name, one in pairs}
        peak, ku, zero_free, dc_share = (one.value for one in summits)
        return Bus(
            float(abs(seen.voltage / positive)) / math.sqrt(2),
            zero.imag / positive.imag if math.isfinite(abs(zero)) and positive.imag else math.inf,
            float(seen.kappa),
            *(peak, ku, zero_free, dc_share),
            at=faults["peak"],
            confirmed=is_whole,
            doubtful=not is_whole and self._misfits[bus] > _MISFIT,
            faults=faults,
        )

    def _effort(self, misfit: float) -> Effort:
        """Search anew where the equivalent may have pointed elsewhere, if that is affordable."""
        wanted = list(Effort)[: None if misfit > _MISFIT else -1]
        affordable = (one for one in wanted if RUNS[one] * self._seconds_a_run < _SECONDS_FOR_ONE)
        return max(affordable, default=Effort.READ)

    def _to_confirm(self) -> Iterator[tuple[str, Effort]]:
        """The gravest, and as many as can be afforded of those that could be judged wrongly."""
        found: Mapping[str, Bus] = self._found
        ranked = self._ranked()
        cycles = {bus: found[bus].zero_free * self._case.frequency for bus in found}
        by_zeros = sorted(found, key=lambda bus: -cycles[bus])
        always = dict.fromkeys(
            [*ranked[:_GRAVEST], *(b for b in by_zeros[:_LONGEST] if cycles[b] > 1)]
        )
        near_misses = (bus for bus in by_zeros if _NEARLY_A_CYCLE < cycles[bus] <= 1)
        left = _SECONDS_FOR_MORE
        for bus in dict.fromkeys(
            [*always, *near_misses, *(b for b in ranked if found[b].doubtful)]
        ):
            effort = self._effort(self._misfits[bus])
            left -= (bus not in always) * (_SECONDS_A_BUS + RUNS[effort] * self._seconds_a_run)
            if left > 0:
                yield bus, effort


def _asked(case: Case, every: list[str], buses: str | Iterable[str] | None) -> list[str]:
    if not every:
        raise InputError("has no three-phase bus to screen", file=case.file)
    known = set(every)
    with case.blamed(), placed(Argument("buses")):
        names = [text(bus) for bus in ([buses] if isinstance(buses, str) else buses or every)]
        for name in (name for name in names if name not in known):
            raise InputError(f'there is no bus "{name}"; {suggest(name, every)}')
    return list(dict.fromkeys(names))


def _telling(runner: Runner, start: float, end: float) -> Runner:
    """Let its progress stand for this part of the whole."""
    if not (progress := runner.progress):
        return runner

    def tell(done: int, count: int) -> None:
        progress(min(int(WHOLE * (start + (end - start) * done / count)), WHOLE - 1), WHOLE)

    return replace(runner, progress=tell)

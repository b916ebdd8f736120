"""Runs batches of a family's faults."""

import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emt.components.fields import PHASES
from emt.components.names import Pole
from emt.measures.names import Measure
from emt.model.model import Model
from emt.results.headline import of_pole
from emt.results.ratings import OF_FAULT_CURRENTS
from emt.solver import fast
from emt.studies import coarse
from emt.studies.duty.kinds import Family
from emt.studies.duty.ledger import Ledger
from emt.studies.duty.recovery import Recoveries
from emt.studies.duty.trials import Trials
from emt.studies.evaluation import Evaluator, Outcome
from emt.studies.search import Floats
from emt.studies.team import parts

#: By kind of measure: its values, by point and pole.
Values = dict[str, Floats]

# Beside its steps, by a rough count: what any run takes, and one with a fine step from each zero.
_SECONDS_A_RUN, _SECONDS_TO_SPLICE = 1e-4, 2e-3


class Steps(NamedTuple):
    """How finely to run. A `step` of None is the case's own."""

    step: float | None = None
    #: Is it only for ranking? It is then fitted to the end of the case's own run.
    is_coarse: bool = False
    #: The step from each current zero on, if that is another, and for how long (s).
    fine: float = 0.0
    span: float = 0.0


class Batch(NamedTuple):
    """All that decides a run, but for the fault's timing."""

    family: Family
    kinds: tuple[str, ...]
    window: float  # how long it lasts after the parting
    steps: Steps


class Runs:
    """Those of one scenario, by its `name`. All scenarios share a `ledger`."""

    def __init__(self, trials: Trials, ledger: Ledger, name: str = "") -> None:
        self.trials, self.count, self._ledger, self._name = trials, 0, ledger, name
        self.pace = ledger.pace
        self._evaluators: dict[Batch, Callable[[Floats], Outcome]] = {}
        self._siblings: dict[Batch, Evaluator] = {}

    def spend(self, seconds: float) -> None:
        self.pace.spend(seconds, is_told=not self._ledger.is_replaying)

    def applies(self, kind: str) -> bool:
        """Some measures need data that a breaker may lack."""
        breaker = self.trials.breaker
        needed = {"trv_share": breaker.rated.trv, "restrike_after": breaker.restrike}
        return bool(needed.get(kind, True))

    def names(self, *kinds: str) -> list[str]:
        poles = [Pole(self.trials.breaker.name, phase) for phase in PHASES]
        return [of_pole(pole, kind) for kind in filter(self.applies, kinds) for pole in poles]

    @cached_property
    def model(self) -> Model:
        """That of any fault, which ends at the parting."""
        return Model(self.trials.case(self.trials.families[0], 0.0))

    def seconds(self, window: float, steps: Steps) -> float:
        """Guess how long one run takes."""
        model = self.model
        count = (model.case.simulation.duration + window) / (steps.step or model.step)
        if steps.fine:  # up to its last zero, it is run twice
            count = 2 * count + len(PHASES) * (steps.span + (steps.step or model.step)) / steps.fine
        beside = _SECONDS_TO_SPLICE if steps.fine else _SECONDS_A_RUN
        return beside + fast.rough_seconds(model.equations, round(count))

    def values(self, batch: Batch, cube: Floats) -> Values:
        seconds = self.seconds(batch.window, batch.steps)
        some = parts(
            self.trials.values(batch.family, cube), seconds, bool(self.model.circuit.infeeds)
        )
        kinds = tuple(filter(self.applies, batch.kinds))
        ledger, keys = self._ledger, [self._key(batch, points) for points in some]
        new = [points for points, key in zip(some, keys, strict=True) if key not in ledger.saved]
        each = map if batch.steps.fine else ledger.team.map
        evaluator = self._evaluator(batch._replace(kinds=kinds), len(cube)) if new else None
        outcomes, found = each(evaluator, new) if evaluator else iter(()), []
        ledger.is_replaying &= not new
        for points, key in zip(some, keys, strict=True):
            found.append(
                ledger.saved[key] if key in ledger.saved else ledger.keep(key, next(outcomes))
            )
            self.count += len(points)
            self.spend(seconds * len(points))
        table = np.concatenate(found).reshape(len(cube), len(kinds), len(PHASES)).swapaxes(0, 1)
        unread = dict.fromkeys(batch.kinds, np.full(table[0].shape, np.nan))
        return unread | dict(zip(kinds, table, strict=True))

    def _key(self, batch: Batch, points: Floats) -> int:
        words = f"{self._name} {batch!r}".encode()
        return int.from_bytes(hashlib.sha256(words + points.tobytes()).digest()[:12])

    def _of_fault_currents(self, measure: Measure) -> Measure:
        """Where other switchgear opens, which poles carry the fault differs from run to run."""
        if measure.kind_name in OF_FAULT_CURRENTS and self.trials.has_other_breakers:
            return measure._replace(least_current=math.sqrt(2) * self.trials.least_current)
        return measure

    def _evaluator(self, batch: Batch, count: int) -> Callable[[Floats], Outcome]:
        if batch not in self._evaluators:
            family, kinds, window, (step, is_coarse, fine, span) = batch
            if sibling := self._siblings.get(setting := batch._replace(kinds=())):
                case = sibling.case
            else:
                case = self.trials.case(family, window, None if is_coarse else step)
                case = coarse.at_step(case, step) if is_coarse and step else case
            study = case, self.trials.keys(family), self.names(*kinds)
            evaluator: Recoveries | Evaluator
            if fine:
                evaluator = Recoveries(*study, fine, span)
            else:
                evaluator = self._siblings[setting] = Evaluator(*study, sibling=sibling)
                evaluator.check_size(count, "breaker")
            evaluator.measures = list(map(self._of_fault_currents, evaluator.measures))
            self._evaluators[batch] = evaluator
        return self._evaluators[batch]

"""Holds the rules on one case."""

import gc
import re
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import emt
from audit.dice import Dice
from audit.rules import GIVES_A_RESULT, RULES, USUAL
from audit.trial import Check, Trial


class Failure(NamedTuple):
    rule: int
    met_by: int  # the rule that was being held, which differs for a traceback
    check: Check

    @property
    def kind(self) -> tuple[int, str]:
        return self.rule, self.check.topic


class Outcome(NamedTuple):
    applied: Counter[tuple[int, str]]  # by rule and topic
    failures: list[Failure]  # the first of each kind
    seconds: dict[int, float]  # of the processor, by rule


def examine(case: emt.Case, seed: str, rules: Iterable[int] = USUAL) -> Outcome:
    """`seed` decides what the rules draw: keys, measures, faults and changes."""
    trial, applied, seconds = Trial(case, Dice(seed)), Counter[tuple[int, str]](), {}
    failures: dict[tuple[int, str], Failure] = {}
    # That rule goes first, so it bears the cost of the runs that all share.
    for number in sorted(rules, key=lambda number: number != GIVES_A_RESULT):
        start = time.process_time()
        for failure in _hold(trial, number, applied):
            failures.setdefault(failure.kind, failure)
        seconds[number] = time.process_time() - start
    # A run refers to itself, and the command has made collections rare: it would pile up by the GB.
    del trial
    gc.collect(1)
    return Outcome(applied, list(failures.values()), seconds)


def _hold(trial: Trial, number: int, applied: Counter[tuple[int, str]]) -> list[Failure]:
    failures = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emt.EmtWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            for check in RULES[number].hold(trial):
                applied[number, check.topic] += 1
                if check.complaint:
                    failures.append(Failure(number, number, check))
        except Exception as error:
            check = _crash(error)
            applied[GIVES_A_RESULT, check.topic] += 1
            failures.append(Failure(GIVES_A_RESULT, number, check))
    return failures


def _crash(error: Exception) -> Check:
    if isinstance(error, emt.EmtError):
        words = re.sub(r"[-\d.e+]*\d( [mu]?s)?", "N", str(error)).split()
        return Check(f"{type(error).__name__}: {' '.join(words[:6])}", str(error))
    frames = traceback.extract_tb(error.__traceback__)
    ours = (f for f in reversed(frames) if {"emt", "audit"} & set(Path(f.filename).parts[-4:-1]))
    frame = next(ours, frames[-1])
    place = f"{frame.name} of {Path(frame.filename).name}"
    return Check(
        f"{type(error).__name__} in {place}", f"{error!r} at line {frame.lineno} in {place}"
    )

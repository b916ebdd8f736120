"""A breaker's duty, in a case and in each of its scenarios."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from emt.case.description import Case, require_case
from emt.components import Breaker
from emt.components.fields import text
from emt.errors import Argument, EmtError, InputError
from emt.results.result import warn
from emt.studies.duty.faults import Faults
from emt.studies.duty.judgement import find_duty
from emt.studies.duty.kinds import chosen_kinds
from emt.studies.duty.ledger import Ledger
from emt.studies.duty.own_timing import OwnTiming
from emt.studies.duty.runs import Runs
from emt.studies.duty.scenarios import OverScenarios
from emt.studies.duty.trials import Trials, named
from emt.studies.duty.verdict import AS_GIVEN, Duty
from emt.studies.runner import Progress, Runner, check_seed


def duty(
    case: Case,
    breaker: str,
    fault: str | None = None,
    *,
    kinds: str | Iterable[str] | None = None,
    scenarios: str | Iterable[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Duty:
    """Search every kind of fault, point on wave and delay for a breaker's worst duties.

    Parameters
    ----------
    case
    breaker
        Its name. The contacts part as long after each fault as they do in the case.
    fault
        The one whose place and impedances are meant; by default, the first.
    kinds
        Some of "a-earth", "ab", "ab-earth", "abc" and "abc-earth", each in whichever phases. By
        default, all. The case as given is tried too. With no fault in it, the breaker's own
        operations are moved through a cycle instead.
    scenarios
        Some of the case's. By default, it is searched as it is, and then in each of them.
    seed, workers
        As for `worst`.
    checkpoint
        A file in which runs are saved as they finish. The same call resumes from it.
    progress
        Called with how much of the work is done, by a rough count, and how much there is.
    """
    check_seed(seed)
    runner = Runner(workers, None, checkpoint, progress)
    every, parts = _trials(require_case(case), breaker, fault, kinds, scenarios), dict[str, Duty]()
    asked = [(name, one.place, one.kinds) for name, one in every.items()]
    with closing(Ledger(case, runner, f"{breaker} {asked} {seed}")) as ledger:
        for name, trials in every.items():
            ledger.pace.begin(len(every) - len(parts) - 1)
            with _in_scenario(name):
                parts[name] = find_duty(Runs(trials, ledger, name), seed)
        ledger.pace.finish()
    result = parts[AS_GIVEN] if list(parts) == [AS_GIVEN] else OverScenarios(case, parts)
    warn(result.warnings)
    return result


def _trials(
    case: Case,
    breaker: str,
    fault: str | None,
    kinds: str | Iterable[str] | None,
    scenarios: str | Iterable[str] | None,
) -> dict[str, Trials]:
    """Make all ready, so that a mistake in the last scenario shows before the first is searched."""
    with case.blamed():
        named(case, Breaker, breaker, "breaker")
        allowed = chosen_kinds(kinds)
    chosen = [scenarios] if isinstance(scenarios, str) else list(scenarios or ())
    found: dict[str, Trials] = {}
    for name in chosen or case.scenarios:
        own, its_kinds = case.scenario(name), case.scenarios[text(name)].kinds or allowed
        with _in_scenario(name):
            if not own.faults:
                found[name] = OwnTiming(own, breaker)
            elif some := [kind for kind in its_kinds if kind in allowed]:
                found[name] = Faults(own, breaker, fault, some)
    if chosen and not found:
        raise InputError("leaves no fault of these scenarios to try", Argument("kinds"), case.file)
    # Such a scenario stands for the case, and says which kinds are meant there.
    if chosen or any(one.is_the_same_plant for one in case.scenarios.values()):
        return found
    own = case.with_scenarios({})
    is_faulted = own.faults or fault is not None
    return {
        AS_GIVEN: Faults(own, breaker, fault, kinds) if is_faulted else OwnTiming(own, breaker)
    } | found


@contextmanager
def _in_scenario(name: str) -> Iterator[None]:
    try:
        yield
    except EmtError as error:
        if name != AS_GIVEN and not isinstance(error.place, Argument):
            error.place = f"scenario.{name}: {error.place}".rstrip(": ")
        raise

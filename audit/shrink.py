"""Makes a failing case small: fewer components, fewer fields, fewer digits."""

import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import emt
from audit import product
from audit.cases import given_keys, with_parts
from audit.examine import Failure, examine
from audit.plants.draft import rounded
from audit.rules import RULES

Simplification = Callable[[emt.Case], emt.Case]

_MOST_TRIES = 150  # each holds the rule again


def shrink(case: emt.Case, seed: str, failure: Failure) -> tuple[emt.Case, Failure]:
    """Keep each simplification under which the same rule fails in the same way."""
    tries = 0
    for simplifications in (_components, _fields, _components, _digits):
        for simplify in list(simplifications(case)):
            try:
                smaller = simplify(case)
                if smaller == case or not _is_valid(smaller, failure):
                    continue
            except emt.InputError:
                continue
            if (tries := tries + 1) > _MOST_TRIES:
                return case, failure
            found = examine(smaller, seed, [failure.met_by]).failures
            if same := next((one for one in found if one.kind == failure.kind), None):
                case, failure = smaller, same
    return case, failure


def _is_valid(case: emt.Case, failure: Failure) -> bool:
    """A refusal costs next to nothing, so it does not count as a try."""
    try:
        product.unchecked_run(case)
    except emt.InputError as error:
        return error.reason in failure.check.complaint
    except Exception:  # it may be the very failure
        return True
    return True


def _components(case: emt.Case) -> Iterator[Simplification]:
    # From the last, as relays read current transformers, and faults lie on lines.
    for part in reversed(case.components):
        yield partial(_without, part.name)


def _without(name: str, case: emt.Case) -> emt.Case:
    return with_parts(case, (part for part in case.components if part.name != name))


def _fields(case: emt.Case) -> Iterator[Simplification]:
    for key in given_keys(case):
        if not any(word.isdecimal() for word in key.split(".")):
            yield partial(_defaulted, key)


def _defaulted(key: str, case: emt.Case) -> emt.Case:
    return case.replace({key: None}) if key in given_keys(case) else case


def _digits(case: emt.Case) -> Iterator[Simplification]:
    for part in case.components:
        yield partial(_rounded, part.name, 2)
        yield partial(_rounded, part.name, 1)


def _rounded(name: str, digits: int, case: emt.Case) -> emt.Case:
    """Rated voltages stay, as they have to agree between components."""
    changes = {
        key: rounded(value, digits)
        for key, value in given_keys(case).items()
        if key.startswith(f"{name}.") and isinstance(value, float) and not key.endswith("voltage")
    }
    return case.replace(changes)


def write(file: Path, case: emt.Case, seed: str, failure: Failure) -> None:
    """Write the case file, with the finding and the commands that show it at its top."""
    rule, check = failure.rule, failure.check
    finding = f"Rule {rule}, {RULES[rule].words}: {check.complaint}."
    comment = [
        *textwrap.wrap(finding, 98, break_long_words=False),
        f"Run: emt {check.command} {file.name} {check.options}".rstrip(),
        f"Audit: python run.py audit --case {file.name} --draws {seed} --rules {failure.met_by}",
    ]
    file.parent.mkdir(parents=True, exist_ok=True)
    case.save(file)
    text = "".join(f"# {line}\n" for line in comment) + file.read_text(encoding="utf-8")
    file.write_text(text, encoding="utf-8")

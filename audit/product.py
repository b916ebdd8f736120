"""All that the audit takes from emt beyond its public names."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import emt
from emt.case import keys
from emt.cli import main
from emt.components import KINDS
from emt.measures.table import KINDS as _MEASURES
from emt.model.model import Model
from emt.results.run import run_case
from emt.studies.duty.faults import Faults
from emt.studies.duty.judgement import find_duty
from emt.studies.duty.ledger import Ledger
from emt.studies.duty.runs import Runs
from emt.studies.extreme import Bounds
from emt.studies.runner import Runner
from emt.studies.worst import find_worst

COMPONENT_KINDS = tuple(KINDS)
MEASURES = tuple(_MEASURES)


class Printed(NamedTuple):
    text: str
    warnings: list[str]


def crest_at(case: emt.Case, bus: str) -> float:
    """Return that of its phase voltage at the start."""
    return abs(Model(case).undisturbed(f"{bus}.v.a"))


def unchecked_run(case: emt.Case) -> emt.Run:
    """Return the waveforms, without the cost of the check of the step."""
    return run_case(case)


def worst_at_own_step(case: emt.Case, bounds: Bounds | None, measure: str) -> emt.Worst:
    """Search in whole runs, and with no symmetry."""
    return find_worst(case, bounds, measure, False, 0, Runner(workers=1), hasty=False)


def duty_at_own_step(case: emt.Case, breaker: str, fault: str, kind: str) -> emt.Duty:
    runs = Runs(Faults(case, breaker, fault, kind), Ledger(case, Runner(workers=1)))
    return find_duty(runs, 0, hasty=False)


def unchecked_measure(run: emt.Run, name: str) -> float:
    """No check changes a value, and a study puts the same points through them."""
    return run.data.read(run.data.measures([name]))[0].plain


def emt_run(case: emt.Case, measures: list[str]) -> Printed:
    """Return what the command prints for the case's file. It raises where the command fails."""
    out, err, arguments = io.StringIO(), io.StringIO(), sys.argv
    with tempfile.TemporaryDirectory() as folder:
        case.save(file := Path(folder, "case.toml"))
        sys.argv = ["emt", "run", str(file), *(f"--measure={name}" for name in measures)]
        try:
            with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
                main()
        except SystemExit as ended:
            if ended.code:
                error = emt.InputError if ended.code == 2 else emt.SimulationError
                reason = err.getvalue().rpartition("error: ")[2].strip()
                raise error(reason.removeprefix(f"{file}: ")) from None
        finally:
            sys.argv = arguments
    said = (line.partition("warning: ") for line in err.getvalue().splitlines())
    return Printed(out.getvalue(), [text for before, _, text in said if text and not before])


def fault_start(case: emt.Case, fault: emt.Fault) -> float:
    """Return the instant that a fault's delays count from."""
    model = Model(case)
    return float(
        model.timetable().next_at_angle(
            model.undisturbed(f"{fault.name}.v.a"), fault.at, fault.angle
        )
    )


def floats(run: emt.Run, bus: str) -> bool:
    """Is a phase of this bus ever in a part with no path to earth?"""
    model = run.data.model
    nodes = {node for phase in "abc" for node in model.form(f"{bus}.v.{phase}")}
    spare = (model.equations.topology.replacements(states) for states in run.data.switch_states)
    return any(not nodes.isdisjoint(form) for forms in spare for form in forms.values())


def numeric_keys(case: emt.Case) -> list[str]:
    return keys.numeric(case.tables())


def unit_of_key(case: emt.Case, key: str) -> str:
    quantity = keys.resolve(case.tables(), key)[1]
    return quantity.unit if quantity else ""


def given(table: Any) -> Any:
    """Return the fields that a component was given, as plain dictionaries and lists."""
    if isinstance(table, tuple):
        return [given(item) for item in table]
    if hasattr(table, "given"):
        return {field: given(value) for field, value in table.given().items() if field != "name"}
    return table

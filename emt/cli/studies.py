"""The commands that solve a case many times."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emt import limits, suffixes, units
from emt.atomic import check_writable
from emt.cli import options, output
from emt.cli.single import deliver
from emt.errors import EmtError, InputError, quoted

if TYPE_CHECKING:
    from emt.case.description import Case


def _vary(form: str, example: str) -> Any:
    return typer.Option("--vary", metavar=form, help=f"A key and its values, as in {example}.")


def _only(measures: list[str]) -> str:
    if len(set(measures)) > 1:
        raise InputError("this command takes one measure; run it once for each", "--measure")
    return measures[0]


def _say_step(asked: "Case", used: "Case | None") -> None:
    if used and asked.simulation.step == "auto":
        output.complain(
            f"the step that was chosen is {units.show(used.simulation.first_step, 's')}"
        )


def sweep(
    case: options.CaseName,
    vary: Annotated[
        options.Texts, _vary("KEY=START:STOP:COUNT", "F.delay.b=0:20ms:201 or grid.x0_x1=0.5,1,3")
    ] = None,
    measures: options.Measures = None,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    as_json: options.Json = False,
    files: options.Tables = None,
    plot: options.Plot = None,
    report: options.Report = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    restart: options.Restart = False,
) -> None:
    """Measure a case over a grid of values. If stopped, the same command resumes."""
    options.check_outputs(
        [case], (files, suffixes.TABLES), (plot, suffixes.PLOTS), (report, suffixes.REPORTS)
    )
    loaded = options.load_case(case, settings, scenario)
    texts = options.assignments(vary, "--vary", "KEY=START:STOP:COUNT or KEY=V1,V2")
    axes = {key: _axis(loaded, key, text) for key, text in texts.items()}

    from emt.studies.sweep import sweep as study

    with _Keeper("sweep", case, [vary, measures, settings, scenario], files, restart) as keeper:
        with keeper.computing(workers, scheduler) as resources:
            result = study(loaded, axes, measures or [], **resources)
        _say_step(loaded, result.case)
        deliver(result, as_json, plot, report, files)


def _axis(case: "Case", key: str, text: str) -> Any:
    import numpy as np

    from emt.errors import placed
    from emt.studies.networks import axis

    if ":" not in text:
        return text.split(",")
    quantity = axis(case, key).quantity
    with case.blamed(), placed(key):
        start, stop, count = options.bounds(key, text, "START:STOP:COUNT")
        if not count.strip().isdecimal() or not 1 <= int(count[:20]) <= limits.POINTS:
            raise InputError(
                f"{quoted(count)} is not a count of points from 1 to the limit, "
                f"{limits.POINTS:,}; change --vary"
            )
        return np.linspace(quantity.check(start), quantity.check(stop), int(count))


def worst(
    case: options.CaseName,
    vary: Annotated[
        options.Texts,
        _vary("KEY=LOW:HIGH", "F.delay.b=0:20ms; by default, the fault's angle and delays"),
    ] = None,
    measures: Annotated[
        options.Texts, typer.Option("--measure", metavar="M", help="By default, the fault's ku.")
    ] = None,
    smallest: Annotated[
        bool, typer.Option("--smallest", help="Search for the smallest value.")
    ] = False,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    as_json: options.Json = False,
    save: Annotated[
        str | None, typer.Option(metavar="CASE.toml", help="Save the worst case.")
    ] = None,
    plot: options.Plot = None,
    report: options.Report = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    restart: options.Restart = False,
) -> None:
    """Search for the values that make a measure largest."""
    options.check_outputs(
        [case], (save, [".toml"]), (plot, suffixes.PLOTS), (report, suffixes.REPORTS)
    )
    loaded = options.load_case(case, settings, scenario)
    bounds = options.ranges(vary)
    measure = _only(measures) if measures else None

    from emt.studies.worst import worst as study

    with _Keeper("worst", case, [vary, measure, settings, scenario, seed], None, restart) as keeper:
        with keeper.computing(workers, scheduler) as resources:
            result = study(loaded, bounds, measure, smallest=smallest, seed=seed, **resources)
        if save:
            result.case.save(save)
        _say_step(loaded, result.case)
        deliver(result, as_json, plot, report)


def sample(
    case: options.CaseName,
    measures: Annotated[
        list[str], typer.Option("--measure", metavar="M", help="A measure, such as F.i.ku.")
    ],
    runs: Annotated[int, typer.Option(metavar="N", help="How many runs.")],
    vary: Annotated[
        options.Texts,
        _vary("KEY=uniform(LOW,HIGH)", "'F.delay.b=uniform(0,20ms)' or 'F.angle=normal(90,20)'"),
    ] = None,
    seed: options.Seed = 0,
    above: Annotated[
        str | None, typer.Option(metavar="X", help="Give the probability of passing this.")
    ] = None,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    as_json: options.Json = False,
    files: options.Tables = None,
    plot: options.Plot = None,
    report: options.Report = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    restart: options.Restart = False,
) -> None:
    """Measure a case at random values, for quantiles and the odds of passing a limit."""
    options.check_outputs(
        [case], (files, suffixes.TABLES), (plot, suffixes.PLOTS), (report, suffixes.REPORTS)
    )
    loaded = options.load_case(case, settings, scenario)
    distributions = options.assignments(
        vary, "--vary", "KEY=uniform(LOW,HIGH) or KEY=normal(MEAN,SD)"
    )

    from emt.studies.sample import sample as study

    with _Keeper(
        "sample", case, [vary, measures, settings, scenario, runs, seed], files, restart
    ) as keeper:
        with keeper.computing(workers, scheduler) as resources:
            result = study(
                loaded, distributions, measures, runs, seed=seed, above=above, **resources
            )
        _say_step(loaded, result.case)
        deliver(result, as_json, plot, report, files)


def duty(
    case: options.CaseName,
    breaker: Annotated[str, typer.Option(metavar="CB", help="The breaker to judge.")],
    fault: Annotated[
        str | None, typer.Option(metavar="F", help="Whose place is meant; by default, the first.")
    ] = None,
    kinds: Annotated[
        options.Texts,
        typer.Option(
            metavar="KIND,...",
            help="Some of a-earth, ab, ab-earth, abc and abc-earth; by default, all.",
        ),
    ] = None,
    settings: options.Settings = None,
    scenarios: Annotated[
        options.Texts,
        typer.Option(
            "--scenario", metavar="NAME", help="Just these; by default, the case and all."
        ),
    ] = None,
    as_json: options.Json = False,
    save: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Save each worst case there, as DUTY.toml.")
    ] = None,
    plot: options.Plot = None,
    report: options.Report = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    restart: options.Restart = False,
) -> None:
    """Search all faults at one place for a breaker's worst duties, and say if it is adequate."""
    options.check_outputs([case], (plot, suffixes.PLOTS), (report, suffixes.REPORTS))
    loaded = options.load_case(case, settings)
    from emt.results.ratings import KINDS
    from emt.studies.duty.study import duty as study

    names = [name for name in loaded.scenarios if name in (scenarios or [name])]
    folders = (
        {name: os.path.normpath(os.path.join(save, name)) for name in ("", *names)} if save else {}
    )
    for folder in folders.values():
        try:
            Path(folder).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be made as a folder: {error.strerror}", file=folder) from None
        paths = [os.path.join(folder, f"{name}.toml") for name in KINDS]
        options.check_outputs([case], (paths, [".toml"]))
    details = [breaker, fault, kinds, settings, scenarios, seed]
    with _Keeper("duty", case, details, None, restart, counts_points=False) as keeper:
        with keeper.computing(workers) as resources:
            result = study(
                loaded,
                breaker,
                fault,
                kinds=kinds or None,
                scenarios=scenarios,
                seed=seed,
                **resources,
            )
        for scenario, part in ({"": result} | result.scenarios).items() if save else ():
            for name, demand in part.demands.items():
                if demand.case:
                    demand.case.save(os.path.join(folders[scenario], f"{name}.toml"))
        deliver(result, as_json, plot, report)


def screen(
    case: options.CaseName,
    parting: Annotated[
        str, typer.Option(metavar="TIME", help="When the DC share is read, after the first stage.")
    ] = "40ms",
    buses: Annotated[
        options.Texts, typer.Option("--bus", metavar="B", help="Just these; by default, all.")
    ] = None,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    as_json: options.Json = False,
    files: Annotated[
        options.Texts, typer.Option("-o", "--output", metavar="FILE", help="Save all as .csv.")
    ] = None,
    plot: options.Plot = None,
    diagram: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw the network, coloured by the result.")
    ] = None,
    report: options.Report = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    restart: options.Restart = False,
) -> None:
    """Find the buses at which a staged fault passes kappa's estimate, or misses its zeros."""
    pictures = (plot, suffixes.PLOTS), (diagram, suffixes.PICTURES)
    options.check_outputs([case], (files, [".csv"]), *pictures, (report, suffixes.REPORTS))
    loaded = options.load_case(case, settings, scenario)

    from emt.studies.screen.study import screen as study

    details = [parting, buses, settings, scenario]
    with _Keeper("screen", case, details, files, restart, counts_points=False) as keeper:
        with keeper.computing(workers, scheduler) as resources:
            result = study(loaded, parting=parting, buses=buses, **resources)
        if diagram:
            from emt.plots.style import save_figure

            save_figure(result.diagram(), diagram)
        deliver(result, as_json, plot, report, files)


class _Keeper:
    """Keeps a study's checkpoint until its results are safe: beside the output, or in a cache."""

    def __init__(
        self,
        command: str,
        case: str,
        details: Sequence[object],
        files: options.Texts,
        restart: bool,
        counts_points: bool = True,
    ) -> None:
        self._counts_points = counts_points
        self._checkpoint: Path | None = Path(f"{files[0]}.partial") if files else None
        self._done = self._total = 0
        if self._checkpoint is None:
            name = hashlib.sha256(ascii([os.path.abspath(case), *details]).encode()).hexdigest()[
                :16
            ]
            folder = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "emt")
            try:
                folder.mkdir(parents=True, exist_ok=True)
                check_writable(checkpoint := folder / f"{command}-{name}.partial")
                self._checkpoint = checkpoint
            except (OSError, InputError):
                output.warn(
                    f"{folder} cannot be written, so this study cannot resume if it is stopped"
                )
        if restart:
            self._discard()

    def __enter__(self) -> "_Keeper":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self._discard()
        elif isinstance(error, KeyboardInterrupt):
            if self._checkpoint and self._done:
                done = output.how_far(self._done, self._total, self._counts_points)
                output.complain(f"stopped at {done}; the same command resumes")
            raise typer.Exit(130)

    def _discard(self) -> None:
        if self._checkpoint:
            with suppress(OSError):
                self._checkpoint.unlink()

    @contextmanager
    def computing(
        self, workers: int | None, scheduler: str | None = None
    ) -> Iterator[dict[str, Any]]:
        """Yield the arguments that tell a study where to compute and whom to tell."""
        from emt.studies.journal import OtherStudyError

        with ExitStack() as stack:
            cluster = {"client": stack.enter_context(_connect(scheduler))} if scheduler else {}
            advance = stack.enter_context(output.progress_bar(self._counts_points))

            def progress(done: int, total: int) -> None:
                if done and not self._total:
                    words = output.how_far(done, total, self._counts_points)
                    output.complain(f"resuming: {words} are done")
                self._done, self._total = done, total
                advance(done, total)

            try:
                yield cluster | {
                    "workers": workers,
                    "checkpoint": self._checkpoint,
                    "progress": progress,
                }
            except EmtError as error:
                # All points have failed, or a search has met what it would meet again.
                if self._total and (self._done == self._total or not self._counts_points):
                    self._discard()
                if isinstance(error, OtherStudyError):
                    error.reason += ", as --restart does"
                raise


def _connect(address: str) -> Any:
    from emt.extras import extra

    try:
        return extra("distributed", "dask[distributed]").Client(
            address, timeout=10, set_as_default=False
        )
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"no Dask scheduler answers at {address}; start one with `dask scheduler`",
            "--scheduler",
        ) from None

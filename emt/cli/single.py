"""The commands that solve a case once."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emt import suffixes
from emt.cli import options, output

if TYPE_CHECKING:
    from emt.results.result import Result


def run(
    case: options.CaseName,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    measures: options.Measures = None,
    as_json: options.Json = False,
    files: Annotated[
        options.Texts,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Save the waveforms as .csv, .npz or .cfg (COMTRADE).",
        ),
    ] = None,
    plot: options.Plot = None,
    report: options.Report = None,
    signals: options.Signals = None,
    window: options.Window = None,
    per_unit: options.PerUnit = None,
    comtrade: Annotated[
        str, typer.Option(metavar="VARIANT", help=f"Of a .cfg: {', '.join(suffixes.COMTRADE)}.")
    ] = "1999-ascii",
) -> None:
    """Simulate a case, and print each current's peak, ku and zeros."""
    options.check_outputs(
        [case], (files, suffixes.WAVEFORMS), (plot, suffixes.PLOTS), (report, suffixes.REPORTS)
    )
    suffixes.check_variant(comtrade)
    span, loaded, measures = (
        options.window(window),
        options.load_case(case, settings, scenario),
        measures or [],
    )

    from emt.findings.summary import cautions, per_unit_peaks, per_unit_table
    from emt.results.headline import read_by_tables
    from emt.results.run import run_case

    tables = None if as_json and measures else read_by_tables
    result = run_case(loaded, measures, signals or (), tables)
    shown = result if per_unit is None else result.per_unit(per_unit)
    write_plot = _drawn(plot, shown, signals, span)
    if as_json:
        output.print_json(
            result.to_dict(measures)
            | ({} if per_unit is None else {"per_unit": per_unit_peaks(shown)})
        )
    else:
        summary = result.summary(measures)
        if per_unit is not None:
            summary.tables.append(per_unit_table(shown, per_unit))
        output.print_summary(summary)
        for message in cautions(result, measures):
            output.warn(message)
    for path in files or ():
        shown.save(path, comtrade)
    write_plot()
    _report(report, result, measures, signals, span, per_unit)


def _report(path: str | None, result: "Result", *wishes: Any) -> None:
    if path:
        from emt.formats.html.report import Wishes, write_report

        write_report(path, result, Wishes(options.command_line(), *wishes))


def _drawn(plot: str | None, result: "Result", *choice: Any) -> Callable[[], None]:
    """Matplotlib is slow to import, so that waits for a plot."""
    if not plot:
        return lambda: None
    from emt.plots.saving import drawn

    return drawn(plot, [result], *choice)


def deliver(
    result: "Result",
    as_json: bool,
    plot: str | None,
    report: str | None = None,
    files: options.Texts = None,
) -> None:
    """Save a study's result to each path that was given, and print it."""
    for path in files or ():
        result.save(path)
    _drawn(plot, result)()
    _report(report, result)
    if as_json:
        output.print_json(result.to_dict())
    else:
        output.print_summary(result.summary())


def phasors(
    case: options.CaseName,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    per_unit: options.PerUnit = None,
) -> None:
    """Solve the steady state before and during the fault, with Ik'' and IEC kappa."""
    options.check_outputs([case], (plot, suffixes.PLOTS))
    loaded = options.load_case(case, settings, scenario)

    from emt.studies.phasors import phasors as solve

    deliver(solve(loaded, per_unit=per_unit), as_json, plot)


def earth_fault(
    case: options.CaseName,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Show where the residual current flows, and the relays' setting ranges."""
    options.check_outputs([case], (plot, suffixes.PLOTS))
    loaded = options.load_case(case, settings, scenario)

    from emt.studies.earth_fault import earth_fault as solve

    deliver(solve(loaded), as_json, plot)


def tower(
    case: options.CaseName,
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="As in 1kHz. By default, the case's.")
    ] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Print each tower's sequence values, surge impedances and matrices."""
    options.check_outputs([case], (plot, suffixes.PLOTS))
    loaded = options.load_case(case, settings, scenario)

    from emt.studies.towers import tower as solve

    deliver(solve(loaded, frequency=frequency), as_json, plot)


def diagram(
    case: options.CaseName,
    file: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="A .png, .svg or .pdf.")
    ],
    settings: options.Settings = None,
    scenario: options.ScenarioName = None,
) -> None:
    """Draw the one-line diagram of a case."""
    options.check_outputs([case], (file, suffixes.PICTURES))
    loaded = options.load_case(case, settings, scenario)

    from emt.model.layout import Layout
    from emt.plots.style import save_figure

    for doubt in Layout(loaded).doubts():
        output.warn(doubt)
    save_figure(loaded.diagram(), file)

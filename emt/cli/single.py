"""The commands that solve a case once."""

from typing import TYPE_CHECKING, Annotated

import typer

from emt import suffixes
from emt.cli import options, output

if TYPE_CHECKING:
    from emt.results.result import Result
    from emt.results.waveforms import Waveforms


def run(
    case: options.CaseName,
    settings: options.Settings = None,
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
        [case], (files, suffixes.WAVEFORMS), (plot, suffixes.PICTURES), (report, suffixes.REPORTS)
    )
    suffixes.check_variant(comtrade)
    span, loaded, measures = (
        options.window(window),
        options.load_case(case, settings),
        measures or [],
    )

    from emt.findings.summary import cautions
    from emt.results.run import run_case

    result = run_case(loaded, measures, signals or ())
    shown = result if per_unit is None else result.per_unit(per_unit)
    figure = shown.plot(signals, span) if plot else None
    if as_json:
        output.print_json(
            result.to_dict(measures) | ({} if per_unit is None else {"per_unit": _peaks(shown)})
        )
    else:
        summary = result.summary(measures)
        if per_unit is not None:
            from emt.results.result import Table

            rows = [[name, f"{peak:.4f}"] for name, peak in _peaks(shown).items()]
            summary.tables.append(Table(f"In per unit of {per_unit}", ["measure", "value"], rows))
        output.print_summary(summary)
        for message in cautions(result, measures):
            output.warn(message)
    for path in files or ():
        shown.save(path, comtrade)
    if plot and figure:
        from emt.plots.style import save_figure

        save_figure(figure, plot)
    if report:
        from emt.formats.html.report import write_report

        write_report(report, result, measures)


def _peaks(waves: "Waveforms") -> dict[str, float]:
    return {f"{name}.peak": float(abs(waves[name]).max()) for name in waves}


def deliver(result: "Result", as_json: bool, *paths: str | None) -> None:
    """Save a study's result to each path that was given, and print it."""
    for path in filter(None, paths):
        result.save(path)
    if as_json:
        output.print_json(result.to_dict())
    else:
        output.print_summary(result.summary())


def phasors(
    case: options.CaseName,
    settings: options.Settings = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    per_unit: options.PerUnit = None,
) -> None:
    """Solve the steady state before and during the fault, with Ik'' and IEC kappa."""
    options.check_outputs([case], (plot, suffixes.PICTURES))
    loaded = options.load_case(case, settings)

    from emt.studies.phasors import phasors as solve

    deliver(solve(loaded, per_unit=per_unit), as_json, plot)


def earth_fault(
    case: options.CaseName,
    settings: options.Settings = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Show where the residual current flows, and the relays' setting ranges."""
    options.check_outputs([case], (plot, suffixes.PICTURES))
    loaded = options.load_case(case, settings)

    from emt.studies.earth_fault import earth_fault as solve

    deliver(solve(loaded), as_json, plot)


def tower(
    case: options.CaseName,
    settings: options.Settings = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="F", help="As in 1kHz. By default, the case's.")
    ] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
) -> None:
    """Print each tower's sequence values, surge impedances and matrices."""
    options.check_outputs([case], (plot, suffixes.PICTURES))
    loaded = options.load_case(case, settings)

    from emt.studies.towers import tower as solve

    deliver(solve(loaded, frequency=frequency), as_json, plot)


def diagram(
    case: options.CaseName,
    file: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="A .png, .svg or .pdf.")
    ],
    settings: options.Settings = None,
) -> None:
    """Draw the one-line diagram of a case."""
    options.check_outputs([case], (file, suffixes.PICTURES))
    loaded = options.load_case(case, settings)

    from emt.model.layout import Layout
    from emt.plots.style import save_figure

    for doubt in Layout(loaded).doubts():
        output.warn(doubt)
    save_figure(loaded.diagram(), file)

"""The commands that work on files: plotting, importing, and the examples."""

import itertools
import logging
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from emt import suffixes, units
from emt.cli import options, output
from emt.errors import InputError, in_file, placed, quoted


def plot(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="Saved results (.npz, .csv), COMTRADE records (.cfg, .cff), results of ATP (.pl4) "
            "or PSCAD (.inf), or text from an oscilloscope or a SPICE (.csv, .txt).",
        ),
    ],
    signals: options.Signals = None,
    window: options.Window = None,
    picture: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .png, .svg, .pdf or .html; by default, a new .png, named after the first file.",
        ),
    ] = None,
    measures: options.Measures = None,
    as_json: options.Json = False,
    frequency: options.Frequency = None,
    trigger: options.Trigger = None,
    encoding: options.Encoding = None,
    shift: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Move the second of two files later; auto aligns the faults."
        ),
    ] = None,
    pair: Annotated[
        options.Texts,
        typer.Option(
            metavar="FIRST=SECOND", help="Compare a signal or group of each; =-S turns S over."
        ),
    ] = None,
) -> None:
    """Draw and measure saved results or recorder files, laid over one another."""
    if picture is None and not as_json:
        names = (f"{Path(files[0]).stem}{f'-{k}' * (k > 1)}.png" for k in itertools.count(1))
        picture = next(name for name in names if not Path(name).exists())
    options.check_outputs(files, (picture, suffixes.PLOTS))
    span, measures = options.window(window), measures or []

    from emt.findings.summary import cautions, difference_summary
    from emt.formats.reading import read
    from emt.results.comparison import Difference, differences, overlaid
    from emt.results.result import plain
    from emt.results.waveforms import Waveforms
    from emt.studies.sweep import Sweep

    results = [
        read(file, frequency=frequency, trigger=trigger, encoding=encoding) for file in files
    ]
    waves = [result for result in results if isinstance(result, Waveforms)]
    sweeps = [result for result in results if isinstance(result, Sweep)]
    if len(results) > max(len(waves), len(sweeps), 1):
        raise InputError(
            "only waveforms, or only sweeps, can share a figure; plot these files one by one"
        )
    for sweep in sweeps:
        for name in [*(signals or ()), *measures]:
            _ = sweep[name]
    found: list[Difference] = []
    if shift or pair:
        if len(waves) != 2:
            raise InputError(
                "needs exactly two files of waveforms", "--pair" if pair else "--shift"
            )
        pairs = _pairs(pair or [])
        with placed("--shift"):
            is_auto = (shift or "").strip().lower() == "auto"
            delay = waves[0].origin - waves[1].origin if is_auto else units.parse(shift or "0", "s")
        found = differences(waves[0], waves[1], pairs, delay, span)
        waves[1], signals = overlaid(waves[0], waves[1], pairs, delay), [*pairs, *(signals or ())]
    if as_json:
        documents = [
            r.to_dict(measures) if isinstance(r, Waveforms) else r.to_dict() for r in results
        ]
        several = {"format": 1, "files": dict(zip(files, documents, strict=True)), "warnings": []}
        if shift or pair:
            rows = [one._replace(share=plain(one.share))._asdict() for one in found]  # type: ignore[arg-type]
            several |= {"shift": delay, "differences": rows}
        output.print_json(documents[0] if len(files) == 1 else several)
    else:
        for result in results:
            for message in cautions(result, measures) if isinstance(result, Waveforms) else ():
                output.warn(message)
            output.print_summary(
                result.summary(measures) if isinstance(result, Waveforms) else result.summary()
            )
        if found:
            output.print_summary(difference_summary(found, files, delay))
    if picture:
        from emt.plots.saving import drawn

        drawn(picture, waves or results, signals or (None if waves else measures), span)()
        output.complain(f"drew {picture}")


def _pairs(texts: list[str]) -> dict[str, str]:
    for text in texts:
        if not all(part.strip() for part in text.partition("=")):
            raise InputError(f"{quoted(text)} is not FIRST=SECOND, a signal of each file", "--pair")
    return {first.strip(): second.strip() for first, _, second in (t.partition("=") for t in texts)}


def import_network(
    network: Annotated[
        str, typer.Argument(metavar="NETWORK.json", help="As pandapower.to_json wrote it.")
    ],
    case_file: Annotated[
        str, typer.Option("-o", "--output", metavar="CASE.toml", help="The case file to write.")
    ],
    short_circuit_power: Annotated[
        str | None, typer.Option(metavar="S", help="For external grids that have none, as in 1GVA.")
    ] = None,
    fault: Annotated[
        str | None, typer.Option(metavar="BUS", help="Add a three-phase fault at this bus.")
    ] = None,
    machines: Annotated[
        bool, typer.Option("--machines", help="Make generators machines, with typical data.")
    ] = False,
) -> None:
    """Turn a pandapower network into a case file, and list what was left out or assumed."""
    options.check_outputs([network], (case_file, [".toml"]))
    logging.getLogger("pandapower").setLevel(logging.ERROR)

    from emt.atomic import write_text
    from emt.case.file import dumps
    from emt.formats.pandapower import convert
    from emt.formats.pandapower.file import load_network

    with in_file(network):
        case, notes = convert(load_network(Path(network)), short_circuit_power, fault, machines)
    heading = [f"Imported from {Path(network).name}.", *(f"- {note}" for note in notes)]
    comments = "".join(f"# {output.printable(line)}\n" for line in heading)
    write_text(case_file, comments + dumps(case))
    for note in notes:
        output.warn(note)
    output.say(f"{case_file}: {len(case.components)} components")


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The example to print.")
    ] = None,
) -> None:
    """List the bundled examples, or print one to copy and edit."""
    from emt.case import examples

    if name:
        output.say(examples.path(name).read_text(encoding="utf-8"), end="")
        return
    width = max(map(len, examples.names()))
    for each in examples.names():
        title = tomllib.loads(examples.path(each).read_text(encoding="utf-8"))["title"]
        output.say(f"{each:<{width}}  {title}")

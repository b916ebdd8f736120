"""Saves a result in the format that a file's suffix names."""

from typing import Any

from emt import suffixes
from emt.atomic import PathName
from emt.results.result import Result
from emt.results.waveforms import Waveforms
from emt.studies.screen.result import Screen


def _headed(result: Any) -> dict[str, Any]:
    """Return the columns. A header with no unit means SI, so per-unit waveforms say so."""
    columns: dict[str, Any] = result.columns()
    scaled = (
        {name for name in result if result.unit(name).endswith(" pu")}
        if isinstance(result, Waveforms)
        else set()
    )
    return {f"{name} (pu)" if name in scaled else name: column for name, column in columns.items()}


def save(result: Result, path: PathName, comtrade: str = "1999-ascii") -> None:
    data: tuple[str, ...] = suffixes.TABLES * hasattr(result, "columns")
    if isinstance(result, Waveforms | Screen):
        data = suffixes.WAVEFORMS if isinstance(result, Waveforms) else (".csv",)
    suffix = suffixes.suffix(path, (*data, *suffixes.PICTURES, *suffixes.REPORTS))
    if suffix == ".csv" and isinstance(result, Screen):
        from emt.formats.saved.csv_out import write_rows

        write_rows(path, result.columns())
    elif suffix == ".csv":
        from emt.formats.saved.csv_out import write_csv

        write_csv(path, _headed(result))
    elif suffix == ".npz":
        from emt.formats.saved.npz import write_npz

        write_npz(path, result)
    elif suffix == ".cfg" and isinstance(result, Waveforms):
        from emt.formats.comtrade.writing import write_comtrade

        write_comtrade(path, result, comtrade)
    elif suffix == ".html":
        from emt.formats.html.report import write_report

        write_report(path, result)
    else:
        from emt.plots.style import save_figure

        save_figure(result.plot(), path)

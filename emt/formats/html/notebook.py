"""Cases and summaries as HTML, for notebooks and reports. All text is escaped here."""

from collections.abc import Iterable
from html import escape
from typing import Any

from emt import units
from emt.case.description import Case
from emt.case.file import written_fields
from emt.results.result import Summary, Table

_MOST_ROWS = 400


def table_html(table: Table) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = [row(cells, "td") for cells in table.rows[:_MOST_ROWS]]
    if len(table.rows) > _MOST_ROWS:
        rows.append(row([f"and {len(table.rows) - _MOST_ROWS:,} more"], "td"))
    caption = f"<caption>{escape(table.title)}</caption>" if table.title else ""
    head = f"<thead>{row(table.header, 'th')}</thead>"
    return f"<table>{caption}{head}<tbody>{''.join(rows)}</tbody></table>"


def list_html(items: Iterable[str]) -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{entries}</ul>" if entries else ""


def summary_html(summary: Summary, warnings: Iterable[str]) -> str:
    notes = [*summary.findings, *(f"Warning: {warning}" for warning in warnings)]
    return (
        f"<h4>{escape(summary.title)}</h4>"
        + "".join(map(table_html, summary.tables))
        + list_html(notes)
    )


def case_table(case: Case) -> Table:
    rows = [["", "frequency", units.show(case.frequency, "Hz", 9)]]
    for name, table in case.tables().items():
        fields = written_fields(table)
        if name == "simulation":  # a report must state the step, even the usual one
            fields.setdefault("step", units.exact(case.simulation.first_step, "s"))
        rows.append([getattr(table, "kind", ""), name, _words(fields)])
    return Table("", ["kind", "name", "fields"], rows)


def _words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key} = {'{ ' + _words(v) + ' }' if isinstance(v, dict) else _words(v)}"
            for key, v in value.items()
        )
    if isinstance(value, list):
        return "[" + ", ".join(map(_words, value)) + "]"
    return (
        str(value).lower()
        if isinstance(value, bool)
        else f"{value:.10g}"
        if isinstance(value, float)
        else str(value)
    )


def case_html(case: Case) -> str:
    return summary_html(Summary(case.title, [case_table(case)], []), [])

"""Cases and summaries as HTML, for notebooks and reports. All text is escaped here."""

import re
from collections.abc import Iterable
from html import escape
from typing import Any

from emt import units
from emt.case.description import Case
from emt.case.file import written_fields
from emt.results.result import Summary, Table

_MOST_ROWS = 400
_WITH_UNIT = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?) (.+)")  # no name has a dot or a space


def table_html(table: Table) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        pairs = zip(cells, (' class="text"' * is_text for is_text in table.is_text), strict=False)
        return f"<tr>{''.join(f'<{tag}{look}>{escape(cell)}</{tag}>' for cell, look in pairs)}</tr>"

    rows = [row(cells, "td") for cells in table.rows[:_MOST_ROWS]]
    if len(table.rows) > _MOST_ROWS:
        rows.append(row([f"and {len(table.rows) - _MOST_ROWS:,} more"], "td"))
    caption = f"<caption>{escape(table.title)}</caption>" if table.title else ""
    head = f"<thead>{row(table.header, 'th')}</thead>"
    return f"<table>{caption}{head}<tbody>{''.join(rows)}</tbody></table>"


def sentence_html(text: str) -> str:
    return re.sub(r"`(emt \w+)`", r"<code>\1</code>", escape(text))


def list_html(items: Iterable[str]) -> str:
    entries = "".join(f"<li>{sentence_html(item)}</li>" for item in items)
    return f"<ul>{entries}</ul>" if entries else ""


def summary_html(summary: Summary, warnings: Iterable[str]) -> str:
    notes = [*summary.findings, *(f"Warning: {warning}" for warning in warnings)]
    return (
        f"<h4>{escape(summary.title)}</h4>"
        + "".join(map(table_html, summary.tables))
        + list_html(notes)
    )


def case_table(case: Case, digits: int = 9) -> Table:
    rows = [["", "frequency", units.show(case.frequency, "Hz", digits)]]
    for name, table in case.tables().items():
        fields = written_fields(table)
        if name == "simulation":  # a report must state the step, even the usual one
            fields.setdefault("step", units.exact(case.simulation.first_step, "s"))
        rows.append([getattr(table, "kind", ""), name, _fields(fields, digits)])
    return Table("", ["kind", "name", "fields"], rows)


def _fields(fields: dict[str, Any], digits: int) -> str:
    return ", ".join(f"{key} = {_words(value, digits)}" for key, value in fields.items())


def _words(value: Any, digits: int) -> str:
    if isinstance(value, dict):
        return f"{{ {_fields(value, digits)} }}"
    if isinstance(value, list):
        return f"[{', '.join(_words(item, digits) for item in value)}]"
    if isinstance(value, float):
        return units.show(value, "", digits)
    if isinstance(value, str) and (match := _WITH_UNIT.fullmatch(value)):
        return f"{units.show(float(match[1]), '', digits)} {match[2]}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def case_html(case: Case) -> str:
    return summary_html(Summary(case.title, [case_table(case)], []), [])

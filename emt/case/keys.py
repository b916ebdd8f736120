"""Keys: dotted paths to single values, such as ``F.delay.b``."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, cast, get_args

from emt.case.simulation import Simulation
from emt.components import KINDS
from emt.components.fields import Quantity, as_list, phase_name
from emt.components.table import Table
from emt.errors import InputError, suggest

FREQUENCY = Quantity("Hz", nonzero=True)
TOP_LEVEL = ("frequency", "title")


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Put this place into any error that names none."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        raise


def resolve(tables: Mapping[str, Table], key: str) -> tuple[list[str], Quantity | None]:
    """Return a key's parts, spelled as the fields are, and its quantity if it is numeric."""
    if key in TOP_LEVEL:
        return [key], FREQUENCY if key == "frequency" else None
    name, *fields = str(key).split(".")
    if name not in tables:
        raise InputError(
            f'unknown key: there is no "{name}"; {suggest(name, [*tables, *TOP_LEVEL])}', key
        )
    table: type[Table] | None = type(tables[name])
    path, quantity = [name], None
    for word in fields or [""]:
        known = table.__pydantic_fields__ if table else {}
        field = word if word in known else phase_name(word)
        if (
            field.isdecimal()
            and len(path) == 2
            and isinstance(getattr(tables[name], path[1]), tuple)
        ):
            if int(field) >= len(getattr(tables[name], path[1])):
                raise InputError("the list is not that long; the first item is number 0", key)
        elif field in known and field != "name":
            table, quantity = _contents(cast(Any, table), field)
        else:
            start = ".".join(path)
            nearest = suggest(word, [other for other in known if other != "name"], 40)
            hint = (
                nearest.replace('mean "', f'mean "{start}.')
                if known
                else f'did you mean "{start}"?'
            )
            raise InputError(f"unknown key; {hint}", key)
        path.append(field)
    return path, table.shorthand if table else quantity


def unit_by_name(key: str) -> str:
    """Return a key's unit where there is no case to look it up in, if all kinds agree on it."""
    found = set()
    kinds: list[type[Table] | None] = [Simulation, *KINDS.values()]
    for table in kinds:
        quantity = FREQUENCY if key == "frequency" else None
        for field in key.split(".")[1:]:
            known = table is not None and field in table.__pydantic_fields__
            table, quantity = _contents(cast(Any, table), field) if known else (None, None)
        found |= {quantity.unit} if quantity else set()
    return found.pop() if len(found) == 1 else ""


@cache
def _contents(table: Any, field: str) -> tuple[type[Table] | None, Quantity | None]:
    """Find the table or the number that a field holds."""
    info = table.__pydantic_fields__[field]
    parts = list(_parts([info.annotation, *info.metadata]))
    inner = next(
        (part for part in parts if isinstance(part, type) and issubclass(part, Table)), None
    )
    return inner, next((part for part in parts if isinstance(part, Quantity)), None)


def _parts(annotations: Sequence[Any]) -> Iterator[Any]:
    for annotation in annotations:
        yield annotation
        yield from _parts(get_args(annotation))


def changed(tables: Mapping[str, Table], changes: Mapping[str, Any]) -> dict[str, Table]:
    """Return the tables with the changes made and checked. Top-level keys are passed over."""
    drafts: dict[str, dict[str, Any]] = {}
    for key, value in changes.items():
        (name, *path), _ = resolve(tables, key)
        if path:
            _set(drafts.setdefault(name, tables[name].given()), tables[name], path, value)
    return {**tables, **{name: type(tables[name])(**draft) for name, draft in drafts.items()}}


def _set(draft: dict[str, Any], table: Table | None, path: Sequence[str], value: Any) -> None:
    field, *rest = path
    for group in table.alternatives if table and value is not None else ():
        if field in group:
            for other in set(group) - {field}:
                draft.pop(other, None)
    inner = draft.get(field, {})
    if not rest and value is None:
        draft.pop(field, None)
    elif not rest:
        draft[field] = value
    elif rest[0].isdecimal():
        draft[field] = _with_item(tuple(as_list(inner)), int(rest[0]), value)
    elif isinstance(inner, Table | Mapping):
        draft[field] = inner.given() if isinstance(inner, Table) else dict(inner)
        _set(draft[field], getattr(table, field, None), rest, value)
    else:
        raise InputError("is set both whole and in part; give the whole table", field)


def _with_item(items: tuple[Any, ...], index: int, item: Any) -> tuple[Any, ...]:
    return (*items[:index], item, *items[index + 1 :])


def with_arrays(table: Any, path: Sequence[str], values: Any) -> Any:
    """Return a copy that holds an array of values at this path, without any checks."""
    if not path:
        return (values,) if isinstance(table, tuple) else values
    field, *rest = path
    if isinstance(table, tuple):
        return _with_item(table, int(field), values)
    return table.model_copy(update={field: with_arrays(getattr(table, field), rest, values)})

"""Keys: dotted paths to single values, such as ``F.delay.b``."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, cast, get_args, get_origin

from emt.case.simulation import Simulation
from emt.components import KINDS
from emt.components.fields import Quantity, as_list, phase_name
from emt.components.table import Table
from emt.errors import InputError, placed, suggest

FREQUENCY = Quantity("Hz", nonzero=True)
TOP_LEVEL = ("frequency", "title")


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
    path, quantity, held = [name], None, cast(Any, tables[name])
    for word in fields or [""]:
        known = table.__pydantic_fields__ if table else {}
        field = word if word in known else phase_name(word)
        if field.isdecimal() and isinstance(held, tuple):
            if int(field) >= len(held):
                raise InputError("the list is not that long; the first item is number 0", key)
        elif table and isinstance(held, tuple):
            raise InputError(
                f'needs the number of an item, as in "{".".join(path)}.0.{field}"', key
            )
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
        if isinstance(held, tuple):  # of its items, a curve's point is set only as a whole
            held = held[int(field)] if table else None
        else:
            held = getattr(held, field, None)
    return path, table.shorthand if table else quantity


def numeric(tables: Mapping[str, Table]) -> list[str]:
    """List the keys that can be varied, but for those in lists."""
    kinds: dict[str, Any] = {name: type(table) for name, table in tables.items()}
    below = (f"{name}.{key}" for name, kind in kinds.items() for key in _numbers_in(kind))
    return [*below, "frequency"]


@cache
def _numbers_in(table: Any) -> list[str]:
    found = []
    for field, info in table.__pydantic_fields__.items():
        inner: Any
        inner, quantity = _contents(table, field)
        if inner and not any(get_origin(part) is tuple for part in _parts([info.annotation])):
            found += [field] * bool(inner.shorthand) + [f"{field}.{k}" for k in _numbers_in(inner)]
        elif quantity and not inner:
            found.append(field)
    return found


def value_at(table: Any, path: Sequence[str]) -> float | None:
    """Return the number that a table holds there, if it holds just one."""
    for part in path:
        table = table[int(part)] if part.isdecimal() else getattr(table, part, None)
    (value, *others) = as_list(table) or [None]
    return float(value) if isinstance(value, int | float) and not others else None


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
    quantities = {part for part in parts if isinstance(part, Quantity)}
    return inner, quantities.pop() if len(quantities) == 1 else None  # a curve's point has two


def _parts(annotations: Sequence[Any]) -> Iterator[Any]:
    for annotation in annotations:
        yield annotation
        yield from _parts(get_args(annotation))


def changed(tables: Mapping[str, Table], changes: Mapping[str, Any]) -> dict[str, Table]:
    """Return the tables with the changes made and checked. Top-level keys are passed over."""
    drafts: dict[str, dict[str, Any]] = {}
    parts = tables.keys() - {"simulation", *TOP_LEVEL}
    left_out = {key for key, value in changes.items() if value is None and key in parts}
    paths = {key: resolve(tables, key)[0] for key in changes if key not in left_out}
    for key, (name, *path) in paths.items():
        if path:
            fixed = [
                other[1:]
                for k, other in paths.items()
                if other[0] == name and changes[k] is not None
            ]
            draft = drafts.setdefault(name, tables[name].given())
            with placed(key):
                _set(draft, type(tables[name]), path, changes[key], fixed)
    return {
        name: type(table)(**drafts[name]) if name in drafts else table
        for name, table in tables.items()
        if name not in left_out
    }


def _set(
    draft: dict[str, Any], table: Any, path: Sequence[str], value: Any, fixed: list[list[str]]
) -> None:
    """Set one value. Its alternatives give way, unless they are `fixed` by the same change."""
    field, *rest = path
    for group in table.alternatives if value is not None else ():
        if field in group:
            for other in set(group) - {field, *(other[0] for other in fixed if other)}:
                draft.pop(other, None)
    if not rest and value is None:
        draft.pop(field, None)
    elif not rest:
        draft[field] = value
    elif rest[0].isdecimal():
        items, index = tuple(as_list(draft[field])), int(rest[0])
        if rest[1:]:
            item = items[index].given() if isinstance(items[index], Table) else dict(items[index])
            _set(item, _contents(table, field)[0], rest[1:], value, [])
        draft[field] = _with_item(items, index, item if rest[1:] else value)
    else:
        kind: Any = _contents(table, field)[0]
        inner = draft.get(field, {})
        inner = inner.given() if isinstance(inner, Table) else kind.expand(inner)
        if not isinstance(inner, Mapping):
            raise InputError(f"{field} is also set as a whole, to something that is no table")
        draft[field] = dict(inner)
        _set(
            draft[field], kind, rest, value, [other[1:] for other in fixed if other[:1] == [field]]
        )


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

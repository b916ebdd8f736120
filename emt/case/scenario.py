"""A scenario: a named set of changes to a case."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from emt.case import keys
from emt.case.fault_kinds import read_kinds
from emt.components import Fault
from emt.components.fields import check_name
from emt.components.table import Table
from emt.errors import InputError, placed, quoted, suggest
from emt.units import exact

_FIELDS = "set", "kinds"
#: Returns a case's tables with some changes made, or refuses those.
Change = Callable[[Mapping[str, Any]], Mapping[str, Table]]


class Scenario(NamedTuple):
    #: By key: the value as a file has it, or None for the default, or to leave a component out.
    changes: dict[str, Any]
    #: Of fault, for `emt.duty`. None stands for all, and with none, the faults are left out.
    kinds: tuple[str, ...] | None = None

    @property
    def is_the_same_plant(self) -> bool:
        return self.kinds != () and all(key.startswith("simulation.") for key in self.changes)

    def all_changes(self, tables: Mapping[str, Table]) -> dict[str, Any]:
        """With the faults left out, what has counted from them counts from time zero."""
        if self.kinds != ():
            return dict(self.changes)
        faults = [name for name, table in tables.items() if isinstance(table, Fault)]
        following = (name for name, table in tables.items() if table.given().get("after"))
        timing = [f"{name}.after" for name in following if name not in self.changes]
        return self.changes | dict.fromkeys([*timing, *faults])

    def yielding_to(self, settings: Mapping[str, Any]) -> "Scenario":
        """Return it so that these hold, also where it sets a part of theirs, or their table."""
        own = {
            key: value
            for key, value in self.changes.items()
            if not any(f"{key}.".startswith(f"{other}.") for other in settings)
        }
        tables = tuple(f"{key}." for key in own if "." in key)
        inside = {key: value for key, value in settings.items() if key.startswith(tables)}
        return self._replace(changes=own | inside)

    def written(self) -> dict[str, Any]:
        changes = {key: "" if value is None else value for key, value in self.changes.items()}
        return {"set": changes} | ({} if self.kinds is None else {"kinds": list(self.kinds)})


def read_scenario(
    name: str, fields: object, tables: Mapping[str, Table], change: Change
) -> Scenario:
    """Check it by making its changes."""
    place = f"scenario.{name}"
    with placed(place):
        check_name(name)
        if not isinstance(fields, Mapping):
            raise InputError("each one needs a name: write [scenario.NAME]", "scenario")
        for field in fields.keys() - set(_FIELDS):
            raise InputError(f"unknown field; {suggest(field, _FIELDS)}", f"{place}.{field}")
    if not isinstance(given := fields.get("set", {}), Mapping):
        example = '{ "F.bus" = "hv" }'
        raise InputError(f"give a table, as in {example}, not {quoted(given)}", f"{place}.set")
    with placed(f"{place}.kinds"):
        kinds = None if fields.get("kinds") is None else tuple(read_kinds(fields["kinds"]))
    scenario = Scenario(dict(_flattened(given)), kinds)
    try:
        changed = change(scenario.all_changes(tables))
    except InputError as error:
        raise InputError(error.reason, ": ".join(filter(None, [place, error.place]))) from None
    written = {key: _written(changed, key, value) for key, value in scenario.changes.items()}
    return scenario._replace(changes=written)


def _flattened(changes: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a key with no quotes around it as nested tables."""
    for key, value in changes.items():
        if isinstance(value, Mapping) and value and "." not in str(key):
            yield from _flattened(value, f"{start}{key}.")
        else:
            yield f"{start}{key}", None if isinstance(value, str) and not value.strip() else value


def _written(tables: Mapping[str, Table], key: str, value: Any) -> Any:
    """Return a value as a file has it, so that a case equals itself when it is read back."""
    if key in keys.TOP_LEVEL:
        return exact(keys.FREQUENCY.check(value), "Hz") if key == "frequency" else value
    if value is None or key.partition(".")[0] not in tables:
        return None
    name, *path = keys.resolve(tables, key)[0]
    found: Any = tables[name].model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for part in path:
        found = found[int(part) if part.isdecimal() else part]
    return found

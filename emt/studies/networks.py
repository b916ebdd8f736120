"""The keys that a study varies, and the circuits that their values make."""

import threading
import uuid
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emt.by_point import ByPoint, NotByPoint
from emt.case import keys as case_keys
from emt.case.description import Case
from emt.compiled import Ints
from emt.components import Component
from emt.components.fields import Quantity
from emt.components.table import Table
from emt.errors import InputError
from emt.model.model import Model
from emt.model.timetable import Timetable
from emt.solver.engine import Engine

Floats = NDArray[np.float64]

# Each thread keeps the last few circuits that it built, with their factors.
_latest = threading.local()
_MOST_KEPT, _MOST_KEPT_SLOTS = 64, 20_000


class Axis(NamedTuple):
    """A varied key."""

    key: str
    path: list[str]
    quantity: Quantity
    is_timing: bool  # it moves events, and leaves the circuit as it is


class Built(NamedTuple):
    """One network, or several of one structure."""

    model: Model
    engine: Engine
    #: What one batch has found out about them, for the next.
    memory: dict[Any, Any]


def axis(case: Case, key: str) -> Axis:
    with case.blamed():
        path, quantity = case_keys.resolve(case.tables(), key)
        if quantity is None:
            raise InputError(
                "is not a number, so it cannot be varied; set it in the case instead", key
            )
    table = case.tables().get(path[0])
    is_timing = isinstance(table, Component) and path[1] in table.timing_fields
    # A restrike is timed by the steady fault current, which depends on what has switched by then.
    others_switch = any(part.timing_fields for part in case.components if part not in case.faults)
    if others_switch and any(fault.restrike for fault in case.faults):
        is_timing = False
    return Axis(key, path, quantity, is_timing)


class Networks:
    """Builds one circuit for all points that have one structure, with its values by point."""

    def __init__(
        self,
        model: Model,
        axes: Sequence[Axis],
        signals: Sequence[str],
        sibling: "Networks | None" = None,
    ) -> None:
        """A `sibling` differs only in its signals, so what it has solved serves here too."""
        self._case, self._axes, self._signals = model.case, axes, tuple(signals)
        self.token: int = sibling.token if sibling else uuid.uuid4().int
        #: Which axes change the circuit.
        self.changing = [not axis.is_timing for axis in axes]
        #: May its values be by point? Any that a load flow depends on will turn out not to be.
        self.are_by_point = any(self.changing)
        infeeds = model.wiring.owners(infeed.emfs[0] for infeed in model.circuit.infeeds)
        for axis in compress(axes, self.changing):
            owner = model.case.tables().get(axis.path[0])
            is_value = isinstance(owner, Component) and axis.path[1] not in owner.timing_fields
            self.are_by_point &= is_value and not (axis.quantity.whole or axis.path[0] in infeeds)

    def case_at(self, point: Floats) -> Case:
        keys = (axis.key for axis in self._axes)
        return self._case.replace(dict(zip(keys, point.tolist(), strict=True)))

    def build(self, points: Floats, by_point: bool = False) -> Built:
        """Return the networks of these points: one, unless they are to be `by_point`."""
        key = self.token, by_point, points[:, self.changing].tobytes(), self._signals
        kept: dict[tuple[Any, ...], Built] = vars(_latest).setdefault("kept", {})
        if (built := kept.pop(key, None)) is None:
            own = {other: one.model for other, one in kept.items() if other[0] == self.token}
            if same := [model for other, model in own.items() if other[:3] == key[:3]]:
                model = same[0]
            else:
                for other in own:  # a study does not come back to a network
                    del kept[other]
                model = self._model(points, by_point, [m for k, m in own.items() if not k[1]])
            timetable = self.timetable(model, points, np.arange(len(points)))
            built = Built(model, model.engine(timetable, self._signals), {})
        kept[key] = built
        while len(kept) > 1 and (
            len(kept) > _MOST_KEPT
            or sum(one.model.equations.size for one in kept.values()) > _MOST_KEPT_SLOTS
        ):
            del kept[next(iter(kept))]
        return built

    def _model(self, points: Floats, by_point: bool, similar: Sequence[Model]) -> Model:
        if by_point:
            return Model(self._with_values(points))
        return Model(self.case_at(points[0]), *similar[:1])

    def _with_values(self, points: Floats) -> Case:
        """Return the case with a `ByPoint` for each key of the circuit, checked as any value is."""
        case = self.case_at(points[0])
        tables = case.tables()
        for axis, column in zip(self._axes, points.T, strict=True):
            if axis.is_timing:
                continue
            name, *path = axis.path
            sizes = np.where(column == 0, np.inf, np.abs(column))
            for value in column[[column.argmin(), column.argmax(), sizes.argmin()]].tolist():
                if axis.quantity.check(value) != value:
                    raise NotByPoint
            if not column.all():
                axis.quantity.check(0.0)
            if _held_at(tables[name], path) != column[0]:  # it stands for a whole table or list
                raise NotByPoint
            tables[name] = case_keys.with_arrays(tables[name], path, ByPoint(column.copy()))
        for axis in self._axes:
            for depth in range(1, len(axis.path) * (not axis.is_timing)):
                if isinstance(table := _held_at(tables[axis.path[0]], axis.path[1:depth]), Table):
                    table.check()
        parts = (tables[part.name] for part in case.components)
        return Case(parts, case.simulation, frequency=case.frequency, file=case.file)

    def timetable(self, model: Model, points: Floats, networks: Ints) -> Timetable:
        """Return the times of points, each of which is in one of the model's networks."""
        varied: dict[str, Component] = {}
        for axis, column in zip(self._axes, points.T, strict=True):
            if axis.is_timing:
                name, *path = axis.path
                component = varied.get(name) or model.case[name]
                varied[name] = case_keys.with_arrays(component, path, column)
        for name, component in varied.items():
            try:
                component.check()
            except InputError as error:
                raise InputError(error.reason, f"{name}.{error.place}") from None
        return model.timetable(varied, networks)


def _held_at(table: Any, path: Sequence[str]) -> Any:
    for field in path:
        table = getattr(table, field, None)
    return table

"""A set of checked, frozen fields, whose errors name the key at fault."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from pydantic import ConfigDict, ValidationError, model_validator

from emt.components.fields import POLES, Quantity, Time, fail, phase_name
from emt.errors import InputError, quoted, suggest

if TYPE_CHECKING:
    # From pydantic's class, type checkers would make up constructors that take no "110 kV".
    class BaseModel:
        __pydantic_fields__: ClassVar[dict[str, Any]]
        model_fields_set: set[str]
        model_copy: Callable[..., Self]
        model_dump: Callable[..., dict[str, Any]]

        def __init__(self, /, **fields: Any) -> None: ...

        @classmethod
        def model_construct(cls, **fields: Any) -> Self: ...
else:
    from pydantic import BaseModel

Built = TypeVar("Built")


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    #: Groups of fields that say the same thing in different ways, so only one may be given.
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    #: If one number can stand for the whole table, its quantity.
    shorthand: ClassVar[Quantity | None] = None

    @classmethod
    def expand(cls, value: object) -> object:
        """Turn a short form, such as a single word, into the table that it stands for."""
        return value

    def check(self) -> None:
        """Refuse fields that do not fit together."""

    def given(self) -> dict[str, Any]:
        """Return the fields that were given, as opposed to left at their defaults."""
        given = self.model_fields_set
        return {
            name: value for name, value in vars(self).items() if name in given and value is not None
        }

    def require(self, *fields: str, reason: str = "") -> None:
        for field in fields:
            if getattr(self, field) is None:
                fail(field, f"is missing; {reason or 'add it'}")

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, value: object) -> object:
        if isinstance(value, cls):
            return value
        value = cls.expand(value)
        known = cls.__pydantic_fields__
        if not isinstance(value, Mapping):
            example = next(iter(known))
            raise InputError(f"give a table, as in {{ {example} = ... }}, not {quoted(value)}")
        fields = {}
        for key, item in value.items():
            field = key if key in known else phase_name(str(key))
            if field not in known:
                fail(str(key), f"unknown field; {suggest(str(key), known.keys() - {'name'}, 40)}")
            if field in fields:
                fail(str(key), f'is the same field as "{field}"; give it once')
            fields[field] = item
        for group in cls.alternatives:
            both = [field for field in group if fields.get(field) is not None]
            if len(both) > 1:
                fail(both[1], f'cannot be given beside "{both[0]}"; keep one of them')
        return fields

    @model_validator(mode="after")
    def _fit_together(self) -> Any:
        self.check()
        return self


def checked(place: str, build: Callable[[], Built]) -> Built:
    """Build a table, and turn pydantic's report into one error that names the key."""
    try:
        return build()
    except ValidationError as error:
        first = error.errors()[0]
        # An item's number helps to find a field within it.
        inside = any(isinstance(part, str) for part in first["loc"][1:])
        cause = first.get("ctx", {}).get("error")
        inside |= isinstance(cause, InputError) and bool(cause.place)
        path = [place, *(str(part) for part in first["loc"] if inside or isinstance(part, str))]
        if isinstance(cause, InputError):
            reason = cause.reason
            path.append(cause.place)
        else:
            reason = "is missing; add it" if first["type"] == "missing" else first["msg"]
        raise InputError(reason, ".".join(filter(None, path))) from None


class Delays(Table):
    """How long each pole waits after its component's instant."""

    a: Time = 0.0
    b: Time = 0.0
    c: Time = 0.0

    def unused(self, phases: Sequence[str]) -> list[str]:
        """List the poles that have a delay but are not among these phases."""
        return [pole for pole in POLES if getattr(self, pole, 0) and pole not in list(phases)]

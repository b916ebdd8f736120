"""How a star point is earthed."""

from typing import Any

from pydantic import model_serializer

from emt import units
from emt.components.fields import Flag, Ohms, text
from emt.components.table import Table
from emt.errors import InputError, quoted


class Neutral(Table):
    """``"solid"``, ``"isolated"``, or `r` and `x` (ohm) in series to earth."""

    alternatives = (("isolated", "r"), ("isolated", "x"))

    r: Ohms = 0.0
    x: Ohms = 0.0
    isolated: Flag = False

    @classmethod
    def expand(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        word = text(value).lower()
        if word not in ("solid", "isolated"):
            raise InputError(
                f'{quoted(value)} is unknown; give "solid", "isolated", or an impedance such as '
                '{ r = "20 ohm", x = "0 ohm" }'
            )
        return {"isolated": True} if word == "isolated" else {}

    @property
    def solid(self) -> bool:
        return not (self.isolated or self.r or self.x)

    @model_serializer(when_used="json")
    def _write(self) -> Any:
        if self.r or self.x:
            return {"r": units.exact(self.r, "ohm"), "x": units.exact(self.x, "ohm")}
        return "isolated" if self.isolated else "solid"


SOLID = Neutral.model_construct()
ISOLATED = Neutral.model_construct(isolated=True)

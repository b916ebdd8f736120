"""What a breaker is rated for."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Annotated

from pydantic import BeforeValidator

from emt import units
from emt.components.fields import Amperes, Duration, Quantity, RatedVolts, Time, as_list, fail
from emt.components.table import Table


class Envelope(Table):
    """What the recovery voltage may reach after a breaking current of up to `current` (A, RMS).

    Parameters
    ----------
    u1 : V, t1 : s
        From the current zero, it rises straight to this point, if there is one...
    uc : V, t2 : s
        ...then to this one, and stays there.
    delay : s
        Where the delay line begins, which is parallel to the first part.
    """

    current: Amperes
    u1: RatedVolts | None = None
    t1: Duration | None = None
    uc: RatedVolts
    t2: Duration
    delay: Time = 0.0

    def check(self) -> None:
        if self.u1 is not None or self.t1 is not None:
            self.require("u1", "t1", reason="give both u1 and t1, or for two parameters neither")
        if self.u1 is not None and self.u1 > self.uc:
            fail("uc", "is below u1, so the envelope falls; are they swapped?")
        if self.t1 is not None and self.t1 >= self.t2:
            fail("t2", "is not after t1; are they swapped?")
        if self.delay >= (self.t1 or self.t2):
            fail("delay", f"is not shorter than {'t1' if self.t1 else 't2'}; check its unit")

    def row(self) -> tuple[float, ...]:
        """Return current, u1, t1, uc, t2, delay, and the voltage at which the delay line ends."""
        first = (self.u1, self.t1) if self.u1 and self.t1 else (self.uc, self.t2)
        end = self.u1 / 2 if self.u1 else self.uc / 3
        return self.current, *first, self.uc, self.t2, self.delay, end


class Rated(Table):
    """What a run and `emt.duty` hold a breaker to. Each may be left out.

    Parameters
    ----------
    making_current : A
        A peak value.
    breaking_current : A
        The RMS of the AC part.
    dc_share
    arcing_time : s
    trv_peak : V, trv_time : s
        The recovery voltage's envelope rises straight to this peak in this time, and stays there.
    trv
        A list; see `Envelope`. The one with the lowest current that covers a pole's applies.
    """

    making_current: Amperes | None = None
    breaking_current: Amperes | None = None
    dc_share: Annotated[float, Quantity(units.RATIO, maximum=5, nonzero=True)] | None = None
    arcing_time: Duration | None = None
    trv_peak: RatedVolts | None = None
    trv_time: Duration | None = None
    trv: Annotated[tuple[Envelope, ...], BeforeValidator(as_list)] | None = None

    def check(self) -> None:
        if self.trv is not None and not self.trv:
            fail("trv", "is empty; give an envelope, or leave it out")
        for (_, one), (place, other) in combinations(enumerate(self.trv or ()), 2):
            if one.current == other.current:
                fail(f"trv.{place}.current", "is that of an earlier envelope; give each its own")

    def doubts(self) -> Iterator[tuple[str, str]]:
        highest = max((one.current for one in self.trv or ()), default=math.inf)
        if (self.breaking_current or 0.0) > highest:
            shown = units.show(highest, "A")
            yield "trv", f"ends at {shown}, below breaking_current; add an envelope for that"

    def envelopes(self) -> list[tuple[float, ...]]:
        """List each one's `Envelope.row`, by rising current."""
        if self.trv:
            return sorted(one.row() for one in self.trv)
        if not (self.trv_peak and self.trv_time):
            return []
        return [(math.inf, *(self.trv_peak, self.trv_time) * 2, 0.0, self.trv_peak / 3)]

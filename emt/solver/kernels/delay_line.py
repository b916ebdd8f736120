"""A delay: points of its input in a ring, with straight lines between.

A jump is two points at one instant. Where it comes out, it is an event at its own true instant.
"""

import math

from emt.compiled import Record, Table, inlined, kernel, record

TIME, VALUE = range(2)  # the columns of the points
# A change of less than so many steps' is smeared over a step, which costs no order of accuracy.
_JUMP = 10

DELAY = record(
    input="u4",  # its register
    length="f8",  # s
    spacing="f8",  # s; no two samples are kept that are closer
    may_jump="?",
    first="i8",  # its ring's place among the points
    wrap="i8",  # one less than that ring's size, which is a power of two
    # The rest changes during a run. Points count on from the oldest of the start.
    newest="i8",
    behind="i8",  # the last that has come out
    reached="i8",  # the same, at the instant that was last looked up
    change="f8",  # of its input in the last step with no jump
    event_time="f8",  # of the first event since the last sample, or infinity
    event_value="f8",  # of its input just before that
    has_jumped="?",  # in the last step
)


@inlined
def _at(delay: Record, point: int) -> int:
    return int(delay.first + (point & delay.wrap))


@inlined
def look_up(
    delay: Record, points: Table, time: float, given: float, passes_jumps: bool
) -> tuple[float, float]:
    """Return its output, and by how long (s) that is short of a jump: zero or less at one."""
    then, point = time - delay.length, delay.behind
    while point < delay.newest and points[_at(delay, point + 1), TIME] <= then:
        since = points[_at(delay, point), TIME]
        if points[_at(delay, point + 1), TIME] == since and not passes_jumps:
            return points[_at(delay, point), VALUE], since - then
        point += 1
    delay.reached = point
    here, ahead = _at(delay, point), _at(delay, point + 1)
    # A delay of less than a step reaches up to the present.
    end = points[ahead, TIME] if point < delay.newest else time
    last = points[ahead, VALUE] if point < delay.newest else given
    share = (then - points[here, TIME]) / (end - points[here, TIME]) if end > then else 0.0
    return points[here, VALUE] + max(share, 0.0) * (last - points[here, VALUE]), math.inf


@inlined
def expect_jump(delay: Record, time: float, given: float) -> None:
    if delay.may_jump and delay.event_time == math.inf:
        delay.event_time, delay.event_value = time, given


@kernel
def keep(delay: Record, points: Table, time: float, given: float) -> None:
    """Add a sample, and before it any jump since the last."""
    last, event = _at(delay, delay.newest), delay.event_time
    delay.behind, delay.event_time = delay.reached, math.inf
    leap = abs(given - delay.event_value)
    jumps = event < math.inf and leap > _JUMP * delay.change + 1e-9 * abs(given)
    if jumps:
        if event > points[last, TIME]:
            _add(delay, points, event, delay.event_value)
        _add(delay, points, points[_at(delay, delay.newest), TIME], given)
    else:
        change = given - points[last, VALUE]
        delay.change = abs(change)
        if delay.has_jumped:  # two samples now tell where the jump ended
            after = _at(delay, delay.newest - 1)
            lead = points[last, TIME] - points[after, TIME]
            if lead > 0:
                points[after, VALUE] -= change * lead / (time - points[last, TIME])
    delay.has_jumped = jumps
    if time > points[_at(delay, delay.newest), TIME] + delay.spacing:
        _add(delay, points, time, given)
    else:
        delay.has_jumped = False


@inlined
def _add(delay: Record, points: Table, time: float, value: float) -> None:
    delay.newest += 1
    points[_at(delay, delay.newest), TIME], points[_at(delay, delay.newest), VALUE] = time, value

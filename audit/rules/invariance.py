"""Rule 2: no unmarked figure changes with what should not matter."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import pairwise

import numpy as np

import emt
from audit import product
from audit.figures import Figure, figures
from audit.rules import variants
from audit.rules.crests import switchings
from audit.trial import Check, Trial

Place = tuple[str, str, int, str]
#: Gives the figure in another column of the same row.
Row = Callable[[str], Figure]

LONGER, SHIFTED = "in a longer run", "a cycle later"
ROTATED, IDLE = "with the phases rotated", "with an idle part"

_TOLERANCE = 0.025  # the check of the step allows each of the two runs 1 %
_STEPS = 3  # by which a time may differ
_SHARE = 0.01  # by which a DC share may
_NOISE = 1e-4  # of the largest figure with the same unit
_OF_RESTRIKES = "first at", "last at"
_INSTANTS = (
    "at",
    "parts at",
    "touches at",
    "strikes at",
    "picks up at",
    "trips at",
    "acts at",
    "melts at",
    *_OF_RESTRIKES,
)
#: The figure whose mark an instant shares.
_MARKED_BY = {
    "at": "peak",
    "strikes at": "across it",
    **dict.fromkeys(_OF_RESTRIKES, "how many"),
    **dict.fromkeys(("picks up at", "trips at", "acts at"), "after the fault"),
    "melts at": "arcing time",
}
_OF_VOLTAGES = ("Overvoltages", "Closings", "recovery peak", "after", "rate of rise")
_OF_PHASES = "strikes", "bypassed", "what", "for"
_SWITCHINGS = ("close", "open", "part", "bypass", "restrike")


def figures_hold_still(trial: Trial) -> Iterator[Check]:
    """Make all changes in one run. Only if a figure moves is each made alone, to name the cause."""
    changes = [LONGER, *[SHIFTED] * variants.can_shift(trial.case), ROTATED, IDLE]
    checks, strays = _compare(trial, changes, True), True
    moved = [figure for figure, check in checks.items() if check.complaint]
    bus = variants.idle_bus(trial.case, trial.dice)
    if moved and all(map(_is_of_a_voltage, moved)) and bus and product.floats(trial.run, bus):
        # Its buses' stray capacitances set the level of such a part, so a further bus is not idle.
        checks, strays = _compare(trial, changes, False), False
    unexplained = {figure for figure, check in checks.items() if check.complaint}
    for change in changes:
        if unexplained:
            alone = _compare(trial, [change], strays).items()
            failed = {figure: check for figure, check in alone if check.complaint}
            checks |= failed
            unexplained -= failed.keys()
    yield from checks.values()


def _is_of_a_voltage(figure: Figure) -> bool:
    is_listed = figure.table in _OF_VOLTAGES or figure.column in _OF_VOLTAGES
    return is_listed or figure.column.startswith("recovery voltage")


def _compare(trial: Trial, changes: list[str], may_add_strays: bool) -> dict[Figure, Check]:
    case, asked, checks = trial.case, trial.asked, {}
    if LONGER in changes:
        case = variants.longer(case, _extension(trial))
    if SHIFTED in changes:
        case = variants.shifted(case)
    if IDLE in changes:
        case = variants.with_idle_part(case, trial.dice, may_add_strays)
    if ROTATED in changes:
        case, asked = variants.rotated(case), [variants.rotated_name(name) for name in asked]
    theirs = {_place(one): one for one in figures(product.emt_run(case, asked).text)}
    how = changes[0] if len(changes) == 1 else "with all changes at once"
    for ours in trial.figures:
        row = variants.rotated_name(ours.row) if ROTATED in changes else ours.row
        if ours.table == "Measures":  # the second circuit's poles go by either name
            row = asked[trial.asked.index(ours.row)]
        moved = ours._replace(row=row)
        other = theirs.get(_place(moved), moved._replace(text="nothing"))
        beside = partial(_in_its_row, theirs, moved)
        if _is_comparable(trial, ours, other, beside, LONGER in changes):
            shift = trial.cycle * (SHIFTED in changes)
            holds = (
                _holds(trial, ours, other, shift)
                or _follows_another_crest(trial, ours, beside, shift)
                or _is_a_crest_there(case, other, beside, ours.value + shift)
            )
            complaint = f"{ours} is {ours.text}, but {other.text} {how}"
            name = ours.row.rpartition(".")[2] if ours.table == "Measures" else ours.column
            topic = f"{ours.table}: {name}, {how}" if not holds else ours.table
            checks[ours] = Check(topic, complaint * (not holds), options=trial.options)
    return checks


def _extension(trial: Trial) -> float:
    """Go on for some cycles, but stop short of any new order, which would be another story."""
    extra = round(trial.dice.between("longer", 2, 6) * trial.cycle, 4)
    end = trial.case.simulation.duration
    run = product.unchecked_run(variants.longer(trial.case, extra))
    orders = [e.time for e in run.events if e.time > end and e.action in _SWITCHINGS]
    return max(min([extra, *(time - end - 2 * trial.step for time in orders)]), 0.0)


def _place(figure: Figure) -> Place:
    """An overvoltage is listed by its highest phase, and two may be equally high."""
    table, row, shot, column = figure.place
    return table, row.partition(".")[0] if table == "Overvoltages" else row, shot, column


def _in_its_row(table: Mapping[Place, Figure], figure: Figure, column: str) -> Figure:
    wanted = figure._replace(column=column, text="nothing")
    return table.get(_place(wanted), wanted)


def _is_comparable(trial: Trial, ours: Figure, other: Figure, beside: Row, is_longer: bool) -> bool:
    if ours.is_doubtful or other.is_doubtful or ours.column in _OF_PHASES:
        return False
    if ours.table == "Protection" and _has_flickered(trial):
        return False  # how often hangs on where the samples fall; the table "Relays" is held
    if "a jump" in (ours.text, other.text):
        return False  # it says that the step shows no rate, which hangs on where the samples fall
    if ours.column == "recovery voltage over its envelope" and ours.is_lower_bound:
        return not any("trv_share" in text and "jumps" in text for text in trial.printed.warnings)
    if column := _MARKED_BY.get(ours.column):
        own = trial.figure(ours.table, ours.row, column, ours.shot)
        if own.is_doubtful or own.is_lower_bound or beside(column).is_doubtful:
            return False
    if ours.column == "ku" and ours.is_lower_bound and other.text == "nothing":
        return False  # it goes by the switchgear at a peak that is yet to come
    if ours.table == "Protection" and other.text == "nothing":
        return False  # a pick-up for one sample may be missed; the table "Relays" has the trips
    if ours.column == "IEC κ" and other.text == "nothing":
        return False  # it is printed beside a ku, whose own absence counts
    if ours.table == "Overvoltages" and other.text == "nothing":
        level = trial.figure(ours.table, ours.row, "per unit")
        is_clear = level.is_sure and level.value > 1.2 * (1 + _TOLERANCE)  # else it is just listed
        return is_clear and not _is_fleeting(trial, ours.row)
    return not (is_longer and _belongs_to_the_end(trial, ours))


def _has_flickered(trial: Trial) -> bool:
    return any(figure.text == "drops out" for figure in trial.figures)


def _is_fleeting(trial: Trial, signal: str) -> bool:
    """Does it peak between two switchings so close that another run may have no sample there?"""
    at, cuts = trial.run.time[np.abs(trial.run[signal]).argmax()], switchings(trial.run)
    return any(start < at <= end < start + trial.step for start, end in pairwise(cuts))


def _belongs_to_the_end(trial: Trial, figure: Figure) -> bool:
    if figure.column == "lowest":  # of a speed that still falls, with its ripple
        lowest = trial.run.time[trial.run[f"{figure.row}.speed"].argmin()]
        return bool(lowest > trial.run.time[-1] - trial.cycle)
    return figure.column in ("at the end", "energy in this run") or figure.text in (
        "never",
        "not yet",
        "-",
    )


def _holds(trial: Trial, ours: Figure, other: Figure, shift: float) -> bool:
    if ours.is_lower_bound and other.text == "never":
        return True  # which counts as the longest
    if not (math.isfinite(ours.value) and math.isfinite(other.value)):
        return ours.text == other.text
    is_instant = ours.column in _INSTANTS
    theirs = other.value - shift * is_instant
    allowed = ours.last_digit + other.last_digit + _TOLERANCE * abs(ours.value) * (not is_instant)
    if ours.unit == "s":
        allowed += _STEPS * trial.step
    elif ours.unit == "%":
        allowed += _SHARE
    else:
        alike = (abs(one.value) for one in trial.figures if one.unit == ours.unit)
        allowed += _NOISE * max(filter(math.isfinite, alike))
    if abs(theirs - ours.value) <= allowed or (ours.is_lower_bound and theirs > ours.value):
        return True
    if shift and abs(theirs - _with_an_earlier_cycle(trial, ours)) <= allowed:
        return True
    if ours.column == "after":
        opened = trial.instants(ours.row, "open")[ours.shot]
        peak = trial.figure(ours.table, ours.row, "recovery peak", ours.shot).value
        return _is_as_high(trial.run, ours.row.replace(".", ".v."), opened + theirs, peak)
    if ours.column == "at":
        peak = trial.figure(ours.table, ours.row, "peak").value
        return _is_as_high(trial.run, _signal_of(ours), theirs, peak)
    return False


def _follows_another_crest(trial: Trial, ours: Figure, beside: Row, shift: float) -> bool:
    """The zero after the peak goes with that peak's instant, which is held on its own."""
    if ours.column != "zero after peak":
        return False
    own, theirs = trial.figure(ours.table, ours.row, "at"), beside("at")
    moved = theirs.value - shift - own.value
    is_after_the_fault = max(own.value, own.value + moved) > trial.run.origin
    return is_after_the_fault and abs(moved) > _STEPS * trial.step + own.last_digit


def _is_a_crest_there(case: emt.Case, other: Figure, beside: Row, instant: float) -> bool:
    """The changed case may have a further crest as high as the one that both have."""
    if other.column != "at" or not math.isfinite(other.value):
        return False
    run = product.unchecked_run(case)
    return _is_as_high(run, _signal_of(other), instant, beside("peak").value)


def _signal_of(figure: Figure) -> str:
    return figure.row.rpartition(".")[0] if figure.table == "Overvoltages" else figure.row


def _with_an_earlier_cycle(trial: Trial, figure: Figure) -> float:
    """The steady cycle that a shift adds has crests of its own, and a varistor leaks in it."""
    owner, _, phase = figure.row.partition(".")
    signal = {
        ("Currents", "peak"): figure.row,
        ("Ratings", "making current"): f"{owner}.i",
        ("Cores", "highest flux"): f"{owner}.flux" + f".{phase}" * bool(phase),
        ("Varistors", "energy"): f"{owner}.energy",
    }.get((figure.table, figure.column))
    if not signal:
        return math.nan
    run = product.unchecked_run(variants.shifted(trial.case))
    crest = float(np.abs(run[signal][..., run.time <= trial.cycle]).max())
    return figure.value + crest if figure.column == "energy" else max(figure.value, crest)


def _is_as_high(run: emt.Run, signal: str, instant: float, peak: float) -> bool:
    """Of crests that are equal within the tolerance, each is rightly called the peak."""
    near = np.abs(run.time - instant) <= _STEPS * run.time[1]
    if not near.any():
        return True  # the peak's own figure tells if it is higher there
    return bool(np.abs(run[signal][..., near]).max() >= (1 - _TOLERANCE) * peak)

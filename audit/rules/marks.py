"""Rule 6: each `?` has a warning, and each warning is about a figure that is shown and matters."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from audit import product
from audit.figures import Figure
from audit.trial import Check, Trial

#: The measures that a column shows. A multiple or the instant of a peak goes by the peak too.
_COLUMNS = {
    "peak": ("peak",),
    "at": ("peak_time", "peak"),
    "ku": ("ku", "peak"),
    "per unit": ("peak_pu", "peak"),
    "zero after peak": ("tz",),
    "no zero for": ("zero_free",),
    "AC, RMS": ("breaking",),
    "DC share": ("dc_share",),
    **dict.fromkeys(("parts at", "arcing time"), ("arcing_time",)),
    "recovery peak": ("trv_peak",),
    "after": ("trv_time",),
    "rate of rise": ("rrrv",),
    **dict.fromkeys(("voltage", "current", "energy", "highest flux"), ("peak",)),
    "at its knee after": ("saturation_time",),
    "10 % off after": ("time_to",),
    "across it": ("value",),
    "lowest": ("min",),
    "after the fault": ("trip_time",),
    "making current": ("peak",),
    "breaking current": ("breaking", "interrupted"),
    "recovery voltage's peak": ("trv_peak",),
    "recovery voltage's rate of rise": ("rrrv",),
    "recovery voltage over its envelope": ("trv_share",),
    "cut-off": ("cut_off",),
    "I²t let through": ("i2t",),
    "how many": ("restrikes",),
    "highest voltage": ("peak",),
}
_NAME = re.compile(rf"(?<![\w.])(\w+(?:\.\w+)*)\.({'|'.join(product.MEASURES)})(?!\w|\.\w)")
# A signal matters from this share of its group on, and a current from this share of the highest.
_OF_GROUP, _OF_HIGHEST = 1e-3, 1e-4


class Named(NamedTuple):
    """A measure in a warning."""

    subject: str
    kind: str

    def __str__(self) -> str:
        return f"{self.subject}.{self.kind}"


def marks_match_warnings(trial: Trial) -> Iterator[Check]:
    warnings = trial.printed.warnings
    named = [Named(*found) for warning in warnings for found in _NAME.findall(warning)]
    # A long list ends with a count, as in "and 3 more", which stands for that many names.
    counted = sum(int(n) for text in warnings for n in re.findall(r" and (\d+) more", text))
    marked = [figure for figure in trial.figures if figure.is_doubtful]
    unnamed = [
        figure
        for figure in marked
        if not (any(_shows(figure, name) for name in named) or _is_described(figure, warnings))
    ]
    for figure in marked:
        is_silent = figure in unnamed[counted:]
        topic = f"a mark on {figure.table}: {figure.column}" if is_silent else "a mark"
        complaint = f"{figure} is {figure.text}, and no warning names it"
        yield Check(topic, complaint * is_silent, options=trial.options)
    for name in dict.fromkeys(named):
        if str(name) in trial.asked:
            yield Check("a warning")
        elif not any(_shows(one, name) for one in trial.figures):
            complaint = f"a warning names {name}, which is neither printed nor asked for"
            yield Check(f"a warning of an unseen {name.kind}", complaint, options=trial.options)
        elif trifle := _trifle(trial, name):
            complaint = f"a warning names {name}, though {trifle}"
            yield Check("a warning of a trifle", complaint, options=trial.options)
        else:
            yield Check("a warning")


def _is_described(figure: Figure, warnings: list[str]) -> bool:
    """Some figures have no measure's name."""
    words = {
        "Faults": "{}.energy",
        **dict.fromkeys(("Protection", "Fuses"), "the time at which {} "),
    }.get(figure.table)
    return any(words and words.format(figure.row) in text for text in warnings)


def _shows(figure: Figure, name: Named) -> bool:
    if figure.table == "Measures":
        return figure.row.partition("@")[0] == str(name)
    if name.kind not in _COLUMNS.get(figure.column, ()):
        return False
    if figure.table in ("Currents", "Overvoltages", "Shafts"):
        return name.subject == figure.row
    (owner, *phase), (named_owner, *rest) = figure.row.split("."), name.subject.split(".")
    return owner == named_owner and (not phase or rest[1:] == phase)


def _trifle(trial: Trial, name: Named) -> str:
    """Say why the measure's signal is too small to matter, if it is."""
    run, signal = trial.run, name.subject
    if name.kind == "trip_time":
        return ""
    size = float(np.abs(run[signal]).max())
    if name.kind.endswith("peak") and (finer := run.readings([str(name)])[str(name)].finer):
        size = max(size, finer.value)  # it may be small only because the step hides it
    group = float(np.abs(run[".".join(signal.split(".")[:2])]).max())
    is_primary = run.unit(signal) == "A" and signal in (one.row for one in trial.figures)
    if size < _OF_GROUP * group:
        return f"{signal} reaches only {size:.3g} beside {group:.3g} in another phase"
    if is_primary and size < _OF_HIGHEST * trial.highest_current:
        return f"{signal} reaches only {size:.3g} A beside {trial.highest_current:.3g} A"
    return ""

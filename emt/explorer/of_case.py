"""Answers a page about a case: runs, maps, the worst point, the diagram and downloads."""

import base64
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from emt import units
from emt.case import keys
from emt.case.description import Case
from emt.case.file import dumps
from emt.components.roles import Reports
from emt.errors import EmtError, InputError
from emt.explorer import requests, sliders
from emt.explorer.requests import DRAWING, Download, Job, Request, Tell, grouped, told
from emt.explorer.sliders import Slider
from emt.findings.summary import cautions
from emt.formats.html.report import Wishes
from emt.measures.names import kind_of
from emt.model.model import Model
from emt.plots import style
from emt.plots.diagram.drawing import draw_diagram
from emt.plots.interactive.page import panels_of
from emt.plots.waveforms import choose_panels
from emt.results.result import marked
from emt.results.run import Run, recorded, run_case
from emt.solver import fast
from emt.solver.watch import watcher
from emt.studies.networks import axis
from emt.studies.sweep import sweep
from emt.studies.worst import fault_timing, worst

_MOST_OFFERED = 8  # measures of each sort
_MAP_SIDES = (41, 21, 11)
_MAP_SECONDS, _QUICK_MAP_SECONDS = 20.0, 2.0  # by a rough count
_SHARE_OF_A_RUN = 0.5  # that a point takes: it is not recorded, and it may end early


class OfCase:
    """`command` is the one that runs the case as it starts, and `varied` its further sliders."""

    def __init__(
        self, case: Case, command: Sequence[str], varied: Mapping[str, sliders.Bounds]
    ) -> None:
        self._case, self._command, self.title = case, command, case.title or case.file
        self._model = Model(case)
        self._recorded = grouped(signal.name for signal in recorded(self._model))
        self._usual = sliders.first_sliders(case)
        self._asked = [sliders.slider(case, *pair) for pair in varied.items()]

    def lanes(self) -> Sequence[Mapping[str, Job]]:
        return [
            {"start": self._start, "run": self._run, "signals": self._check_signals},
            {"slider": self._slider},
            {"map": self._map},
            {"worst": self._worst},
            {"diagram": self._diagram, "download": self._download},
        ]

    def _start(self, request: Request, tell: Tell) -> dict[str, Any]:
        case, model = self._case, self._model
        shown = {slider.key: slider for slider in (*self._usual, *self._asked)}
        later_poles = [key for key in shown if ".delay." in key][1:]
        point = _SHARE_OF_A_RUN * fast.rough_seconds(model.equations, model.steps)
        side = next((n for n in _MAP_SIDES if n * n * point < _MAP_SECONDS), _MAP_SIDES[-1])
        mapped = [*(slider.key for slider in self._asked), *later_poles, *shown]
        return {
            "sliders": [slider.to_dict() for slider in shown.values()],
            "keys": keys.numeric(case.tables()),
            "signals": grouped(model.wiring.names(["res"])),
            "measures": list(self._likely_measures()),
            "mapped": list(dict.fromkeys(mapped))[:2],
            "points": side,
            "is_quick": side * side * point < _QUICK_MAP_SECONDS,
        }

    def _likely_measures(self) -> Iterator[str]:
        """The first is the one that the page starts with."""
        case, wiring = self._case, self._model.wiring
        for fault in case.faults[:1]:
            yield from (f"{fault.name}.i.{kind}" for kind in ("ku", "zero_free", "tz"))
        yield from (f"{name}.peak" for name in self._recorded[:_MOST_OFFERED])
        for breaker in case.reporting(Reports.POLES)[:_MOST_OFFERED]:
            yield from (f"{breaker.name}.i.{kind}" for kind in ("arcing_time", "zero_free"))
        yield from (f"{name}.i.saturation_time" for name in list(wiring.knees)[:_MOST_OFFERED])

    def _changed(self, request: Request) -> Case:
        for key in request.values:
            axis(self._case, key)
        return self._case.replace(request.values)

    def _sliders(self, request: Request) -> list[Slider]:
        case = self._changed(request)
        return [sliders.slider(case, *pair) for pair in request.bounds.items()]

    def _slider(self, request: Request, tell: Tell) -> dict[str, Any]:
        return {"sliders": [slider.to_dict() for slider in self._sliders(request)]}

    def _as_command(self, request: Request) -> list[str]:
        settings = (("--set", f"{key}={''.join(v.split())}") for key, v in request.values.items())
        return [*self._command, *(word for pair in settings for word in pair)]

    def _run(self, request: Request, tell: Tell) -> dict[str, Any]:
        case = self._changed(request)
        with _following(tell, "Simulating"):
            run = run_case(case)
        with _following(tell, "Checking the step"):
            signals = request.signals or None
            return {
                "summaries": [told(run.summary(), cautions(run))],
                "panels": panels_of([run], signals),
                "signals": grouped(name for some in choose_panels([run], signals) for name in some),
                "positions": {key: sliders.position(case, key) for key in request.bounds},
                "reading": _reading(run, request.measure),
                "is_worst_when_soon": kind_of(request.measure).is_worst_when_soon,
                "command": shlex.join(self._as_command(request)),
            }

    def _check_signals(self, request: Request, tell: Tell) -> dict[str, Any]:
        with _following(tell, "Simulating"):
            return {"panels": choose_panels([run_case(self._changed(request))], request.signals)}

    def _map(self, request: Request, tell: Tell) -> dict[str, Any]:
        chosen = self._sliders(request)
        if len(chosen) not in (1, 2):
            raise InputError("a map needs one or two keys; add a slider first")
        axes = {one.key: np.linspace(one.low, one.high, request.points) for one in chosen}
        axes |= {one.key: np.unique(axes[one.key].round()) for one in chosen if one.quantity.whole}

        def progress(done: int, total: int) -> None:
            tell(f"{done:,} of {total:,} points", done / total)

        result = sweep(self._changed(request), axes, request.measure, progress=progress)
        # With few values on one axis, the plot is a family of curves along the other.
        with DRAWING:
            panels = panels_of([result])
        order = list(axes) if "map" in panels[0] else [max(axes, key=lambda key: len(axes[key]))]
        return {
            "summaries": [told(result.summary()._replace(tables=[]), result.warnings)],
            "panels": panels,
            "axes": [
                {
                    "key": key,
                    "values": axes[key].tolist(),
                    "scale": style.scaled(axes[key], result.units[key])[1],
                }
                for key in order
            ],
        }

    def _worst(self, request: Request, tell: Tell) -> dict[str, Any]:
        case, chosen = self._changed(request), self._sliders(request)
        if not chosen:
            raise InputError("there is no key to search over; add a slider first")
        bounds = {one.key: (one.low, one.high) for one in chosen}
        share: float | None = 0.0

        def progress(done: int, total: int) -> None:
            nonlocal share
            share = done / total if done < total else None
            tell(f"Trying {total:,} points", share)

        def climbing(_: float) -> None:
            tell("Climbing from the best" if share is None else "Trying points", share)

        with _watched(climbing):
            found = worst(
                case,
                None if _is_own_timing(case, bounds) else bounds,
                request.measure,
                smallest=request.smallest,
                progress=progress,
            )
        return {
            "summaries": [told(found.summary(), found.warnings)],
            "values": {
                key: units.show(value, found.units[key], found.digits)
                for key, value in found.at.items()
            },
        }

    def _diagram(self, request: Request, tell: Tell) -> dict[str, Any]:
        with DRAWING:
            picture = style.picture(draw_diagram(self._changed(request), titled=False), "svg")
        return {"source": f"data:image/svg+xml;base64,{base64.b64encode(picture).decode()}"}

    def _download(self, request: Request, tell: Tell) -> Download:
        case, name = self._changed(request), Path(self._case.file).stem or "case"
        if request.kind == "toml":
            return Download(f"{name}.toml", dumps(case).encode())
        shown = (word for signal in request.signals for word in ("--signal", signal))
        command = shlex.join([*self._as_command(request), *shown, "--report", f"{name}.html"])
        with _following(tell, "Simulating"):
            run = run_case(case, (), request.signals)
            wishes = Wishes(command=command, signals=request.signals or None)
            return requests.download(run, name, request.kind, wishes)


@contextmanager
def _watched(watch: Callable[[float], None]) -> Iterator[None]:
    token = watcher.set(watch)
    try:
        yield
    finally:
        watcher.reset(token)


def _following(tell: Tell, words: str) -> AbstractContextManager[None]:
    return _watched(lambda share: tell(words, share or None))


def _is_own_timing(case: Case, bounds: Mapping[str, tuple[float, float]]) -> bool:
    """Then the search is the one that ``emt worst`` makes by itself, with its comparisons."""
    try:
        usual = fault_timing(case, case.faults[0]) if case.faults else {}
    except InputError:
        return False
    return usual.keys() == bounds.keys() and all(np.allclose(usual[k], bounds[k]) for k in usual)


def _reading(run: Run, measure: str) -> str:
    """A mistake in the measure must not hold up the waveforms."""
    if not measure.strip():
        return ""
    try:
        (reading,) = run.readings([measure]).values()
        value = marked(run.data.measures([measure])[0], reading)
    except EmtError as error:
        return error.reason
    return f"= {value}" + f" ({reading.remark})" * bool(reading.remark)

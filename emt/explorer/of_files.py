"""Answers a page about saved results and recordings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from emt.errors import InputError
from emt.explorer import requests
from emt.explorer.requests import DRAWING, Download, Job, Request, Tell, grouped, told
from emt.findings.summary import cautions
from emt.formats.html.report import Wishes
from emt.plots.interactive.page import panels_of
from emt.plots.waveforms import choose_panels
from emt.results.result import Result
from emt.results.run import Run
from emt.results.waveforms import Waveforms


class OfFiles:
    """Waveforms are laid over one another, and any other results stand below them."""

    def __init__(self, results: Mapping[str, Result], command: str) -> None:
        self._results, self._command = results, command
        self._waves = [result for result in results.values() if isinstance(result, Waveforms)]
        self.title = ", ".join(Path(file).name for file in results)

    def lanes(self) -> Sequence[Mapping[str, Job]]:
        jobs: dict[str, Job] = {"start": self._start, "run": self._show, "download": self._download}
        return [jobs | {"signals": self._check_signals}]

    def _check_signals(self, request: Request, tell: Tell) -> dict[str, Any]:
        return {"panels": choose_panels(self._waves, request.signals)}

    def _start(self, request: Request, tell: Tell) -> dict[str, Any]:
        names: list[str] = []
        for waves in self._waves:
            names += waves.data.model.wiring.names() if isinstance(waves, Run) else waves.signals
        return {"files": [Path(file).name for file in self._results], "signals": grouped(names)}

    def _show(self, request: Request, tell: Tell) -> dict[str, Any]:
        tell("Measuring", None)
        waves, signals, summaries = self._waves, request.signals or None, []
        panels = panels_of(waves, signals) if waves else []
        for file, result in self._results.items():
            warnings = cautions(result) if isinstance(result, Waveforms) else result.warnings
            summaries.append(told(result.summary()._replace(title=Path(file).name), warnings))
            if not isinstance(result, Waveforms):
                with DRAWING:
                    panels += panels_of([result])
        shown = choose_panels(waves, signals) if waves else []
        names = grouped(name for panel in shown for name in panel)
        return {"summaries": summaries, "panels": panels, "signals": names}

    def _download(self, request: Request, tell: Tell) -> Download:
        if request.file >= len(self._results) or request.kind == "toml":
            raise InputError("there is no such download")
        file, result = list(self._results.items())[request.file]
        known = result.data.catalogue.has if isinstance(result, Waveforms) else lambda _: False
        wishes = Wishes(command=self._command, signals=[*filter(known, request.signals)] or None)
        return requests.download(result, Path(file).stem, request.kind, wishes)

"""Saves a study's points as they finish, so that it can go on after being stopped.

The file has one JSON object a line: first what identifies the study, then one for each chunk.
A line that a kill has cut short is dropped, and its chunk is computed again. A chunk also
identifies the user's functions that computed it, and counts only while they are the same.
"""

import base64
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from emt.errors import InputError, SimulationError, some_of
from emt.results.result import warn
from emt.studies.evaluation import Outcome
from emt.studies.fingerprint import UNNAMED_RELEASES, Fingerprint
from emt.version import __version__

_FORMAT = 2
_SECONDS_BETWEEN_SYNCS = 5.0


class OtherStudyError(InputError):
    """A checkpoint holds points that cannot be used, and that only its owner may give up."""


class Journal:
    def __init__(
        self, path: str | os.PathLike[str], fingerprint: Fingerprint, measures: int
    ) -> None:
        self.path = Path(path)
        self._header = {"format": _FORMAT, "version": __version__, "study": fingerprint.study}
        self._fingerprint, self._functions = fingerprint, fingerprint.functions
        self._unknown = [name for name, identity in self._functions.items() if identity is None]
        self._measures = measures
        self._file: BinaryIO | None = None
        self._synced = time.monotonic()

    def resume(self) -> Iterator[tuple[int, Outcome]]:
        """Yield each saved chunk's first point and outcome, and get ready to add more."""
        try:
            self._file = file = self.path.open("a+b")
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", file=str(self.path)) from None
        file.seek(0)
        header = json.dumps(self._header).encode() + b"\n"
        first = file.readline(10_000)
        if not header.startswith(first):
            self.close()
            raise self._refusal(first)
        whole = len(header) if first == header else 0
        for line in file:
            try:
                functions, start, outcome = self._parse(line)
            except (ValueError, KeyError, TypeError):
                break
            whole += len(line)
            if functions == self._functions:
                yield start, outcome
        file.truncate(whole)
        if not whole:
            self._write(header)
        if self._unknown:
            warn(
                [
                    f"{some_of(self._unknown)}: a change in it could go unseen, so this study "
                    "keeps no points in its checkpoint; to resume, let it use no open file, "
                    "generator, eval or other object that cannot be pickled"
                ]
            )

    def _refusal(self, first: bytes) -> InputError:
        try:
            header = json.loads(first)
            form, study, release = header["format"], header["study"], header.get("version")
        except (ValueError, KeyError, TypeError):
            return InputError("is not a checkpoint; name another file", file=str(self.path))
        if release == __version__ and form == _FORMAT:
            reason = (
                "holds an unfinished study of another case, or of other points or measures; "
                "undo the change to resume it"
            )
        else:
            release = release or self._fingerprint.unnamed_release(study)
            reason = (
                f"holds a study that emt {release or ' or '.join(UNNAMED_RELEASES)} began, whose "
                f"points cannot be mixed with those of emt {__version__}, as releases differ in "
                "their measures; finish it with that release"
            )
        return OtherStudyError(
            f"{reason}, or delete this file to start afresh", file=str(self.path)
        )

    def _parse(self, line: bytes) -> tuple[object, int, Outcome]:
        if not line.endswith(b"\n"):
            raise ValueError("cut short")
        chunk = json.loads(line)
        values = np.frombuffer(base64.b64decode(chunk["values"]), "<f8").reshape(-1, self._measures)
        failures = {
            index: (InputError if bad_input else SimulationError)(*words)
            for index, bad_input, *words in chunk["failures"]
        }
        return chunk["functions"], chunk["start"], Outcome(values, dict(failures), chunk["notes"])

    def add(self, start: int, outcome: Outcome) -> None:
        if self._unknown:
            return
        chunk = {
            "functions": self._functions,
            "start": start,
            "values": base64.b64encode(outcome.values.astype("<f8").tobytes()).decode(),
            "failures": [
                [k, isinstance(e, InputError), e.reason, e.place, e.file]
                for k, e in outcome.failures.items()
            ],
            "notes": outcome.notes,
        }
        self._write(json.dumps(chunk).encode() + b"\n")

    def _write(self, line: bytes) -> None:
        assert self._file
        try:
            self._file.write(line)
            self._file.flush()
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", file=str(self.path)) from None

    def close(self) -> None:
        if self._file:
            self._file.close()

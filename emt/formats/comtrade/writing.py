"""Writes a record, in the revisions of 1999 and 2013."""

import json
import unicodedata
from contextlib import ExitStack
from datetime import datetime, timedelta
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from emt.atomic import PathName, replacing
from emt.results.waveforms import Waveforms
from emt.suffixes import COMTRADE, check_variant, data_path

# A simulation has no date. A fixed one makes the same case give the same files.
_START = datetime(2000, 1, 1)
#: The recording device of a record that was written here, whose trigger is the fault's start.
DEVICE = "emt"
_END = "\x1a"  # of each text file
#: A header that starts so gives the names that the configuration had no room or no letters for.
FULL_NAMES = "The names in full, as JSON:\r\n"
_WITH_STROKES = str.maketrans("ŁłØøĐđßµμΩ°·²", "LlOoDdsuuOd.2")


class _Fields:
    """Fits text to the standard: no commas, a limited length, and before 2013 only ASCII."""

    def __init__(self, is_ascii: bool) -> None:
        self._is_ascii = is_ascii
        self.full_names: dict[str, str] = {}

    def fitted(self, text: str, longest: int) -> str:
        text = _tidy(text)
        if self._is_ascii:
            letters = unicodedata.normalize("NFKD", text.translate(_WITH_STROKES))
            plain = (c if c.isascii() else "?" for c in letters if not unicodedata.combining(c))
            text = _tidy("".join(plain))
        return text[:longest].strip()

    def name(self, name: str, longest: int) -> str:
        """Fit a name so that it stays distinct, and keep it in full."""
        short, name = self.fitted(name, longest), _tidy(name)
        if self.full_names.get(short, name) != name:
            mark = f"~{len(self.full_names)}"
            short = short[: longest - len(mark)] + mark
        self.full_names[short] = name
        return short

    def channel(self, name: str) -> str:
        """Return a channel's name, phase and component."""
        phase = name.rpartition(".")[2].upper()
        phase = phase if phase in ("A", "B", "C") else ""
        component = self.fitted(name.partition(".")[0], 64)
        return f"{self.name(name, 64 if self._is_ascii else 128)},{phase},{component}"


def write_comtrade(path: PathName, waves: Waveforms, variant: str) -> None:
    check_variant(variant)
    file_type, sample_type, full_scale = COMTRADE[variant]
    states, count = waves.data.states(), len(waves.time)
    analog = np.empty((count, len(waves.signals)), sample_type)
    fields = _Fields(is_ascii=variant.startswith("1999"))
    lines = [
        f"{fields.name(waves.title, 64)},{DEVICE},{variant[:4]}",
        f"{len(waves.signals) + len(states)},{len(waves.signals)}A,{len(states)}D",
    ]
    for index, name in enumerate(waves):
        samples = waves[name]
        peak = float(np.abs(samples).max()) or 1.0
        scale = peak / full_scale if full_scale else 1.0
        analog[:, index] = np.round(samples / scale) if full_scale else samples
        limit = full_scale or f"{1.001 * peak:.6g}"
        unit = fields.fitted(waves.unit(name), 32) or "NONE"
        lines.append(
            f"{index + 1},{fields.channel(name)},{unit},{scale!r},0,0,-{limit},{limit},1,1,P"
        )
    lines += [
        f"{k},{fields.channel(name)},{int(state[0])}"
        for k, (name, state) in enumerate(states.items(), 1)
    ]
    trigger = _START + timedelta(seconds=min(max(waves.origin - waves.time[0], 0.0), 1e9))
    lines += [f"{waves.frequency:.10g}", "1", f"{1 / waves.data.step:.15g},{count}"]
    lines += [moment.strftime("%d/%m/%Y,%H:%M:%S.%f") for moment in (_START, trigger)]
    lines += [file_type, f"{waves.data.step * 1e6:.15g}"]  # a time stamp counts steps
    if variant.startswith("2013"):
        lines += ["0,0", "F,3"]  # UTC; no clock to vouch for the time, or for leap seconds

    status = np.array(list(states.values()), np.uint8).reshape(len(states), count).T
    changed = {short: name for short, name in fields.full_names.items() if short != name}
    with ExitStack() as stack:
        configuration, data = (stack.enter_context(replacing(p)) for p in (path, data_path(path)))
        configuration.write("\r\n".join([*lines, _END]).encode())
        _write_samples(data, analog, status, file_type == "ASCII")
        if changed:
            header = f"{FULL_NAMES}{json.dumps(changed, indent=0)}\n".replace("\r", "")
            file = stack.enter_context(replacing(data_path(path, ".hdr")))
            file.write((header.replace("\n", "\r\n") + _END).encode())


def _tidy(text: str) -> str:
    """Make text safe between commas; the format has no quoting."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).replace(",", ";").split())


def _write_samples(
    file: BinaryIO, analog: NDArray[Any], status: NDArray[np.uint8], as_text: bool
) -> None:
    stamps = np.arange(len(analog), dtype="<u4")[:, None]
    if as_text:
        np.savetxt(file, np.hstack([stamps + 1, stamps, analog, status]), "%d", ",", "\r\n")
        file.write(_END.encode())
        return
    words = np.packbits(
        np.pad(status, ((0, 0), (0, -status.shape[1] % 16))), axis=1, bitorder="little"
    )
    parts = (
        np.ascontiguousarray(part).view(np.uint8) for part in (stamps + 1, stamps, analog, words)
    )
    file.write(np.hstack(list(parts)).tobytes())

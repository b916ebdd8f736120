"""Reads a record from its files."""

import json
import re
from pathlib import Path

import numpy as np

from emt import limits
from emt.errors import InputError, some_of
from emt.formats.comtrade.configuration import Analog, read_configuration
from emt.formats.comtrade.samples import check_type, read_samples
from emt.formats.comtrade.timing import sample_times
from emt.formats.comtrade.writing import DEVICE, FULL_NAMES
from emt.formats.records.record import CURRENTS_AND_VOLTAGES, Record, distinct, si_unit
from emt.measures.trace import Floats
from emt.text import decode, read_bytes, read_text_bytes, refuse_other_kinds, sibling

_SECTION = re.compile(rb"(?<![^\r\n])--- *file type: *(\w+)[^\r\n]*(?:\r\n?|\n)", re.I)


def read_comtrade(path: Path, encoding: str | None) -> Record:
    configuration, data_file = _parts(path)
    text, doubt = decode(configuration, encoding)
    notes = [f"{doubt}, or give encoding="] if doubt else []
    cfg = read_configuration(text)
    if isinstance(data_file, Path):
        check_type(refuse_other_kinds(data_file), cfg)
        data_file = read_bytes(data_file, limits.RECORD_BYTES)
    samples = read_samples(data_file, cfg)
    time = sample_times(cfg, samples.stamps, notes)

    full = _full_names(path)
    names = distinct(full.get(channel.name, channel.name) for channel in cfg.analog)
    record = Record(time, {}, {}, notes, frequency=cfg.frequency, trigger=cfg.trigger)
    record.station, clipped = full.get(cfg.station, cfg.station), []
    record.triggers_at_start = cfg.device == DEVICE
    for name, channel, stored in zip(names, cfg.analog, samples.analog, strict=True):
        record.units[name], scale = si_unit(channel.unit)
        with np.errstate(over="ignore", invalid="ignore"):  # what is too large is refused later
            record.signals[name] = (stored * channel.scale + channel.offset) * scale
        record.phases[name] = channel.phase
        if record.units[name] in CURRENTS_AND_VOLTAGES and _clips(stored, channel):
            clipped.append(name)
    if clipped:
        notes.append(f"{some_of(clipped)} stays at the end of its range, so its peak is cut off")
    states = distinct(full.get(name, name) for name in cfg.status)
    record.states = dict(zip(states, samples.status, strict=True))
    return record


def _clips(stored: Floats, channel: Analog) -> bool:
    """Does it run into both ends of the range, or sharply into one, and stay there?"""
    at_end = (stored == channel.lowest) | (stored == channel.highest)
    stays = at_end[2:-2] & at_end[3:-1] & at_end[4:] & (stored[2:-2] != 0)
    rise = stored[1:-3] - stored[:-4]
    is_sharp = (np.abs(rise) > 0.02 * np.abs(stored[2:-2])) & (rise * stored[2:-2] > 0)
    return bool((stays & is_sharp & ~at_end[1:-3]).any())


def _parts(path: Path) -> tuple[bytes, bytes | Path]:
    """Return the configuration and the data, from two files or from a combined one."""
    if path.suffix.lower() != ".cff":
        configuration = read_text_bytes(sibling(path, ".cfg"), limits.CASE_BYTES)
        return configuration, sibling(path, ".dat")
    whole = read_bytes(path, limits.RECORD_BYTES).removeprefix(b"\xef\xbb\xbf")
    if whole[:2] in (b"\xff\xfe", b"\xfe\xff"):
        whole = decode(whole)[0].encode()
    configuration = b""
    for match in _SECTION.finditer(whole, 0, limits.CASE_BYTES):
        rest = whole[match.end() :]
        if match[1].upper() == b"CFG":
            configuration = _SECTION.split(rest[: limits.CASE_BYTES], maxsplit=1)[0]
        elif match[1].upper() == b"DAT" and configuration:
            return configuration, rest
    raise InputError('has no "file type: CFG" and "file type: DAT" sections')


def _full_names(path: Path) -> dict[str, str]:
    """Return the names that did not fit a configuration that this package wrote."""
    try:
        header = read_bytes(sibling(path, ".hdr"), limits.CASE_BYTES).decode("ascii")
        names = json.loads(header.removeprefix(FULL_NAMES).rstrip("\x1a"))
        return {key: str(name) for key, name in names.items() if header.startswith(FULL_NAMES)}
    except (InputError, ValueError, AttributeError, RecursionError):  # a header is free text
        return {}

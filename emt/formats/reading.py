"""Opens saved results and recorder files."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from emt.atomic import PathName
from emt.case.keys import FREQUENCY
from emt.components.fields import Quantity
from emt.errors import Argument, in_file, placed
from emt.results.result import warn
from emt.suffixes import READABLE, suffix

if TYPE_CHECKING:
    from emt.results.waveforms import Waveforms
    from emt.studies.sample import Sample
    from emt.studies.sweep import Sweep

_READERS = {
    **dict.fromkeys((".csv", ".txt", ".tsv"), ("records.csv_in", "read_csv")),
    **dict.fromkeys((".cfg", ".cff", ".dat"), ("comtrade.reading", "read_comtrade")),
    ".pl4": ("records.atp", "read_pl4"),
    **dict.fromkeys((".inf", ".out"), ("records.pscad", "read_pscad")),
}


def read(
    path: PathName,
    *,
    frequency: float | str | None = None,
    trigger: float | str | None = None,
    encoding: str | None = None,
) -> "Waveforms | Sweep | Sample":
    """Read a saved result (``.npz``, ``.csv``), a COMTRADE record (``.cfg``, ``.cff``), ATP's
    ``.pl4``, PSCAD's ``.inf``, or an oscilloscope's or a SPICE's text (``.csv``, ``.txt``).

    Parameters
    ----------
    path
    frequency : Hz
        Of the network. By default, a record's own, or what its waveforms show.
    trigger : s
        The instant from which `tz` counts, in place of the fault's start as it is found.
    encoding
        Of a text file that is not UTF-8, such as ``"cp1250"``.
    """
    file = Path(path)
    kind = suffix(file, READABLE)
    with placed(Argument("frequency")):
        hertz = None if frequency is None else FREQUENCY.check(frequency)
    with placed(Argument("trigger")):
        origin = None if trigger is None else Quantity("s").convert(trigger)
    result: Waveforms | Sweep | Sample
    with in_file(str(path)):
        if kind == ".npz":
            from emt.formats.saved.npz import read_npz

            result = read_npz(file)
        else:
            from emt.formats.records.record import Record, waveforms

            module, function = _READERS[kind]
            found = getattr(import_module(f"emt.formats.{module}"), function)(file, encoding)
            result = waveforms(found, file, hertz, origin) if isinstance(found, Record) else found
    warn(result.warnings)
    return result

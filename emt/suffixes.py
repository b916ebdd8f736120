"""Which file names fit which kind of output."""

from collections.abc import Sequence
from pathlib import Path

from emt.atomic import PathName
from emt.errors import Argument, InputError

PICTURES = (".png", ".svg", ".pdf")
TABLES = (".csv", ".npz")
WAVEFORMS = (*TABLES, ".cfg")
READABLE = (".npz", ".csv", ".txt", ".tsv", ".cfg", ".cff", ".dat", ".pl4", ".inf", ".out")
REPORTS = (".html",)
PLOTS = (*PICTURES, ".html")
#: By variant: the file type, a sample's type, and the value that the peak is scaled to.
COMTRADE = {
    "1999-ascii": ("ASCII", "<i4", 99998),
    "1999-binary": ("BINARY", "<i2", 32767),
    "2013-ascii": ("ASCII", "<i4", 99998),
    "2013-binary": ("BINARY", "<i2", 32767),
    "2013-binary32": ("BINARY32", "<i4", 2**31 - 1),
    "2013-float": ("FLOAT32", "<f4", 0),
}


def suffix(path: PathName, allowed: Sequence[str]) -> str:
    found = Path(path).suffix.lower()
    if found not in allowed:
        raise InputError(f"the suffix picks the format: use {', '.join(allowed)}", file=str(path))
    return found


def check_variant(variant: str) -> None:
    if variant not in COMTRADE:
        raise InputError(
            f'"{variant}" is unknown; choose from {", ".join(COMTRADE)}', Argument("comtrade")
        )


def data_path(path: PathName, ending: str = ".dat") -> Path:
    return Path(path).with_suffix(ending.upper() if Path(path).suffix.isupper() else ending)

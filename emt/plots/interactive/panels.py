"""An empty panel, and arrays in the form in which a page takes them."""

import base64
import zlib
from typing import Any

import numpy as np

from emt.measures.trace import Floats

Panel = dict[str, Any]


def new_panel(x: str, y: str, **more: Any) -> Panel:
    parts: Panel = {"lines": [], "boxes": [], "bands": [], "rules": [], "notes": []}
    return {"x": {"label": x}, "y": {"label": y}, **parts, **more}


def packed(values: Any) -> str:
    """Compress values in single precision, with no other loss.

    The bits of a smooth signal change steadily. So their second differences are small, and with
    their bytes in planes they shrink to a fraction.
    """
    bits = np.asarray(values, "<f4").ravel().view("<i4")
    bends = np.diff(bits, 2, prepend=np.zeros(2, "<i4"))
    planes = ((bends << 1) ^ (bends >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return _compressed(planes)


def packed_time(time: Floats, second: float) -> dict[str, Any]:
    """Single precision cannot tell late samples apart, so uneven times go in double."""
    step = float(time[-1] - time[0]) / (len(time) - 1)
    if np.ptp(np.diff(time)) < 1e-6 * step:
        return {"start": float(time[0]) / second, "step": step / second}
    return {"doubles": _compressed((time / second).astype("<f8"))}


def _compressed(array: Any) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()

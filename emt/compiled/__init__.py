"""How kernels are written, compiled and kept. Nothing else in emt knows of numba.

Kernels are plain functions over numbers, arrays and `Bundle`s. They allocate nothing and hold no
interpreter lock. With ``NUMBA_DISABLE_JIT=1`` they run as Python, which checks every index.
"""

from emt.compiled.bundle import (
    Array,
    Bundle,
    BundleList,
    Bytes,
    Complexes,
    Cube,
    Flags,
    Floats,
    Hook,
    Ints,
    One,
    Record,
    Records,
    Server,
    Table,
    record,
)
from emt.compiled.calls import ask, call
from emt.compiled.kernel import entry, fused, hook, inlined, kernel, shared, vectorised
from emt.compiled.serving import Serving

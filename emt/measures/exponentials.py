"""Takes noise-free samples apart into damped sines, by the matrix pencil method.

Between two switchings, the response of a linear network is exactly such a sum, and that of a
machine nearly so. Its DC part is the terms that do not oscillate, and its AC part those at the
power frequency. All others are ringing, however near in frequency and however large.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev, dgelsy, dgeqp3, dgesdd, zgelsy

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_SAMPLES_A_CYCLE = 40
_SMOOTHINGS = 4
#: How far, as a share of the power frequency, the DC and AC terms may stray from zero and from it:
#: not at all in a passive network, and a little where a rotor turns.
PASSIVE, ROTATING = 0.005, 0.15
# Terms are kept down to each of these shares of the largest, until two answers agree.
_LEAST_SHARES = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3)
_AGREEMENT = 2e-3
_ROUNDING = 1e-13


class Terms(NamedTuple):
    """Each is `amplitude * exp(exponent * sample)`."""

    exponents: Complexes
    amplitudes: Complexes
    band: float

    def parts(self, at: Floats, cycle: float) -> Floats:
        """Return the DC part and the AC amplitude at these sample numbers."""
        turns = self.exponents.imag * cycle / (2 * math.pi)
        dc, ac = (
            np.exp(at[:, None] * self.exponents[near]) @ self.amplitudes[near]
            for near in (np.abs(turns) < self.band, np.abs(turns - 1) < self.band)
        )
        return np.array([dc.real, 2 * np.abs(ac)])


@np.errstate(all="ignore")  # terms that overflow do not agree
def decompose(samples: Floats, cycle: float, probes: Floats, band: float) -> Terms | None:
    """Return the terms, or None unless their parts are sure at each of the sample numbers."""
    stride = max(int(cycle / _SAMPLES_A_CYCLE), 1)
    if len(samples) < (_SMOOTHINGS + 20) * stride:
        return None
    smoothing = _smoothing(stride)
    few = _windows(samples, len(smoothing))[::stride] @ smoothing
    sizes, rows = _singular_rows(_windows(few, len(few) // 2))
    noise = 1e-7 * np.abs(few).max()
    if not sizes[0] > 0:
        return None
    terms: Terms | None = None
    known, known_rank = np.empty(0), 0
    for share in _LEAST_SHARES:
        rank = min(int(np.count_nonzero(sizes > share * sizes[0])), len(few) // 2 - 2)
        if terms is not None and rank == known_rank and np.isfinite(known).all():
            return terms
        terms = Terms(*_terms(few, rows[:rank].T, stride), band)
        found = terms.parts(probes, cycle)
        if len(known) and np.abs(found - known).max() < _AGREEMENT * found[1].min() + noise:
            return terms
        known, known_rank = found, rank
    return None


def _windows(samples: Floats, width: int) -> Floats:
    """Return a view with a row from each sample on, in a tenth of the time that NumPy's takes."""
    shape = len(samples) - width + 1, width
    return np.ndarray(shape, float, np.ascontiguousarray(samples, float), strides=(8, 8))


def _fitted(matrix: NDArray[Any], wanted: NDArray[Any]) -> NDArray[Any]:
    """Solve by least squares. These matrices are so small that NumPy's checks would take longer."""
    (rows, columns), solve = matrix.shape, zgelsy if matrix.dtype.kind == "c" else dgelsy
    order = np.zeros(columns, np.int32)
    return np.asarray(solve(matrix, wanted, order, rows * 2e-16, 64 * rows)[1][:columns])


@lru_cache(8)
def _smoothing(stride: int) -> Floats:
    """Moving averages keep faster terms from folding onto the two that matter."""
    weights = np.ones(1)
    for _ in range(_SMOOTHINGS):
        sums = np.cumsum(np.pad(weights, (stride, stride - 1)))
        weights = (sums[stride:] - sums[:-stride]) / stride
    return weights


def _singular_rows(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the singular values and right vectors, but for those that are only rounding."""
    triangle, order, *_ = dgeqp3(matrix)
    sizes = np.abs(triangle.diagonal())
    kept = np.triu(triangle[: max(int((sizes > _ROUNDING * sizes[0]).sum()), 1)])
    _, sizes, rows, _ = dgesdd(kept[:, order.argsort()], full_matrices=False)
    return sizes, rows


def _terms(few: Floats, basis: Floats, stride: int) -> tuple[Complexes, Complexes]:
    real, imaginary, *_ = dgeev(_fitted(basis[:-1], basis[1:]), compute_vl=False, compute_vr=False)
    factors = real + 1j * imaginary
    exponents = np.log(factors[np.abs(factors) > 1e-9])
    # A growing term is scaled to its end, so that it does not swamp the others.
    scales = np.exp(-np.maximum(exponents.real, 0) * (len(few) - 1))
    shapes = np.exp(np.arange(len(few))[:, None] * exponents) * scales
    shapes[~np.isfinite(shapes)] = 0
    amplitudes = _fitted(shapes, few) * scales if len(exponents) else exponents
    exponents /= stride
    gains = np.where(exponents == 0, 1, np.expm1(exponents * stride) / np.expm1(exponents) / stride)
    return exponents, amplitudes / gains**_SMOOTHINGS

"""A bound on all that is left of a linear network's response, to prove that a peak is past.

With the step z -> A z taken apart into modes, a signal is the sum of c_j (w_j z) l_j^k after k
steps. No |l_j| is above 1, so the sum of |c_j (w_j z)| is never passed: not by a late peak, and
not by a beat. Modes that only decay keep their signs, so only those of one sign add up. The
sources are modes too, and give the steady amplitude. Where the modes cannot be told apart, as in
a resonance with no losses, there is no bound, and the run goes on to its end.
"""

import numpy as np

from emt.compiled import Floats

_ALIKE = 1e-12  # modes this near are one, so that they may cancel
_ROUNDING = 1e-14  # of a step, and of the modes if they were at right angles
_WIDEST_MARGIN = 1e-2


def tabulate(step_map: Floats, readings: Floats, steps: int) -> tuple[Floats, int] | None:
    """Return rows over the state, by signal, and how many of the first groups keep their sign.

    The first is a margin for rounding, to be applied to the state's absolute values. Then each
    group of modes has the real and the imaginary part of its c w.
    """
    try:
        factors, shapes = np.linalg.eig(step_map)
        weights = np.linalg.inv(shapes)
    except np.linalg.LinAlgError:
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        condition = np.linalg.norm(weights, axis=1).max()  # each shape has a length of 1
    growth = max(np.abs(factors).max() - 1, 0) + _ALIKE + _ROUNDING * condition
    if not steps * growth < _WIDEST_MARGIN:
        return None
    gains = readings @ shapes
    margins = 2 * steps * growth * np.abs(gains) @ np.abs(weights)
    # Each complex mode stands for its conjugate too.
    leaders = (np.abs(factors[:, None] - factors) <= _ALIKE).argmax(axis=1)
    upper = factors.imag >= 0
    firsts, is_signed = (
        np.unique(leaders[upper]),
        (factors.real > 0) & (np.abs(factors.imag) <= _ALIKE),
    )
    firsts = firsts[np.argsort(~is_signed[firsts], kind="stable")]
    shares = (firsts[:, None] == leaders) * upper * (1 + (factors.imag > 0))
    groups = (gains[:, None, :] * shares) @ weights
    parts = np.stack([groups.real, groups.imag], axis=2).reshape(len(readings), -1, len(factors))
    return np.concatenate([margins[:, None], parts], axis=1), int(is_signed[firsts].sum())

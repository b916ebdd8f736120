"""The exact equations of a line of any conductors, and a numerical inverse Laplace transform."""

import numpy as np


def admittances(impedance, capacitance, s, length):
    """Return the own and the transfer admittance of a line's ends, by frequency."""
    squares, shapes = np.linalg.eig(impedance * s[:, None, None] @ capacitance)
    gammas, back = np.sqrt(squares), np.linalg.inv(shapes)
    passing = np.exp(-gammas * length)
    factors = (1 + passing**2) / (1 - passing**2), -2 * passing / (1 - passing**2)
    return [np.linalg.solve(impedance, shapes * (gammas * f)[:, None] @ back) for f in factors]


def nodal(impedance, capacitance, s, lengths):
    """Return the nodal admittances of sections in a row: by frequency, a block for each place."""
    count = len(capacitance)
    matrix = np.zeros((len(s), *[count * (len(lengths) + 1)] * 2), complex)
    for k, length in enumerate(lengths):
        own, transfer = admittances(impedance, capacitance, s, length)
        both = slice(count * k, count * (k + 2))
        matrix[:, both, both] += np.block([[own, transfer], [transfer, own]])
    return matrix


def of_sine(phasor, omega, s):
    """Return the transform of Im(phasor exp(j omega t)), from time zero on."""
    return (np.multiply.outer(s, phasor.imag) + omega * phasor.real) / (s**2 + omega**2)[:, None]


class Transform:
    """Good for the first half of twice the `duration`, with a Hann window."""

    def __init__(self, duration, points):
        period = 2 * duration
        self._count, self._damping = points, 12 / period
        self.s = self._damping + 1j * np.pi / period * (2 * np.arange(points) + 1)
        self._time = np.arange(2 * points) * period / (2 * points)

    def inverse(self, spectra, time):
        """Return a row of samples at these times for each column of the spectra."""
        count = self._count
        window = np.cos(np.pi * (np.arange(count) + 0.5) / count / 2) ** 2
        sums = np.fft.ifft(spectra.T * window, 2 * count) * 2 * count
        growth = np.exp(self._time * self.s[0]) * 2 / (self._time[1] * 2 * count)
        return np.array([np.interp(time, self._time, row) for row in (sums * growth).real])

"""Fourier sums at uneven phases, to rounding error, in the time of some twenty FFTs.

Each phase, in turns, is split into a grid point and a remainder, and the remainder's exponential is expanded.
"""

import numpy as np
from scipy import fft

TAYLOR_TERMS = 20  # the argument is at most π/2, and (π/2)^20/20! is 3e-15


def _split(turns: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Grid points, remainders, the factors that centre the powers, and the centred powers times 2πi/count."""
    nearest = np.rint(turns * count)
    rest, centre = turns * count - nearest, (count - 1) / 2
    powers = 2j * np.pi * (np.arange(count) - centre) / count
    return (nearest % count).astype(np.int64), rest, np.exp(2j * np.pi * rest * centre / count), powers


def power_sums(turns: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Σ_m weights[m]·exp(2πi·k·turns[m]) for k below `count`."""
    points, rest, centring, powers = _split(turns, count)
    total, terms, factor = np.zeros(count, dtype=complex), weights * centring, np.ones(count, dtype=complex)
    for order in range(1, TAYLOR_TERMS + 1):
        binned = np.bincount(points, terms.real, count) + 1j * np.bincount(points, terms.imag, count)
        total += factor * fft.ifft(binned, norm="forward")
        terms, factor = terms * rest, factor * powers / order
    return total


def polynomial_values(coefficients: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Σ_k coefficients[k]·exp(2πi·k·turn) for each turn."""
    points, rest, factor, powers = _split(turns, len(coefficients))
    total = np.zeros(len(turns), dtype=complex)
    for order in range(1, TAYLOR_TERMS + 1):
        total += factor * fft.ifft(coefficients, norm="forward")[points]
        coefficients, factor = coefficients * powers, factor * rest / order
    return total

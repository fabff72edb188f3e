"""Powers of the inverse as sums of evolutions (Appendix E of arXiv:2010.03236), evaluated on Hadamard tests.

With F(E) = Σ c_j·exp(−i·(E − shift)·j·spacing), the double sum ⟨F†^K·A·F^K⟩ depends only on differences of times.
For A = 1, H and H² it is a Fourier series in the signal ⟨exp(−i·H·j·spacing)⟩. So one signal serves every shift and
every K, and the system's qubits are never read.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

SPREAD = math.sqrt(1 / 2 - 1 / math.pi)  # the standard deviation of p under exp(−p²), p > 0


@dataclass(frozen=True)
class Signal:
    """⟨exp(−i·(H − centre)·j·spacing)⟩ for j = 1, 2, …, each part from `shots` shots."""

    values: np.ndarray
    shots: float
    spacing: float
    centre: float

    def seen_from(self, shift: float) -> np.ndarray:
        """The values with `shift` in place of the centre."""
        return self.values * np.exp(1j * self.spacing * (shift - self.centre) * np.arange(1, len(self.values) + 1))


@dataclass(frozen=True)
class Moments:
    """The state after the steps.

    Attributes:
        weight: Its squared norm, where a level at the shift keeps its weight.
        energy: Its energy.
        standard_error: That of the energy.
        variance: Its variance of H.
        noise: The standard error of the variance.
        tail: A bound on what the unmeasured times would add to the variance.
    """

    weight: float
    energy: float
    standard_error: float
    variance: float
    noise: float
    tail: float

    def distance(self, sigmas: float) -> float:
        """Weinstein's bound: some eigenvalue lies within ⟨(H − energy)²⟩^½ of the energy."""
        return math.sqrt(max(self.variance, 0.0) + sigmas * self.noise + self.tail)


class Kernel:
    """|F|^(2·steps) for the given weights c_j, as a Fourier series that is measured up to `points` terms.

    Attributes:
        width: Its standard deviation as a function of the energy.
    """

    def __init__(self, weights: np.ndarray, steps: int, spacing: float, points: int) -> None:
        self.spacing, self.points, self.size = spacing, points, 1 << (8 * max(points, len(weights))).bit_length()
        self.offsets = 2 * np.pi * fft.fftfreq(self.size, spacing)
        self.shape = np.abs(fft.fft(weights / weights.sum(), self.size)) ** (2 * steps)
        self.width = math.sqrt(self.offsets**2 @ self.shape / self.shape.sum())
        # Row k holds the coefficients of (E − shift)^k·|F|^(2·steps), of which those for negative times are conjugate.
        self._series = fft.ifft(self.shape * self.offsets ** np.arange(3)[:, None])[:, : self.size // 2]

    def noise(self, shots: float, series: np.ndarray | None = None) -> float:
        """A bound on the standard error of a series, by default of the weight."""
        series = self._series[0] if series is None else series
        return 2 * float(np.linalg.norm(series[1 : self.points + 1])) / math.sqrt(shots)

    def variance_noise(self) -> float:
        """The standard error of weight times variance, for one shot of each circuit."""
        return self.noise(1.0, self._series[2])

    def moments(self, signal: Signal, shift: float) -> Moments | None:
        """The state after the steps at this shift; `None` if its weight is lost in the noise."""
        series = self._series
        weight, first, second = (series[:, 0] + 2 * series[:, 1 : self.points + 1] @ signal.seen_from(shift)).real
        tails = 2 * np.abs(series[:, self.points + 1 :]).sum(axis=1)
        if (least := weight - 4 * self.noise(signal.shots) - tails[0]) <= 0:
            return None
        mean = first / weight
        about_mean = series[2] - 2 * mean * series[1] + mean**2 * series[0]
        variance = second / weight - mean**2
        return Moments(
            weight,
            shift + mean,
            self.noise(signal.shots, series[1] - mean * series[0]) / least,
            variance,
            self.noise(signal.shots, about_mean - variance * series[0]) / least,
            (tails @ [mean**2 + abs(variance), 2 * abs(mean), 1]) / least,
        )

    def scan(self, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        """Ascending shifts over one period, and the weight at each."""
        terms = np.concatenate([[self._series[0, 0] / 2], self._series[0, 1 : self.points + 1] * signal.values])
        weights = 2 * self.size * fft.ifft(terms, self.size).real
        return signal.centre + fft.fftshift(self.offsets), fft.fftshift(weights)

    def of_level(self, signal: Signal, level: Moments) -> np.ndarray:
        """What `scan` would give for that level alone."""
        turns = self.spacing * (level.energy - signal.centre) * np.arange(1, self.points + 1)
        return level.weight * self.scan(Signal(np.exp(-1j * turns), signal.shots, self.spacing, signal.centre))[1]

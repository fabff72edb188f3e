"""A least-squares fit of Σ weight·exp(−i·energy·t − damping·|t|) to a signal at uneven times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

MAX_ITERATIONS = 25


@dataclass(frozen=True)
class FrequencyFit:
    """A signal and a model of it.

    Attributes:
        damping: The rate at which noise wears the signal down; `None` where it is known to be 0.
    """

    times: np.ndarray
    signal: np.ndarray
    energies: np.ndarray
    weights: np.ndarray
    damping: float | None

    @classmethod
    def none(cls, times: np.ndarray, signal: np.ndarray, damped: bool) -> FrequencyFit:
        """The model with no frequency yet."""
        return cls(times, signal, np.zeros(0), np.zeros(0), 0.0 if damped else None)

    @cached_property
    def envelope(self) -> np.ndarray:
        """What damping leaves of a frequency at each time."""
        return np.exp(-(self.damping or 0.0) * np.abs(self.times))

    @cached_property
    def _waves(self) -> np.ndarray:
        return self.envelope[:, None] * np.exp(-1j * np.outer(self.times, self.energies))

    @cached_property
    def residual(self) -> np.ndarray:
        """What the model leaves unexplained."""
        return self.signal - self._waves @ self.weights

    @cached_property
    def _squares(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)

    @property
    def noise(self) -> float:
        """The standard deviation of one part of the residual, allowing for what the fit has absorbed."""
        return float(np.sqrt(self._squares / max(1, 2 * (len(self.times) - len(self.energies)) - 1)))

    @property
    def weight_noise(self) -> float:
        """The standard deviation of the weight of a lone frequency."""
        return self.noise / float(np.linalg.norm(self.envelope))

    @cached_property
    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """JᵀJ and Jᵀ·residual, for the energies, then the weights, then any damping."""
        columns = [-1j * self.times[:, None] * self._waves * self.weights, self._waves]
        if self.damping is not None:
            columns.append((-np.abs(self.times) * (self._waves @ self.weights))[:, None])
        jacobian = np.hstack(columns)
        stacked = np.vstack([jacobian.real, jacobian.imag])
        return stacked.T @ stacked, stacked.T @ np.concatenate([self.residual.real, self.residual.imag])

    def _solved(self, caution: float, right: np.ndarray) -> np.ndarray:
        matrix = self._normal_equations[0]
        return np.linalg.solve(matrix + np.diag(caution * matrix.diagonal() + 1e-300), right)

    def energy_noise(self) -> np.ndarray:
        """The standard deviation of each energy, were it the only unknown one."""
        return self.noise / np.sqrt(self._normal_equations[0].diagonal()[: len(self.energies)])

    def adding(self, energies: np.ndarray, weights: np.ndarray) -> FrequencyFit:
        """With more frequencies, and all fitted anew."""
        grown = replace(self, energies=np.append(self.energies, energies), weights=np.append(self.weights, weights))
        return grown.fitted()

    def keeping(self, kept: np.ndarray) -> FrequencyFit:
        """With only the frequencies that `kept` marks, fitted anew."""
        return self if kept.all() else replace(self, energies=self.energies[kept], weights=self.weights[kept]).fitted()

    def fitted(self) -> FrequencyFit:
        """The nearest best fit, by Levenberg and Marquardt's method.

        SciPy's takes ten times as long for the hundred parameters of a dense spectrum.
        """
        best, caution, count = self, 1e-4, len(self.energies)
        for _ in range(MAX_ITERATIONS if count else 0):
            step = best._solved(caution, best._normal_equations[1])
            trial = replace(
                best,
                energies=best.energies + step[:count],
                weights=best.weights + step[count : 2 * count],
                damping=None if best.damping is None else max(0.0, best.damping + step[-1]),
            )
            gain = best._squares - trial._squares
            best, caution = (trial, max(caution / 10, 1e-12)) if gain > 0 else (best, caution * 10)
            if abs(gain) <= 0.02 * best.noise**2:
                break
        return best

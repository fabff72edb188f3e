"""The shortcut for `EigenvalueSearch`, with or without its read-out."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...templates.phase.estimation import PhaseEstimation
from ...templates.phase.taper_state import TaperState
from ..engines.choice import Engines
from ..engines.levels import Levels
from ..engines.start import Start, start_of
from .base import Shortcut
from .phase import LISTED_BITS, PhaseShortcut
from .window_mass import window_mass


class SearchShortcut(Shortcut):
    """With Π = U†PU for the phase estimation U and the window P, the state stays a·Π|start⟩ + b·(1 − Π)|start⟩.

    So the read-out is the plain phase estimation with marked outcomes scaled by a and the others by b, and any
    number of iterations costs as much as one estimation.
    """

    prepares = True

    def __init__(self, ops: Sequence[Any], start: Start, engines: Engines) -> None:
        super().__init__(ops, start, engines)
        self.start, self.engines, self.is_read = start, engines, len(ops) > 1
        self.plain = PhaseShortcut(ops, start, engines)
        self.first, self.count = self.op.hyperparameters["marked"]

    @staticmethod
    def absorbs(op: Any, following: Operator) -> bool:
        return (
            isinstance(following, PhaseEstimation)
            and following.wires == op.wires
            and following.hamiltonian == op.hamiltonian
            and all(following.hyperparameters[k] == op.hyperparameters[k] for k in ("bounds", "evolution", "taper"))
        )

    def _is_marked(self, outcomes: Any) -> Any:
        return (outcomes - self.first) % self.plain.size < self.count

    def _level_weights(self, first: int, count: int) -> np.ndarray:
        plain = self.plain
        return plain.levels.weights * window_mass(plain.taper, plain.bits, plain.turns * plain.size, first, count)

    @cached_property
    def _marked_weights(self) -> np.ndarray:
        return self._level_weights(self.first, self.count)

    @cached_property
    def _scales(self) -> tuple[complex, complex]:
        """a and b."""
        if isinstance(self.plain.source, Levels) and self.plain.bits > LISTED_BITS:
            overlap = float(self._marked_weights.sum())
        else:
            overlap = float(self.plain.probabilities()[self._is_marked(np.arange(self.plain.size))].sum())
        marked = rest = 1 + 0j
        for on_window, on_start in self.op.angles:
            marked *= cmath.exp(1j * on_window)
            shift = (1 - cmath.exp(1j * on_start)) * (overlap * marked + (1 - overlap) * rest)
            marked, rest = shift - marked, shift - rest
        return marked, rest

    def _scale(self, outcomes: Any) -> np.ndarray:
        return np.where(self._is_marked(outcomes), *self._scales)

    def probabilities(self) -> np.ndarray:
        if not self.is_read:
            return (np.abs(self.joint_state()) ** 2).sum(axis=1)
        return self.plain.probabilities() * np.abs(self._scale(np.arange(self.plain.size))) ** 2

    def tallies(self, rng: np.random.Generator, shots: int) -> tuple[np.ndarray, np.ndarray]:
        if not (self.is_read and self.plain.is_sampled(shots)):
            return super().tallies(rng, shots)
        hits = rng.binomial(shots, min(1.0, abs(self._scales[0]) ** 2 * self._marked_weights.sum()))
        size, drawn = self.plain.size, []
        if self.count == size:
            hits = shots
        if hits:
            drawn.append(self.plain.sample(rng, self._marked_weights, hits, (self.first, self.count)))
        if hits < shots:
            others = (self.first + self.count) % size, size - self.count
            drawn.append(self.plain.sample(rng, self._level_weights(*others), shots - hits, others))
        return np.unique(np.concatenate(drawn), return_counts=True)

    def heralded(self, outcome: int) -> np.ndarray:
        return self._scale(outcome) * self.plain.heralded(outcome) if self.is_read else super().heralded(outcome)

    def joint_state(self) -> np.ndarray:
        plain, outcomes = self.plain, np.arange(self.plain.size)
        if self.is_read:
            return self._scale(outcomes)[:, None] * plain.joint_state()
        # Undo the estimation on each eigenvector, up to the taper, whose circuit is then run backwards.
        levels, (low, high) = self.engines.levels(plain.dynamics, self.start), self.op.bounds
        powers = np.exp(2j * np.pi * np.outer(outcomes, levels.energies(low) / (high - low) % 1))
        read = np.fft.fft(plain.taper.amplitudes(plain.bits)[:, None] * powers, axis=0)
        tapered = levels.filtered(np.fft.ifft(self._scale(outcomes)[:, None] * read, axis=0) * powers.conj())
        load = qml.StatePrep(tapered.ravel(), self.op.wires)
        undone = start_of([load, qml.adjoint(TaperState(plain.taper, self.op.phase_wires))], self.op.wires)
        state = np.zeros(tapered.size, dtype=complex)
        state[undone.states] = undone.values
        return state.reshape(tapered.shape)

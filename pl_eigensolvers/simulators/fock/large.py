"""Exact steps of inverse iteration on a sector that is too large to diagonalise.

Together the steps are one function of H, so the Lanczos engine applies them to the start at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ...templates.evolution.hadamard_test import HadamardTest
from ...templates.evolutions import EXACT
from ...templates.low_end import LowCounts
from ...templates.qumode.states import momentum_reach
from ...templates.qumode.step import QumodeStep
from ..engines.choice import Answer, Engines, Reach
from ..engines.dynamics import Dynamics
from ..engines.measure import Measure
from ..engines.start import Start, start_of
from ..shortcuts.base import NOT_UNITARY, draw

LEAST_QUBITS = 12  # fewer are diagonalised quickly


def _is_exact(op: Any, kind: Any, like: Any) -> bool:
    return (
        type(op) is kind
        and op.hyperparameters["evolution"] == EXACT
        and (op.hamiltonian, op.system_wires) == (like.hamiltonian, like.system_wires)
    )


@dataclass(frozen=True)
class Steps:
    """A circuit as gates on the system, then exact steps under one H, then everything else."""

    before: list[Operator]
    steps: list[Any]
    after: list[Operator]

    @classmethod
    def of(cls, operations: Sequence[Operator]) -> Steps | None:
        """The circuit in that form, if it has it and the system is large."""
        before = list(takewhile(lambda op: not isinstance(op, QumodeStep), operations))
        rest = list(operations[len(before) :])
        steps = list(takewhile(lambda op: _is_exact(op, QumodeStep, rest[0]), rest))
        if not steps or len(system := steps[0].system_wires) < LEAST_QUBITS:
            return None
        if any(isinstance(op, NOT_UNITARY) or not system.contains_wires(op.wires) for op in before):
            return None
        return cls(before, steps, rest[len(steps) :])

    def _filter(self, energies: np.ndarray) -> np.ndarray:
        constant, distinct = self.steps[0].hamiltonian.constant, {id(step): step for step in self.steps}
        factors = {key: step.filter(energies + constant) for key, step in distinct.items()}
        return np.prod([factors[id(step)] for step in self.steps], axis=0)

    def _resolved(self, engines: Engines, work: Callable[[Measure], Answer], turn: float = 0.0) -> Answer | None:
        """`work` on the start's measure, once that gives the steps, and an evolution of time `turn` after them."""
        hamiltonian, settings = self.steps[0].hamiltonian, [step.hyperparameters for step in self.steps]
        (low, high), shift = hamiltonian.bounds, settings[0]["shift"] - hamiltonian.constant
        width = 1 / max(1e-300, *(abs(each["time"]) * momentum_reach(each["resource"]) for each in settings))
        offsets = width * np.sinh(np.linspace(-12, 12, 193))
        probes = np.concatenate([each["shift"] + offsets for each in {id(x): x for x in settings}.values()])
        probes = probes.clip(low, high) - hamiltonian.constant

        def resolve(measure: Measure) -> Answer:
            measure.resolve_function(self._filter, probes)
            if turn:
                measure.resolve_function(lambda x: self._filter(x) * np.exp(-1j * turn * x), probes)
            return work(measure)

        start, reach = (
            start_of(self.before, self.steps[0].system_wires),
            Reach(shift, 1, True, 8 * (high - low) / width),
        )
        return engines.low_end(Dynamics(hamiltonian, EXACT, 1.0), start, math.inf, reach, resolve)

    def counts(self, tape: QuantumScript, engines: Engines, rng: np.random.Generator) -> dict[str, int] | None:
        """The circuit's result, if it asks only how often the steps succeed, or for a Hadamard test after them."""
        if len(tape.measurements) != 1 or not tape.shots or tape.shots.has_partitioned_shots:
            return None
        (measurement,), shots = tape.measurements, tape.shots.total_shots
        if len(measurement.wires) != 1 or not isinstance(measurement, qml.measurements.CountsMP):
            return None
        if measurement.obs is not None or measurement.all_outcomes:
            return None
        time = phase = 0.0
        if len(self.after) == 1 and _is_exact(test := self.after[0], HadamardTest, self.steps[0]):
            settings = test.hyperparameters
            time = test.time
            phase = time * (test.hamiltonian.constant - settings["shift"]) + settings["imaginary"] * math.pi / 2
            if measurement.wires != test.ancilla_wires:
                return None
        elif self.after or not (isinstance(measurement, LowCounts) and measurement.request.pooled):
            return None

        def work(measure: Measure) -> np.ndarray:
            energies, weights = measure.levels(math.inf)
            kept, ones = weights * np.abs(self._filter(energies)) ** 2, np.sin((time * energies + phase) / 2) ** 2
            return np.array([kept @ (1 - ones), kept @ ones, max(0.0, 1 - kept.sum())])

        if (chances := self._resolved(engines, work, time)) is None:
            return None
        return {str(bit): count for bit, count in zip(*draw(rng, chances, shots), strict=True) if bit < 2}

    def state(self, engines: Engines) -> Start | None:
        """The system after the steps have succeeded, not normalised."""
        return self._resolved(engines, lambda measure: measure.filtered(math.inf, self._filter))

"""Runs circuits on a backend, and keeps the bill."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from .. import progress
from ..machine import gate_seconds, require_memory, require_time
from ..templates.counting import GateCounter
from ..templates.heralded import HeraldedState, StateCircuit
from .backend import OWN, Backend
from .circuits import Circuit, Counts
from .cost import Cost, cost_of


class Runner:
    """The only way from a method to a device.

    Args:
        backend: Where the circuits run.
        precision: The precision asked for; on a simulator, `Exact` evolution is priced as Trotter steps for it.
        seed: Seeds a simulator's shots.
        max_seconds: The most predicted time that one batch may take on a simulator.

    Attributes:
        cost: The cost of everything run so far.
        notes: Warnings about how it ran.
    """

    def __init__(self, backend: Backend, precision: float, seed: int, max_seconds: float) -> None:
        self.backend, self.max_seconds = backend, max_seconds
        self.cost = Cost()
        self.notes: list[str] = []
        self._counter = GateCounter(precision / 2 if backend.simulator else None)
        self._rng = np.random.default_rng([seed, 1])
        self._devices: dict[int, Any] = {}

    def price(self, plan: Iterable[tuple[Circuit, int]]) -> Cost:
        """The cost of pairs (circuit, copies), with nothing run."""
        return sum((cost_of(circuit, self._counter, copies) for circuit, copies in plan), Cost())

    def run(self, circuits: Sequence[Circuit]) -> list[Counts]:
        """The counts of each circuit. Hand over as many at once as possible: they can share work."""
        if not circuits:
            return []
        qubits = max(circuit.qubits for circuit in circuits)
        self._check_simulation(circuits, qubits)
        tapes = [
            qml.tape.QuantumScript(circuit.operations, [qml.counts(wires=circuit.measured)], shots=circuit.shots)
            for circuit in circuits
        ]
        counts = [Counts.from_strings(result) for result in self._execute(tapes, qubits)]
        self.cost += self.price((circuit, 1) for circuit in circuits)
        return counts

    def state(self, circuit: StateCircuit) -> np.ndarray:
        """The system's state after a success. It is for `Result.state`: no method may use it."""
        measurement = HeraldedState(circuit.herald_wires, circuit.outcome, circuit.wires)
        tape = qml.tape.QuantumScript(circuit.operations, [measurement])
        vector = np.asarray(self._execute([tape], len(tape.wires))[0])
        return vector / np.linalg.norm(vector)

    def _check_simulation(self, circuits: Sequence[Circuit], qubits: int) -> None:
        """Our own devices know their limits. Other simulators would start, and run out of time or memory."""
        if self.backend.name in OWN or not self.backend.simulator:
            return
        stored = qubits if self.backend.has_state else 2 * qubits
        what = f"Simulating {qubits} qubits gate by gate on {self.backend.name}"
        require_memory(what, 48 * 2.0 ** min(stored, 900), scales=True)
        counter = GateCounter()
        gates = sum(counter(circuit.operations).gates for circuit in circuits)
        require_time(what, gate_seconds(gates, stored), self.max_seconds)

    def _execute(self, tapes: list[qml.tape.QuantumScript], qubits: int) -> list[Any]:
        key = 0 if self.backend.name in OWN else qubits
        if key not in self._devices:
            self._devices[key] = self.backend.open(qubits, int(self._rng.integers(2**31)), self.max_seconds)
        device = self._devices[key]
        if device.wires is not None and (labels := list(device.wires)) != list(range(len(labels))):
            tapes = list(qml.map_wires(tapes, dict(enumerate(labels)))[0])
        if self.backend.name in OWN:
            return list(qml.execute(tapes, device, diff_method=None))
        results = []
        with progress.bar("Circuits", len(tapes)) as bar:
            for tape in tapes:
                results += qml.execute([tape], device, diff_method=None)
                bar.update()
        return results

"""The system's state before a template, as its nonzero amplitudes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, singledispatch

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from ...problems.coarse import refined
from ...support.machine import require_memory
from ...templates.base import Template
from ...templates.held_circuit import FrozenCircuit
from ...templates.preparation.grid_refinement import GridRefinement
from ...templates.preparation.random_start import RandomStart

DUST = 1e-15
KEPT_QUBITS = 14


@dataclass(frozen=True)
class Start:
    """Amplitudes `values` on the distinct basis states `states`."""

    states: np.ndarray
    values: np.ndarray

    @classmethod
    def from_vector(cls, vector: np.ndarray) -> Start:
        states = np.flatnonzero(np.abs(vector) > DUST)
        return cls(states, np.asarray(vector[states], dtype=complex))


@singledispatch
def amplitudes(op: Operator) -> Start | None:
    """What `op` makes of |0…0⟩ on its own wires, where that is known without applying gates."""
    return None


@amplitudes.register
def _flip(op: qml.X) -> Start:
    return Start(np.array([1]), np.ones(1, dtype=complex))


@amplitudes.register
def _basis_state(op: qml.BasisState) -> Start:
    return Start(np.array([int("".join(str(int(bit)) for bit in op.data[0]), 2)]), np.ones(1, dtype=complex))


@amplitudes.register
def _vector(op: qml.StatePrep) -> Start:
    vector = op.data[0]
    return Start.from_vector(np.ravel(vector.toarray() if sparse.issparse(vector) else vector))


@amplitudes.register
def _random(op: RandomStart) -> Start:
    size, electrons = len(op.wires), op.hyperparameters["electrons"]
    require_memory(f"A random start on {size} qubits", 64 * 2.0**size)
    angles, phases = op.angles, np.zeros(1)
    for new in range(size):  # append one qubit at a time, with the field that the earlier ones exert on it
        field = np.array([angles[new, new]])
        for old in range(new):
            field = np.add.outer(field, [angles[old, new], -angles[old, new]]).ravel()
        phases = (phases[:, None] + np.outer(field, [1, -1])).ravel()
    states = np.arange(1 << size)
    if electrons is not None:
        states = states[np.bitwise_count(states) == electrons]
    return Start(states, np.exp(-0.5j * phases[states]) / np.sqrt(len(states)))


@amplitudes.register
def _refinement(op: GridRefinement) -> Start:
    require_memory(f"A state of {len(op.wires)} qubits", 64 * 2.0 ** len(op.wires))
    shape = tuple(1 << fine for _, fine in op.hyperparameters["axes"])
    return Start.from_vector(refined(op.coarse_vector, shape).ravel())


def _product_start(gates: Sequence[Operator], wires: qml.wires.Wires) -> Start | None:
    """The start of gates that share no wire and whose amplitudes are known."""
    states, values = np.zeros(1, dtype=np.int64), np.ones(1, dtype=complex)
    if sum(len(gate.wires) for gate in gates) != len({wire for gate in gates for wire in gate.wires}):
        return None
    for gate in gates:
        if (part := amplitudes(gate)) is None:
            return None
        placed = np.zeros_like(part.states)
        for shift, wire in enumerate(reversed(gate.wires)):
            placed |= (part.states >> shift & 1) << (len(wires) - 1 - wires.index(wire))
        states, values = (states[:, None] | placed).ravel(), np.outer(values, part.values).ravel()
    return Start(states, values)


def start_of(gates: Sequence[Operator], wires: qml.wires.Wires) -> Start:
    """The state that `gates` make of |0…0⟩ on `wires`."""
    if (start := _product_start(gates, wires)) is not None:
        return start
    require_memory(f"A state of {len(wires)} qubits", 64 * 2.0 ** len(wires))
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return Start.from_vector(qml.execute([tape], qml.device("lightning.qubit", wires=wires, seed=0))[0])


@lru_cache(maxsize=64)
def _kept_start(prepare: FrozenCircuit, qubits: int) -> Start:
    wires = qml.wires.Wires(range(qubits))
    return start_of(prepare.thaw([], wires), wires)


def prepared_by(op: Template) -> Start:
    """The start of a template that prepares its own. Small ones are kept, because a scan repeats them."""
    prepare, qubits = op.hyperparameters.get("prepare"), len(op.system_wires)
    if prepare is None or prepare.num_params or qubits > KEPT_QUBITS:
        return start_of(op.prepare, op.system_wires)
    return _kept_start(prepare, qubits)

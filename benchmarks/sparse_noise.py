"""Noise on circuits of excitations, simulated on the basis states that they occupy.

Aer takes about a second for a noisy shot of N2. Here each CNOT of an excitation's decomposition is followed, with some
probability, by a random Pauli on its two qubits, and several shots are read from each history of faults.
"""

from functools import cache

import numpy as np
import pennylane as qml

from pl_eigensolvers.execution.circuits import Circuit, Counts

DEPOLARISING, READOUT = 0.005, 0.015
SHOTS_A_HISTORY = 20
DUST = 1e-4


@cache
def _faults(kind: type, angle: float, size: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The gate's matrix, and for each CNOT the 16 Paulis after it, moved to the gate's start."""
    done, faults = np.eye(1 << size), []
    for gate in kind(angle, range(size)).decomposition():
        done = qml.matrix(gate, range(size)) @ done
        if len(gate.wires) == 2:
            words = (qml.pauli.PauliWord(dict(zip(gate.wires, a + b, strict=True))) for a in "IXYZ" for b in "IXYZ")
            faults.append(np.array([done.conj().T @ word.to_mat(range(size)) @ done for word in words]))
    return done, faults


def _history(circuit: Circuit, gates: list, shots: int, rng: np.random.Generator) -> np.ndarray:
    top = len(circuit.measured) - 1
    states, values = np.array([sum(1 << top - op.wires[0] for op in circuit.operations[:-1])]), np.ones(1)
    for gate in gates:
        size = len(gate.wires)
        matrix, faults = _faults(type(gate), gate.data[0], size)
        for place in np.flatnonzero(rng.random(len(faults)) < DEPOLARISING)[::-1]:
            matrix = matrix @ faults[place][rng.integers(16)]
        patterns = (np.arange(1 << size)[:, None] >> np.arange(size)[::-1] & 1) @ (1 << top - np.array(gate.wires))
        rests, rows = np.unique(states & ~patterns[-1], return_inverse=True)
        table, order = np.zeros((len(rests), 1 << size), dtype=complex), np.argsort(patterns)
        table[rows, order[np.searchsorted(patterns[order], states & patterns[-1])]] = values
        rows, columns = np.nonzero(np.abs(table := table @ matrix.T) > DUST)
        states, values = rests[rows] | patterns[columns], table[rows, columns]
    weights = np.abs(values) ** 2
    misread = (rng.random((shots, top + 1)) < READOUT) @ (1 << np.arange(top + 1))
    return rng.choice(states, shots, p=weights / weights.sum()) ^ misread


def counts(circuit: Circuit, rng: np.random.Generator) -> Counts:
    """The readings of X gates followed by `RandomExcitations`."""
    gates = circuit.operations[-1].decomposition()
    shares = (min(SHOTS_A_HISTORY, circuit.shots - done) for done in range(0, circuit.shots, SHOTS_A_HISTORY))
    return Counts(*np.unique(np.concatenate([_history(circuit, gates, n, rng) for n in shares]), return_counts=True))

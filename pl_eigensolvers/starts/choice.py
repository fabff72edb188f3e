"""The start states of a run, as gates on the qubits 0…n−1."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from ..problems.convert import concrete
from ..problems.problem import Problem, hamiltonian_of
from ..support.errors import InputError
from ..support.machine import require_memory
from ..templates.held_circuit import FrozenCircuit, as_gates
from ..templates.preparation.random_start import RandomStart

DEFAULT_OVERLAP = 0.01
FAMILIES = ("random", "random-haar", "random-basis")
# Chernoff's exponent for the mean of overlaps with mean 1/d and mean square at most 2/d² to fall below 1/(4d).
CHERNOFF = (1 / 8) * math.log(1 / 4) + (7 / 8) * math.log(7 / 4)

Gates = tuple[Operator, ...]


@dataclass(frozen=True)
class Starts:
    """One start, or several random ones that stand for their even mixture.

    Attributes:
        circuits: The gates of each start.
        min_overlap: The least weight, as a mean over the starts, that a level needs to be found for certain.
        description: The start in words.
        random: Whether the starts were drawn at random.
        family: Which of the `FAMILIES` they come from.
    """

    circuits: tuple[Gates, ...]
    min_overlap: float
    description: str
    random: bool = False
    family: str | None = None


def _basis_state(index: int, qubits: int) -> Gates:
    return tuple(qml.X(qubit) for qubit in range(qubits) if index >> (qubits - 1 - qubit) & 1)


def _from_bits(bits: str, problem: Problem) -> Gates:
    if set(bits) - {"0", "1"}:
        raise InputError(f"state must be a string of 0s and 1s, or one of {', '.join(FAMILIES)}; got {bits!r}")
    if len(bits) != problem.num_qubits:
        raise InputError(f"state {bits!r} has {len(bits)} bits, and the problem has {problem.num_qubits} qubits")
    if int(bits, 2) >= (rows := hamiltonian_of(problem).dimension):
        raise InputError(f"state {bits!r} is row {int(bits, 2)}, and the matrix has only rows 0 to {rows - 1}")
    return _basis_state(int(bits, 2), problem.num_qubits)


def _from_vector(vector: np.ndarray, problem: Problem) -> Gates:
    rows, size = hamiltonian_of(problem).dimension, 1 << problem.num_qubits
    if len(vector) not in (rows, size):
        raise InputError(f"state has {len(vector)} amplitudes, and the problem has dimension {rows}")
    if not np.isfinite(vector).all():
        raise InputError(f"state is not finite: amplitude {np.isfinite(vector).argmin()} is NaN or infinite")
    if not vector.any():
        raise InputError("state is the zero vector")
    if vector[rows:].any():
        raise InputError(f"state has amplitudes beyond the {rows} rows of the matrix")
    vector = vector.astype(complex if vector.dtype.kind == "c" else float)
    vector /= np.abs(vector).max()
    return (qml.StatePrep(np.pad(vector / np.linalg.norm(vector), (0, size - len(vector))), range(problem.num_qubits)),)


def _from_circuit(circuit: Any, problem: Problem) -> Gates:
    if callable(circuit) and not isinstance(circuit, Operator):
        signature = inspect.signature(circuit)
        if "wires" in signature.parameters and signature.parameters["wires"].default is inspect.Parameter.empty:
            circuit = partial(circuit, wires=problem.wires)
        try:
            inspect.signature(circuit).bind()
        except TypeError as error:
            raise InputError(f"A quantum function as state takes no arguments, or only wires: {error}") from None
    frozen, live = FrozenCircuit.freeze(as_gates("state", circuit, problem.wires), problem.wires)
    return tuple(frozen.thaw([concrete(value) for value in live], range(problem.num_qubits)))


def given_start(state: Any, problem: Problem) -> tuple[Gates, str]:
    """The gates of a bit string, a vector, an operator or a quantum function, and its description."""
    if isinstance(state, str):
        return _from_bits(state, problem), f"|{state}>"
    if callable(state) or isinstance(state, Operator):
        return _from_circuit(state, problem), getattr(state, "description", "a circuit")
    if isinstance(state, list | tuple) and any(isinstance(item, Operator) for item in state):
        return _from_circuit(state, problem), "a circuit"
    try:
        values = state.toarray() if sparse.issparse(state) else concrete(state)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "biufc" or not values.ndim:
        raise InputError(f"state must be a bit string, a vector, an operator or a quantum function, got {state!r}")
    if values.size != max(values.shape):
        raise InputError(f"state must be a vector, got shape {values.shape}")
    if values.size == problem.num_qubits != hamiltonian_of(problem).dimension and np.isin(values, (0, 1)).all():
        return given_start("".join(str(int(bit.real)) for bit in values.ravel()), problem)
    return _from_vector(values.ravel(), problem), "a vector"


def _basis_indices(problem: Problem) -> list[int]:
    if problem.electrons is None:
        return list(range(problem.dimension))
    return sorted(sum(1 << bit for bit in bits) for bits in combinations(range(problem.num_qubits), problem.electrons))


def _random_start(family: str, problem: Problem, rng: np.random.Generator) -> Gates:
    qubits, padded = problem.num_qubits, problem.electrons is None and problem.dimension < 1 << problem.num_qubits
    if family == "random-basis":
        if problem.electrons is not None:
            return tuple(qml.X(int(qubit)) for qubit in np.sort(rng.permutation(qubits)[: problem.electrons]))
        if padded:
            return _basis_state(int(rng.integers(problem.dimension)), qubits)
        return tuple(qml.X(int(qubit)) for qubit in np.flatnonzero(rng.integers(2, size=qubits)))
    if family == "random" and not padded:
        return (RandomStart(range(qubits), int(rng.integers(2**62)), problem.electrons),)
    require_memory(f"Haar-random starts on {qubits} qubits", 1600 * 2.0 ** min(qubits, 900))
    vector = np.zeros(1 << qubits, dtype=complex)
    indices = [index for index in _basis_indices(problem) if index < hamiltonian_of(problem).dimension]
    vector[indices] = rng.normal(size=(len(indices), 2)) @ [1, 1j]
    return _from_vector(vector, problem)


def random_count(dimension: int, risk: float) -> int:
    """So many random starts give every eigenvector a mean weight of 1/(4·dimension), but for `risk`."""
    return math.ceil((math.log(dimension) - math.log(risk)) / CHERNOFF)


def all_basis_states(problem: Problem) -> Starts:
    """Every basis state. Each eigenvector has a mean weight of exactly 1/dimension."""
    circuits = tuple(_basis_state(index, problem.num_qubits) for index in _basis_indices(problem))
    return Starts(circuits, 1 / problem.dimension, f"all {len(circuits)} basis states", random=True)


def random_starts(family: str, problem: Problem, risk: float, rng: np.random.Generator) -> Starts:
    """Enough starts of one of the `FAMILIES`. Basis states carry no guarantee of reaching every level."""
    count = random_count(problem.dimension, risk)
    if family == "random-basis" and problem.dimension <= count:
        return all_basis_states(problem)
    circuits = tuple(_random_start(family, problem, rng) for _ in range(count))
    kind = {"random": "random starts", "random-haar": "Haar-random starts", "random-basis": "random basis states"}
    within = "" if problem.electrons is None else f" with {problem.electrons} electrons"
    overlap = max(1 / (4 * problem.dimension), 1e-300)
    return Starts(circuits, overlap, f"{count} {kind[family]}{within}", random=True, family=family)


def exhaustive_if_cheaper(starts: Starts, problem: Problem) -> Starts:
    """All basis states in place of more random circuits than that, unless the user has set `min_overlap`."""
    default = starts.family == "random" and starts.min_overlap == 1 / (4 * problem.dimension)
    return all_basis_states(problem) if default and problem.dimension <= len(starts.circuits) else starts

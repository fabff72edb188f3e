"""The classical answer that `compare` holds the methods against. No method may import this module."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackError, eigsh

from ..methods.base import Question, nearest
from ..problems.problem import Problem, hamiltonian_of, reduced_states

MAX_DENSE = 2048
MAX_INTERIOR = 1 << 13
MAX_ENTRIES = 1 << 25
MAX_QUBITS = 24


def _matrix(problem: Problem) -> sparse.csr_array | None:
    """H on the basis states of the problem's electron count, if that is affordable."""
    hamiltonian = hamiltonian_of(problem)
    if problem.num_qubits > MAX_QUBITS:
        return None
    states = np.asarray(reduced_states(problem) or np.arange(hamiltonian.dimension))
    if problem.electrons is not None:
        states = states[np.bitwise_count(states) == problem.electrons]
    if not hamiltonian.is_sum_of_terms:
        return problem.matrix()[states][:, states]
    paulis = hamiltonian.paulis()
    return paulis.columns(states)[states] if len(states) * len(paulis.words.groups) <= MAX_ENTRIES else None


def true_answer(problem: Problem, question: Question) -> float | None:
    """The eigenvalue that answers the question; `None` where there is none, or it would cost too much."""
    matrix, near = _matrix(problem), question.near
    if matrix is None or (question != Question() and matrix.shape[0] > MAX_INTERIOR):
        return None
    if matrix.shape[0] <= MAX_DENSE or question != Question():
        energies = linalg.eigvalsh(matrix.toarray())
    else:
        try:
            guess = np.random.default_rng(0).normal(size=matrix.shape[0])
            energies = eigsh(matrix, 1, which="SA", v0=guess, maxiter=300, return_eigenvectors=False)
        except ArpackError:
            return None
    if question.between is not None:
        energies = energies[(energies >= question.between[0]) & (energies <= question.between[1])]
    return float(energies[nearest(energies, near)]) if len(energies) else None

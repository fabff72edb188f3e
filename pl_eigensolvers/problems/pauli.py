"""Pauli sums as bit masks.

A word is a pair of integers (x, z) and stands for i^|x&z| X^x Z^z. Qubit 0 is the most significant bit.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from scipy import sparse

from ..support.errors import InputError, LimitError
from .hamiltonian import Fingerprinted, Hamiltonian, check_size

MAX_MATRIX_ENTRIES = 1 << 28
HERMITIAN_TOLERANCE = 1e-10


def signs(values: np.ndarray) -> np.ndarray:
    """(-1) to the number of set bits of each value."""
    return 1.0 - 2.0 * (np.bitwise_count(values) & 1)


def qubits_of(mask: int, num_qubits: int) -> list[int]:
    """The qubits whose bit is set, ascending."""
    found = []
    while mask:
        top = mask.bit_length()
        found.append(num_qubits - top)
        mask ^= 1 << (top - 1)
    return found


def letters(x: int, z: int, num_qubits: int) -> dict[int, str]:
    """The word as {qubit: letter}, without identities."""
    shifts = {qubit: num_qubits - 1 - qubit for qubit in qubits_of(x | z, num_qubits)}
    return {qubit: "IXZY"[(x >> s & 1) + 2 * (z >> s & 1)] for qubit, s in shifts.items()}


def masks(word: Iterable[tuple[int, str]], num_qubits: int) -> tuple[int, int]:
    """The masks (x, z) of a word given as pairs (qubit, letter), each qubit at most once."""
    x = z = 0
    for qubit, letter in word:
        bit = 1 << (num_qubits - 1 - qubit)
        x |= bit if letter in "XY" else 0
        z |= bit if letter in "YZ" else 0
    return x, z


@dataclass(frozen=True)
class Group:
    """Words with one X mask and one parity of Ys. They commute, and map |b⟩ to a multiple of |b xor x⟩.

    With `fourier`, the words act between Fourier transforms of consecutive registers of those sizes.
    """

    x: int
    odd: bool
    terms: tuple[int, ...]
    fourier: tuple[int, ...] = ()


class PauliWords(Fingerprinted):
    """The words of a Pauli sum, without their coefficients."""

    def __init__(self, num_qubits: int, x: Iterable[int], z: Iterable[int]) -> None:
        self.num_qubits = num_qubits
        self.x = tuple(map(int, x))
        self.z = tuple(map(int, z))

    def _content(self) -> tuple[Any, ...]:
        return self.num_qubits, [hex(mask) for mask in self.x + self.z]

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def identity(self) -> int | None:
        """The position of the identity word."""
        return next((k for k, (x, z) in enumerate(zip(self.x, self.z, strict=True)) if not x | z), None)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """All words but the identity, in the order of a Trotter step: the diagonal group comes first."""
        members: dict[tuple[int, bool], list[int]] = {}
        for term, (x, z) in enumerate(zip(self.x, self.z, strict=True)):
            if x | z:
                members.setdefault((x, bool((x & z).bit_count() & 1)), []).append(term)
        order = sorted(members, key=lambda key: (key[0] != 0, -key[0], key[1]))
        return tuple(Group(x, odd, tuple(members[x, odd])) for x, odd in order)


class PauliSum(Hamiltonian):
    """Distinct Pauli words with real coefficients."""

    def __init__(self, words: PauliWords, coefficients: Any) -> None:
        self.words = words
        self.num_qubits = words.num_qubits
        self.coefficients = np.array(coefficients, dtype=float)

    @classmethod
    def from_terms(cls, num_qubits: int, terms: Iterable[tuple[int, int, complex]]) -> PauliSum:
        """Add up terms (x, z, coefficient), and check that the sum is finite and Hermitian."""
        totals: dict[tuple[int, int], complex] = {}
        for x, z, coefficient in terms:
            totals[x, z] = totals.get((x, z), 0) + coefficient
        totals = {word: totals[word] for word in sorted(totals) if totals[word] != 0}
        words = PauliWords(num_qubits, (x for x, _ in totals), (z for _, z in totals))
        return cls(words, real_coefficients(words, np.array(list(totals.values()), dtype=complex)))

    def _content(self) -> tuple[Any, ...]:
        return self.words.key, self.coefficients

    @cached_property
    def constant(self) -> float:
        identity = self.words.identity
        return 0.0 if identity is None else float(self.coefficients[identity])

    @cached_property
    def bounds(self) -> tuple[float, float]:
        terms = [term for group in self.words.groups for term in group.terms]
        norm = float(np.abs(self.coefficients[terms]).sum())
        return self.constant - norm, self.constant + norm

    def paulis(self) -> PauliSum:
        return self

    def trotter_constant(self, order: int) -> float:
        from .commutators import error_constant

        return error_constant(self, order)

    def basis_energy(self, index: int) -> float:
        terms = zip(self.words.x, self.words.z, self.coefficients, strict=True)
        return float(sum(-c if (z & index).bit_count() & 1 else c for x, z, c in terms if not x))

    def group_terms(self, group: Group) -> tuple[np.ndarray, np.ndarray]:
        """Masks z and real factors f such that the group is (i if odd else 1) · X^x · Σ f Z^z."""
        z = np.array([self.words.z[term] for term in group.terms], dtype=np.int64)
        return z, self.coefficients[list(group.terms)] * (1.0 - (np.bitwise_count(z & group.x) & 2))

    def group_elements(self, group: Group, states: np.ndarray) -> np.ndarray:
        """⟨b xor x|group|b⟩ for each basis state b. Terms that cancel to rounding error give exactly 0."""
        z, factors = self.group_terms(group)
        rows = max(1, (1 << 20) // len(z))
        pieces = [signs(states[k : k + rows, None] & z) @ factors for k in range(0, len(states), rows)]
        elements = np.concatenate(pieces) if pieces else np.zeros(0)
        elements[np.abs(elements) <= 1e-14 * np.abs(factors).sum()] = 0
        return 1j * elements if group.odd else elements

    def matrix(self) -> sparse.csr_array:
        size = 1 << self.num_qubits
        if size * (len(self.words.groups) + 1) > MAX_MATRIX_ENTRIES:
            raise LimitError(
                f"The matrix of this Hamiltonian on {self.num_qubits} qubits could hold more than "
                f"{MAX_MATRIX_ENTRIES:,} entries"
            )
        return self.columns(np.arange(size))

    def columns(self, states: np.ndarray) -> sparse.csr_array:
        """The matrix's columns for these basis states."""
        rows, columns, values = [states], [np.arange(len(states))], [np.full(len(states), self.constant)]
        for group in self.words.groups:
            elements = self.group_elements(group, states)
            kept = np.flatnonzero(elements)
            rows.append(states[kept] ^ group.x)
            columns.append(kept)
            values.append(elements[kept])
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(1 << self.num_qubits, len(states)))

    def sentence(self, wires: Sequence[Hashable]) -> qml.pauli.PauliSentence:
        """The sum in PennyLane's form, with qubit k on `wires[k]`."""
        sentence = qml.pauli.PauliSentence()
        for x, z, coefficient in zip(self.words.x, self.words.z, self.coefficients, strict=True):
            word = {wires[qubit]: letter for qubit, letter in letters(x, z, self.num_qubits).items()}
            sentence[qml.pauli.PauliWord(word)] = float(coefficient)
        return sentence


def real_coefficients(words: PauliWords, values: np.ndarray) -> np.ndarray:
    """The real parts of `values`, which must be finite, and real but for rounding error."""

    def describe(term: int) -> str:
        word = letters(words.x[term], words.z[term], words.num_qubits)
        name = " ".join(f"{letter}{qubit}" for qubit, letter in word.items()) or "I"
        return f"the term {name} has coefficient {np.real_if_close(values[term])}"

    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(f"The Hamiltonian is not finite: {describe(bad[0])}")
    sizes = np.abs(values)
    check_size(sizes.max(initial=0))
    if words.identity is not None:  # a large constant must not hide another term's imaginary part
        sizes[words.identity] *= 1e-4
    if len(bad := np.flatnonzero(np.abs(values.imag) > HERMITIAN_TOLERANCE * sizes.max(initial=0))):
        raise not_hermitian(describe(bad[0]))
    return np.array(values.real, dtype=float)


def not_hermitian(evidence: str) -> InputError:
    """The refusal of a non-Hermitian input, which points to the functions that take one."""
    return InputError(
        f"The Hamiltonian is not Hermitian: {evidence}. Use singular_values for any matrix, "
        "or normal_eigenvalues for a normal one (on the command line: singular-values, normal-eigenvalues)"
    )

"""A Pauli sum and its start in the smallest real vector space that bit flips leave closed.

Two reductions make the kernel's work smaller and simpler. Only the basis states start xor (sums of X masks)
are stored, which drops one qubit for each Z symmetry. And the imaginary unit becomes one more qubit, on which
multiplying by i is X·Z, so that all arithmetic is real.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import TypeVar

import numpy as np

from ...problems.pauli import Group, PauliSum, signs
from ...support.machine import require_memory, threads
from .start import Start

BLOCK_BITS = 10
THREADED_BITS = 17
NO_DIAGONAL = np.zeros(0)
States = TypeVar("States", int, np.ndarray)


def aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + 8)
    first = -raw.ctypes.data % 64 // 8
    return raw[first : first + size]


def _span(masks: np.ndarray) -> list[int]:
    """A basis of the masks' span over GF(2), ascending, in which no vector has another's top bit."""
    basis: list[int] = []
    while len(masks := masks[masks != 0]):
        vector = int(masks.max())
        top = 1 << (vector.bit_length() - 1)
        masks = np.where(masks & top, masks ^ vector, masks)
        basis = [vector, *(other ^ vector if other & top else other for other in basis)]
    return basis


@dataclass(frozen=True)
class Passes:
    """The first three arguments of `kernels.sweep`."""

    flips: np.ndarray
    signs: np.ndarray
    tables: np.ndarray

    @classmethod
    def of(cls, passes: list[tuple[int, int, np.ndarray]], block: int) -> Passes:
        tables = aligned(len(passes) * block).reshape(-1, block)
        for row, (_, _, table) in zip(tables, passes, strict=True):
            row[:] = table
        flips, masks = (np.array([one[k] for one in passes], dtype=np.int64) for k in (0, 1))
        return cls(flips, masks, tables)


class Packing:
    """The coordinates of the packed space.

    Args:
        paulis: The Hamiltonian.
        start: The state that the space must hold.
        imaginary: Keep the imaginary unit's qubit even where H and the start are real.
    """

    def __init__(self, paulis: PauliSum, start: Start, imaginary: bool) -> None:
        groups = paulis.words.groups
        self.paulis, self._start = paulis, start
        flips = np.array([group.x for group in groups], dtype=np.int64)
        self.basis = _span(np.concatenate([flips, start.states ^ start.states[0]]))
        self.origin = int(start.states[0])
        for vector in self.basis:
            self.origin ^= vector if self.origin >> (vector.bit_length() - 1) & 1 else 0
        complex_valued = imaginary or start.values.imag.any() or any(group.odd for group in groups)
        self.unit = 1 << len(self.basis) if complex_valued else 0
        self.size = max(8, (2 if complex_valued else 1) << len(self.basis))
        self.block = min(self.size, 1 << BLOCK_BITS)
        self._pool: ThreadPoolExecutor | None = None

    def _index(self, states: States) -> States:
        index = states & 0
        for bit, vector in enumerate(self.basis):
            index |= (states >> (vector.bit_length() - 1) & 1) << bit
        return index

    def packed_start(self) -> np.ndarray:
        """The start as a real vector."""
        vector, index = aligned(self.size), self._index(self._start.states)
        vector[index | self.unit] = self._start.values.imag
        vector[index] = self._start.values.real
        return vector

    def as_complex(self, vector: np.ndarray) -> np.ndarray:
        """The amplitudes that a packed vector stands for, still on the stored basis states alone."""
        count = 1 << len(self.basis)
        return vector[:count] + 1j * vector[count : 2 * count] if self.unit else vector[:count]

    def unpack(self, amplitudes: np.ndarray) -> np.ndarray:
        """From `as_complex` to all 2^n basis states, along the last axis."""
        shape = (*amplitudes.shape[:-1], 1 << self.paulis.num_qubits)
        require_memory(f"A state vector on {self.paulis.num_qubits} qubits", 16 * np.prod(shape, dtype=float))
        states = np.array([self.origin])
        for vector in self.basis:
            states = np.concatenate([states, states ^ vector])
        full = np.zeros(shape, dtype=complex)
        full[..., states] = amplitudes
        return full

    def passes(self, group: Group, times_i: bool = False) -> list[tuple[int, int, np.ndarray]]:
        """The group, or i times it, as commuting passes (flip, sign mask, table)."""
        z, factors = self.paulis.group_terms(group)
        factors = factors * signs(z & self.origin)
        parities = np.bitwise_count(z[:, None] & np.array(self.basis, dtype=np.int64)) & 1
        masks, flip = parities @ (1 << np.arange(len(self.basis))), self._index(group.x)
        if group.odd and times_i:
            factors = -factors
        elif group.odd or times_i:
            flip, masks = flip | self.unit, masks | self.unit
        factors = factors * signs(masks & flip)  # the kernel takes signs from the target, not the source
        highs, low = masks & -self.block, np.arange(self.block)
        return [
            (flip, high, signs(low[:, None] & masks[highs == high]) @ factors[highs == high])
            for high in sorted(set(highs.tolist()))
        ]

    @contextmanager
    def threaded(self) -> Iterator[None]:
        """Inside this block, large sweeps are shared among threads."""
        if self.size < 1 << THREADED_BITS or threads() == 1:
            yield
            return
        with ThreadPoolExecutor(threads() - 1) as self._pool:
            try:
                yield
            finally:
                self._pool = None

    def sweep(
        self, passes: Passes, diagonal: np.ndarray, vector: np.ndarray, out: np.ndarray, keep: float
    ) -> tuple[float, float]:
        """`kernels.sweep` over the whole vector."""
        kernel = _kernels().sweep
        arguments = passes.flips, passes.signs, passes.tables, diagonal, vector, out, keep
        if self._pool is None:
            return kernel(*arguments, 0, self.size)
        shares = min(threads(), self.size >> (THREADED_BITS - 1))
        cuts = [self.size // self.block * k // shares * self.block for k in range(shares + 1)]
        others = [self._pool.submit(kernel, *arguments, cuts[k], cuts[k + 1]) for k in range(1, shares)]
        parts = [kernel(*arguments, 0, cuts[1]), *(other.result() for other in others)]
        return sum(part[0] for part in parts), sum(part[1] for part in parts)

    def rotate(
        self, pairs: Passes, firsts: np.ndarray, vector: np.ndarray, spare: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`kernels.rotate`. Returns the one of the two vectors that holds the result, then the other."""
        if self.size < 1 << THREADED_BITS:  # a short sweep takes less time than a call from Python
            _kernels().rotate(pairs.flips, pairs.signs, pairs.tables, firsts, vector, spare)
            return (spare, vector) if len(firsts) % 2 else (vector, spare)
        for p in firsts:
            pair = Passes(pairs.flips[p : p + 2], pairs.signs[p : p + 2], pairs.tables[p : p + 2])
            self.sweep(pair, NO_DIAGONAL, vector, spare, 0.0)
            vector, spare = spare, vector
        return vector, spare


@cache
def _kernels() -> ModuleType:
    from . import kernels

    return kernels

"""The engines for large sectors: follow the start under powers of U, with no matrix and no eigenvalues."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext
from itertools import chain

import numpy as np
from scipy import fft, sparse

from ...problems.pauli import PauliSum
from ...support import progress
from ...templates.evolutions import Trotter, trotter_blocks
from .dynamics import Dynamics
from .fourier import polynomial_values, power_sums
from .packing import BLOCK_BITS, NO_DIAGONAL, Packing, Passes, aligned
from .start import Start

PASS_SECONDS = 1.2e-10  # for one entry of one pass
CALL_SECONDS = 2e-6


class Orbit(ABC):
    """The states U^k|start⟩ for k below `count`. Nothing is allocated before a method is called."""

    def __init__(self, dynamics: Dynamics, count: int) -> None:
        self.dynamics, self.count = dynamics, count

    @abstractmethod
    def predicted_cost(self) -> tuple[float, float, float]:
        """Seconds for `correlations`, bytes that do not depend on `count`, and bytes that do."""

    @abstractmethod
    def correlations(self) -> np.ndarray:
        """⟨start|U^k|start⟩."""

    @abstractmethod
    def superposition(self, weights: np.ndarray) -> np.ndarray:
        """Σ_k weights[k]·U^k|start⟩ as a full state vector."""

    @abstractmethod
    def powers(self) -> np.ndarray:
        """Every U^k|start⟩ as a row."""


def _pass_count(paulis: PauliSum, diagonal: bool) -> int:
    groups = [group for group in paulis.words.groups if group.x or diagonal]
    return sum(len({paulis.words.z[term] >> BLOCK_BITS for term in group.terms}) for group in groups)


class _PauliProduct:
    """Products with 2(H − centre)/radius, matrix-free."""

    def __init__(self, paulis: PauliSum, start: Start, imaginary: bool) -> None:
        self.space = space = Packing(paulis, start, imaginary)
        self.start, self.as_complex, self.unpack = space.packed_start, space.as_complex, space.unpack
        self.threaded = space.threaded
        self.seconds = CALL_SECONDS + PASS_SECONDS * space.size * (2 + _pass_count(paulis, diagonal=False))
        self.bytes = 8.0 * space.size

    def scaled(self, centre: float, radius: float) -> Callable[..., tuple[float, float]]:
        """A function (vector, out, keep) that adds the product to keep·out and returns out·vector, out·out."""
        space = self.space
        passes = [one for group in space.paulis.words.groups for one in space.passes(group)]
        passes = [(flip, mask, table * (2 / radius)) for flip, mask, table in passes]
        diagonal = aligned(space.size)
        diagonal += 2 * (space.paulis.constant - centre) / radius
        on_diagonal = Passes.of([one for one in passes if not one[0]], space.block)
        space.sweep(on_diagonal, NO_DIAGONAL, np.ones(space.size), diagonal, 1.0)
        flips = Passes.of([one for one in passes if one[0]], space.block)
        return lambda vector, out, keep: space.sweep(flips, diagonal, vector, out, keep)

    def pack(self, amplitudes: np.ndarray, vector: np.ndarray) -> None:
        """The inverse of `as_complex`, into `vector`."""
        vector[: 2 * len(amplitudes)] = np.concatenate([amplitudes.real, amplitudes.imag])


class _SparseProduct:
    """The same for a Hamiltonian that is a stored matrix."""

    threaded = nullcontext

    def __init__(self, matrix: sparse.csr_array, start: Start) -> None:
        self.matrix, self._start = matrix, start
        self.seconds = 10 * CALL_SECONDS + 3e-9 * (matrix.nnz + 3 * matrix.shape[0])
        self.bytes = 16.0 * matrix.shape[0]

    def start(self) -> np.ndarray:
        vector = np.zeros(self.matrix.shape[0], dtype=complex)
        vector[self._start.states] = self._start.values
        return vector

    def scaled(self, centre: float, radius: float) -> Callable[..., tuple[float, float]]:
        matrix = ((self.matrix - centre * sparse.eye_array(self.matrix.shape[0])) * (2 / radius)).astype(complex)

        def product(vector: np.ndarray, out: np.ndarray, keep: float) -> tuple[float, float]:
            out[:] = keep * out + matrix @ vector
            return np.vdot(out, vector).real, np.vdot(out, out).real

        return product

    def as_complex(self, vector: np.ndarray) -> np.ndarray:
        return vector

    unpack = as_complex

    def pack(self, amplitudes: np.ndarray, vector: np.ndarray) -> None:
        vector[:] = amplitudes


class ChebyshevOrbit(Orbit):
    """Exact evolution, by Chebyshev polynomials on an interval that is known to hold the spectrum."""

    def __init__(self, dynamics: Dynamics, start: Start, count: int) -> None:
        super().__init__(dynamics, count)
        low, high = dynamics.hamiltonian.bounds
        self.centre, self.radius = (low + high) / 2, (high - low) / 2 * (1 + 1e-9) or 1.0
        self._start, self.product = start, self._product(start, imaginary=False)

    def _product(self, start: Start, imaginary: bool) -> _PauliProduct | _SparseProduct:
        hamiltonian = self.dynamics.hamiltonian
        if hamiltonian.is_sum_of_terms:
            return _PauliProduct(hamiltonian.paulis(), start, imaginary)
        return _SparseProduct(hamiltonian.matrix(), start)

    def _terms(self, power: int) -> int:
        """An even number of terms after which the series of U^power is below rounding error."""
        angle = abs(self.dynamics.time) * power * self.radius
        return 2 * fft.next_fast_len(math.ceil((angle + 11 * angle ** (1 / 3) + 12) / 2), real=True)

    def _turns(self, terms: int) -> np.ndarray:
        """The phase of U, in turns, at the Chebyshev nodes."""
        nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        return -self.dynamics.time / (2 * np.pi) * (self.centre - self.dynamics.shift + self.radius * nodes)

    def predicted_cost(self) -> tuple[float, float, float]:
        terms = abs(self.dynamics.time) * (self.count - 1) * self.radius + 30
        return terms * (self.product.seconds / 2 + 1e-6) + 1e-3, 6 * self.product.bytes, 150 * (terms + self.count)

    def correlations(self) -> np.ndarray:
        moments = np.empty(self._terms(self.count - 1) + 1)
        multiply = self.product.scaled(self.centre, self.radius)
        current = self.product.start()
        previous = aligned(current.nbytes // 8).view(current.dtype)
        with self.product.threaded(), progress.bar("Simulating", len(moments) // 2) as bar:
            cross, square = multiply(current, previous, 0.0)
            previous /= 2
            zeroth, first = float(np.vdot(current, current).real), cross / 2
            moments[:3] = zeroth, first, square / 2 - zeroth
            for k in range(2, len(moments) // 2 + 1):  # T_2k = 2 T_k² − 1 gives two moments for each product
                previous, current = current, previous
                cross, square = multiply(current, previous, -1.0)
                moments[2 * k - 1], moments[2 * k] = 2 * cross - first, 2 * square - zeroth
                bar.update()
        # These weights are a quadrature rule. They can be negative, and the nodes are not eigenvalues.
        weights = fft.dct(moments[:-1], type=3) / (len(moments) - 1)
        return power_sums(self._turns(len(weights)), weights, self.count)

    def _series(
        self, product: _PauliProduct | _SparseProduct, values: np.ndarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The function of H that has `values` at the Chebyshev nodes. It uses up the vector it is given."""
        coefficients = fft.dct(values) / len(values)
        multiply = product.scaled(self.centre, self.radius)

        def apply(current: np.ndarray) -> np.ndarray:
            total = coefficients[0] / 2 * product.as_complex(current)
            previous = aligned(current.nbytes // 8).view(current.dtype)
            with product.threaded():
                for k, coefficient in enumerate(coefficients[1:]):
                    multiply(current, previous, -1.0)
                    if not k:
                        previous /= 2
                    previous, current = current, previous
                    total += coefficient * product.as_complex(current)
            return total

        return apply

    def superposition(self, weights: np.ndarray) -> np.ndarray:
        values = polynomial_values(weights, self._turns(self._terms(self.count - 1)))
        return self.product.unpack(self._series(self.product, values)(self.product.start()))

    def powers(self) -> np.ndarray:
        product = self._product(self._start, imaginary=True)
        apply = self._series(product, np.exp(2j * np.pi * self._turns(self._terms(1))))
        vector = product.start()
        rows = [product.as_complex(vector).copy()]
        for _ in range(self.count - 1):
            product.pack(rows[-1], vector)
            rows.append(apply(vector))
        return product.unpack(np.array(rows))


class SteppedOrbit(Orbit):
    """An orbit that is followed one Trotter step at a time."""

    def __init__(self, dynamics: Dynamics, count: int) -> None:
        super().__init__(dynamics, count)
        assert isinstance(dynamics.evolution, Trotter) and dynamics.evolution.steps is not None
        self.order, self.steps = dynamics.evolution.order, dynamics.evolution.steps

    @abstractmethod
    def _without_constant(self) -> Generator[np.ndarray, None, None]:
        """The stored amplitudes after 0, 1, 2, … powers, without the phase of the identity term."""

    @abstractmethod
    def _unpack(self, amplitudes: np.ndarray) -> np.ndarray:
        """From stored amplitudes to all basis states, along the last axis."""

    def _states(self) -> Iterator[np.ndarray]:
        angle = self.dynamics.time * (self.dynamics.hamiltonian.constant - self.dynamics.shift)
        with closing(self._without_constant()) as states, progress.bar("Simulating", self.count) as bar:
            for power in range(self.count):
                yield np.exp(-1j * angle * power) * next(states)
                bar.update()

    def correlations(self) -> np.ndarray:
        states = self._states()
        start = next(states)
        support = np.flatnonzero(start)
        bra = start[support].conj()
        return np.array([(bra * state[support]).sum() for state in chain([start], states)])

    def superposition(self, weights: np.ndarray) -> np.ndarray:
        terms = (weight * state for weight, state in zip(weights, self._states(), strict=True))
        return self._unpack(sum(terms, np.zeros(1)))

    def powers(self) -> np.ndarray:
        return self._unpack(np.array(list(self._states())))


class TrotterOrbit(SteppedOrbit):
    """Trotter evolution of a Pauli sum, one rotation a sweep."""

    def __init__(self, dynamics: Dynamics, start: Start, count: int) -> None:
        super().__init__(dynamics, count)
        self.space = Packing(dynamics.hamiltonian.paulis(), start, imaginary=True)

    def predicted_cost(self) -> tuple[float, float, float]:
        sweeps = _pass_count(self.space.paulis, diagonal=True) * {1: 1, 2: 2, 4: 10}[self.order]
        each = CALL_SECONDS + 4 * PASS_SECONDS * self.space.size
        return sweeps * ((self.count - 1) * self.steps * each + 3e-5), 48.0 * self.space.size, 100.0 * self.count

    def _rotations(self) -> tuple[Passes, list[tuple[np.ndarray, int]]]:
        """Each distinct rotation as two passes, and U as blocks of their places, each with its repeats.

        exp(−θK) = cos θ − K sin θ for a pass with K² = −1.
        """
        space, length = self.space, self.dynamics.time / self.steps
        generators = [space.passes(group, times_i=True) for group in space.paulis.words.groups]
        blocks = trotter_blocks(len(generators), self.order, self.steps)
        rows: list[tuple[int, int, np.ndarray]] = []
        places = {}
        for part, share in {rotation for block, _ in blocks for rotation in block}:
            places[part, share] = range(len(rows), len(rows) + 2 * len(generators[part]), 2)
            for flip, mask, table in generators[part]:
                rows += [(0, 0, table), (flip, mask, table)]
        pairs = Passes.of(rows, space.block)
        for (_, share), place in places.items():  # in place, since a molecule's tables are large
            angles = pairs.tables[place.start : place.stop]
            angles *= -share * length
            np.cos(angles[::2], out=angles[::2])
            np.sin(angles[1::2], out=angles[1::2])
        return pairs, [
            (np.array([p for rotation in block for p in places[rotation]], dtype=np.int64), repeats)
            for block, repeats in blocks
        ]

    def _unpack(self, amplitudes: np.ndarray) -> np.ndarray:
        return self.space.unpack(amplitudes)

    def _without_constant(self) -> Generator[np.ndarray, None, None]:
        space, (pairs, blocks) = self.space, self._rotations()
        vector, spare = space.packed_start(), aligned(space.size)
        with space.threaded():
            while True:
                yield space.as_complex(vector)
                for firsts, repeats in blocks:
                    for _ in range(repeats):
                        vector, spare = space.rotate(pairs, firsts, vector, spare)

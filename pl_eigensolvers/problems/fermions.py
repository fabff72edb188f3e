"""The Jordan-Wigner map, on whole arrays of terms at once.

Spin orbital 2p is orbital p with spin up, 2p + 1 with spin down, as in PennyLane. A qubit in 1 is occupied.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .pauli import PauliSum


@dataclass(frozen=True)
class LadderTerms:
    """Products of ladder operators that share one pattern.

    Args:
        creates: For each factor from left to right, whether it creates.
        modes: One row for each term, with the mode of each factor.
        coefficients: One for each term.
    """

    creates: tuple[bool, ...]
    modes: np.ndarray
    coefficients: np.ndarray


def _bit_count(values: np.ndarray) -> np.ndarray:
    if values.dtype == object:
        return np.frompyfunc(int.bit_count, 1, 1)(values).astype(np.int64)
    return np.bitwise_count(values).astype(np.int64)


def _merged(x: np.ndarray, z: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    order = np.lexsort((z, x))
    x, z = x[order], z[order]
    firsts = np.flatnonzero(np.r_[True, (x[1:] != x[:-1]) | (z[1:] != z[:-1])])
    return x[firsts], z[firsts], np.add.reduceat(values[order], firsts)


def jordan_wigner(num_modes: int, batches: Iterable[LadderTerms], constant: complex = 0.0) -> PauliSum:
    """The qubit form of a Hermitian sum of ladder terms."""
    kind = np.int64 if num_modes < 63 else object
    bits = np.array([1 << (num_modes - 1 - mode) for mode in range(num_modes)], dtype=kind)
    strings = np.array([(1 << num_modes) - (1 << (num_modes - mode)) for mode in range(num_modes)], dtype=kind)
    pieces = [(np.zeros(1, dtype=kind), np.zeros(1, dtype=kind), np.zeros(1, dtype=complex))]
    scale = 0.0
    for batch in batches:
        rows = max(1, (1 << 20) >> len(batch.creates))
        for first in range(0, len(batch.coefficients), rows):
            values = np.asarray(batch.coefficients[first : first + rows], dtype=complex)[None]
            scale = max(scale, float(np.abs(values).max()))
            x, z = np.zeros(values.shape[1], dtype=kind), np.zeros(values.shape, dtype=kind)
            # A ladder operator is X (1 ± Z)/2 behind its string of Zs; products are kept as X^x Z^z.
            for creates, modes in zip(batch.creates, batch.modes[first : first + rows].T, strict=True):
                values = values * np.where((z & bits[modes]) != 0, -0.5, 0.5)
                x, z = x ^ bits[modes], z ^ strings[modes]
                z = np.concatenate([z, z ^ bits[modes]])
                values = np.concatenate([values, values if creates else -values])
            pieces.append(_merged(np.tile(x, len(z)), z.ravel(), values.ravel()))
    x, z, values = _merged(*(np.concatenate(part) for part in zip(*pieces, strict=True)))
    values = values * np.array([1, -1j, -1, 1j])[_bit_count(x & z) % 4]
    kept = ~(np.abs(values) < 1e-15 * scale)
    terms = zip(x[kept].tolist(), z[kept].tolist(), values[kept].tolist(), strict=True)
    return PauliSum.from_terms(num_modes, [*terms, (0, 0, constant)])


def molecular_hamiltonian(core: float, one_body: Sequence[np.ndarray], two_body: Sequence[np.ndarray]) -> PauliSum:
    """core + Σ h_pq a†_p a_q + ½ Σ (pq|rs) a†_p a†_r a_s a_q, summed over spins.

    Args:
        core: The constant energy.
        one_body: h for spin up and for spin down.
        two_body: (pq|rs) in chemists' order for up-up, down-down and up-down.
    """
    batches = []
    for spin, integrals in enumerate(one_body):
        modes = 2 * np.argwhere(integrals) + spin
        batches.append(LadderTerms((True, False), modes, integrals[integrals != 0]))
    for (left, right, share), integrals in zip([(0, 0, 0.5), (1, 1, 0.5), (0, 1, 1.0)], two_body, strict=True):
        modes = (2 * np.argwhere(integrals) + np.array([left, left, right, right]))[:, [0, 2, 3, 1]]
        batches.append(LadderTerms((True, True, False, False), modes, share * integrals[integrals != 0]))
    return jordan_wigner(2 * len(one_body[0]), batches, core)

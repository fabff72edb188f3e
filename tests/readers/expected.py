"""What the files in data/ hold, worked out without the package."""

import re
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np

from tests.reference import PAULIS

FILES = Path(__file__).parent / "data"


def paulis(**terms):
    return sum(value * reduce(np.kron, [PAULIS[letter] for letter in label]) for label, value in terms.items())


def annihilators(modes):
    lower = np.array([[0, 1], [0, 0]])
    return [reduce(np.kron, [PAULIS["Z"]] * k + [lower] + [PAULIS["I"]] * (modes - k - 1)) for k in range(modes)]


def molecular(core, one, two):
    """The matrix for h[spin] and (pq|rs)[spin, spin], term by term from the definition."""
    size = len(one[0])
    a = np.array(annihilators(2 * size)).reshape(size, 2, 4**size, 4**size)
    total = core * np.eye(4**size)
    for s, p, q in product(range(2), range(size), range(size)):
        total += one[s][p, q] * a[p, s].T @ a[q, s]
        for t, r, u in product(range(2), range(size), range(size)):
            total += two[s, t][p, q, r, u] / 2 * a[p, s].T @ a[r, t].T @ a[u, t] @ a[q, s]
    return total


def _dimer():
    one = np.array([[-1.25, -0.0625], [-0.0625, -0.475]])
    by_pair = np.array([[0.6875, 0.0625, 0.65], [0.0625, 0.1875, -0.03], [0.65, -0.03, 0.7]])
    pair = np.array([[0, 1], [1, 2]])
    return molecular(0.71, [one] * 2, dict.fromkeys(product((0, 1), repeat=2), by_pair[pair[..., None, None], pair]))


def _fermions():
    a, b, c = annihilators(3)
    hop = (0.25 + 0.5j) * a.T @ c
    return 0.75 * np.eye(8) - 1.5 * a.T @ a + hop + hop.conj().T + 2 * b @ a.T @ a @ b.T


SPINS = paulis(III=-1.25, XIZ=0.5, YYI=-0.375, IZI=0.25)
MATRIX = np.array([[2.5, -1.25, 0], [-1.25, 1234.5, 0.5], [0, 0.5, -3]])
MATRICES = {
    **dict.fromkeys(["qubit.data", "labels.txt", "indexed.txt", "labels.csv", "indexed.csv", "labels.json"], SPINS),
    **dict.fromkeys(["matrix.mtx", "matrix.csv"], MATRIX),
    "dimer.fcidump": _dimer(),
    "fermion.data": _fermions(),
}


def text_of(name):
    return (FILES / name).read_text(encoding="utf-8")


def assert_holds(problem, matrix):
    np.testing.assert_allclose(problem.matrix().toarray(), matrix, atol=1e-12)


def random_integrals(rng, size, symmetry=8):
    """h_pq, and (pq|rs) with a symmetry of eight or of four only."""
    one, two = rng.normal(size=(size,) * 2), rng.normal(size=(size,) * 4) / 4
    for order in [(2, 3, 0, 1), (1, 0, 3, 2), (1, 0, 2, 3)][: 2 + (symmetry == 8)]:
        two = two + two.transpose(order)
    return one + one.T, two


def lowest_level(problem):
    """The lowest eigenvalue with the problem's electrons, by NumPy."""
    kept = [k for k in range(1 << problem.num_qubits) if k.bit_count() == problem.electrons]
    return np.linalg.eigvalsh(problem.matrix()[kept][:, kept].toarray())[0]


def notes(holder, pattern):
    """Whether the notes of a problem or a result say this."""
    return bool(re.search(pattern, " ".join(holder.notes)))

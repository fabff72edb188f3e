"""Reading is linear in the file's size, and the Jordan-Wigner map is faster than PennyLane's."""

import json
import tempfile
from collections.abc import Callable
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pennylane as qml

import pl_eigensolvers as ple

from .harness import DATA, seconds, speed_up, target

QUBITS = 20


def terms(count: int) -> list[tuple[str, float]]:
    rng = np.random.default_rng(count)
    return [("".join(letters), float(rng.normal())) for letters in rng.choice(list("IXYZ"), (count, QUBITS))]


def indexed(label: str) -> str:
    return " ".join(f"{letter}{qubit}" for qubit, letter in enumerate(label) if letter != "I")


def fcidump(count: int) -> str:
    orbitals = round((8 * count) ** 0.25)
    rng, pairs = np.random.default_rng(count), list(combinations_with_replacement(range(1, orbitals + 1), 2))
    two = (f"{0.01 * rng.normal():.16e} {p} {q} {r} {s}" for (p, q), (r, s) in combinations_with_replacement(pairs, 2))
    one = (f"{p - orbitals:.16e} {p} {p} 0 0" for p in range(1, orbitals + 1))
    return "\n".join([f"&FCI NORB={orbitals},NELEC=8 /", *two, *one, "0.0 0 0 0 0"])


def fermions(count: int) -> str:
    modes = np.random.default_rng(count).integers(QUBITS, size=(count // 2, 4))
    return " +\n".join(f"0.25 [{p}^ {q}^ {r} {s}] +\n0.25 [{s}^ {r}^ {q} {p}]" for p, q, r, s in modes)


def matrix_market(count: int) -> str:
    entries = (f"{k + 1} {k} {value}" for k, value in enumerate(np.random.default_rng(count).normal(size=count), 1))
    return "\n".join(["%%MatrixMarket matrix coordinate real symmetric", f"{count + 1} {count + 1} {count}", *entries])


def table(count: int) -> str:
    half = np.random.default_rng(count).normal(size=(round(count**0.5),) * 2)
    return "\n".join(",".join(map(str, row)) for row in half + half.T)


# The usual size, in terms or entries, and how to write a file of any size.
FILES: dict[str, tuple[int, Callable[[int], str]]] = {
    "FCIDUMP": (2000, fcidump),
    "OpenFermion qubits": (2000, lambda n: " +\n".join(f"({c}+0j) [{indexed(word)}]" for word, c in terms(n))),
    "OpenFermion fermions": (2000, fermions),
    "Pauli labels": (2000, lambda n: "\n".join(f"{word},{c}" for word, c in terms(n))),
    "Pauli indices": (2000, lambda n: "\n".join(f"{c} {indexed(word)}" for word, c in terms(n))),
    "JSON": (2000, lambda n: json.dumps(dict(terms(n)))),
    "Matrix Market": (20_000, matrix_market),
    "CSV matrix": (65_536, table),
}


def seconds_per_byte(path: Path, text: str) -> float:
    path.write_text(text, encoding="utf-8")
    return seconds(lambda: ple.load(path)) / len(text)


def with_pennylane(path: Path) -> qml.pauli.PauliSentence:
    """PennyLane reads no FCIDUMP, so NumPy fills the tensors for it."""
    rows = np.loadtxt(path, skiprows=4)
    values, (p, q, r, s) = rows[:, 0], rows[:, 1:].astype(int).T
    full = np.zeros((p.max() + 1,) * 4)
    for a, b, c, d in [(p, q, r, s), (q, p, r, s), (p, q, s, r), (q, p, s, r)]:
        full[a, b, c, d] = full[c, d, a, b] = values
    one, two = full[1:, 1:, 0, 0], full[1:, 1:, 1:, 1:].swapaxes(1, 3)
    return qml.jordan_wigner(qml.qchem.fermionic_observable(full[0, 0, 0, :1], one, two), ps=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, (count, text) in FILES.items():
            usual, large = (seconds_per_byte(Path(folder) / "input", text(size)) for size in (count, 10 * count))
            detail = f"{1e-6 / large:.3g} MB/s against {1e-6 / usual:.3g} MB/s"
            target(f"{name}, time per byte at ten times the size", large / usual, detail, at_most=2)

    path = DATA / "n2.fcidump"
    difference = ple.load(path).operator().pauli_rep - with_pennylane(path)
    target("N2, largest difference from PennyLane", max(map(abs, difference.values())), "in hartree", at_most=1e-10)
    ours, peer = seconds(lambda: ple.load(path)), seconds(lambda: with_pennylane(path), repeats=2)
    speed_up("N2 from file to qubit Hamiltonian", peer, ours, at_least=3)


if __name__ == "__main__":
    main()

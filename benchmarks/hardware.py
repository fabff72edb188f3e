"""Dry runs, and the one-ancilla methods.

Run `python -m benchmarks.hardware`. With the argument `noisy` it solves H2 on `ibm-fake` instead, which needs
the extra `hardware` and takes some minutes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import pl_eigensolvers as ple

from .harness import DATA, RING, command_seconds, import_seconds, seconds, target, time_ratio

SPINS = 100
CHEMICAL_ACCURACY = 1.6e-3


def ring_text() -> str:
    """The Heisenberg ring as Pauli terms, one on a line."""
    bonds = [f"{RING['j' + p.lower()]} {p}{k} {p}{(k + 1) % SPINS}" for k in range(SPINS) for p in "XYZ"]
    return "\n".join(bonds + [f"{RING['h']} Z{k}" for k in range(SPINS)])


def noisy() -> None:
    """Two-qubit H2 by qmegs under Manila's noise, with each evolution."""
    problem = ple.models.h2_two_qubit()
    ground = np.linalg.eigvalsh(problem.matrix().toarray())[0]
    for evolution in (ple.Exact(), ple.Trotter()):
        for seed in (1, 2):
            options = {"device": "ibm-fake", "precision": CHEMICAL_ACCURACY, "evolution": evolution, "seed": seed}
            result = ple.solve(problem, method="qmegs", **options)
            name, off = f"H2, {evolution}, seed {seed}, mHa off", 1e3 * abs(result.energy - ground)
            detail = f"error bar {1e3 * result.error:.3g}, {result.cost.max_two_qubit_gates} two-qubit gates deep"
            if isinstance(evolution, ple.Exact):
                target(name, off, detail, at_most=1.6)
            else:
                print(f"       {name}: {off:.4g} (no target; {detail})", flush=True)


def main() -> None:
    """Every timed target."""
    neel = ["--state", "01" * (SPINS // 2)]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "ring.txt").write_text(ring_text())
        for name, extra in [("no start", []), ("Néel start", neel), ("for ibm", [*neel, "--device", "ibm"])]:
            ours = command_seconds("solve", str(path), "--dry-run", *extra)
            time_ratio(f"--dry-run on {SPINS} spins, {name}, against importing PennyLane", ours, import_seconds(), 2)
    lih = ple.load(DATA / "lih.fcidump")
    for method in ("iterative", "qmegs"):
        took = seconds(lambda name=method: ple.solve(lih, method=name, precision=CHEMICAL_ACCURACY, seed=1), 2)
        target(f"LiH by {method}, seconds", took, "from Hartree-Fock", at_most=5)


if __name__ == "__main__":
    noisy() if sys.argv[1:] == ["noisy"] else main()

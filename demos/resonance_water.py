"""Scan the low levels of water (14 qubits) with one probe qubit, then prepare an excited state from its energy."""

import numpy as np
import pennylane as qml
from common import DATA, new_axes, options, save

import pl_eigensolvers as ple

SMALL = options().small
WINDOW, PRECISION = (-75.1, -74.35), 1e-2 if SMALL else 1.6e-3


def start() -> None:
    """Hartree-Fock, with one electron partly moved from the two highest orbitals into the lowest empty one."""
    qml.BasisState(np.arange(14) < 10, range(14))
    qml.SingleExcitation(1.3, [6, 10])
    if not SMALL:
        qml.SingleExcitation(1.5, [8, 10])


def exact_levels(water: ple.Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the check alone: the basis states with five electrons of each spin, and H diagonalised on them."""
    states = np.arange(1 << 14)
    states = states[(np.bitwise_count(states & 0x1555) == 5) & (np.bitwise_count(states & 0x2AAA) == 5)]
    return states, *np.linalg.eigh(water.matrix()[states][:, states].toarray())


def main() -> None:
    """Scan, prepare and draw."""
    water = ple.load(DATA / "h2o.fcidump")
    states, exact, vectors = exact_levels(water)
    scan = ple.solve(water, method="resonance", between=WINDOW, state=start, precision=PRECISION, seed=1)
    nearest = np.abs(scan.energies[:, None] - exact).argmin(axis=1)
    print(scan, f"\nLargest distance from an exact level: {np.abs(scan.energies - exact[nearest]).max():.1e} Ha")

    known = ple.methods.Resonance(known=True)
    excited = ple.solve(water, method=known, near=scan.energies[1], state=start, precision=PRECISION, seed=1)
    fidelity = abs(np.vdot(vectors[:, nearest[1]], excited.state[states])) ** 2
    print(
        f"The level at {excited.energy:.5f} Ha has a weight of {scan.weights[1]:.2f} in the start. It is prepared with "
        f"probability {excited.details['success_probability']:.2f} and fidelity {fidelity:.6f}."
    )
    if fidelity < 0.99:
        raise SystemExit("The fidelity is below 0.99")

    ax = new_axes("", "", "", width=10)
    scan.plot(ax=ax)
    along, label = ax.get_xaxis_transform(), "exact levels, reached or not"
    ax.plot(exact, np.full(len(exact), 0.015), "^", color="0.55", markersize=5, transform=along, label=label)
    ax.set_title(f"Water in STO-3G: a resonance scan finds {len(scan.energies)} levels")
    save(ax.figure, "resonance_water")


if __name__ == "__main__":
    main()

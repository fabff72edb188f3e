"""Scan the low levels of water (14 qubits) with one probe qubit, then prepare an excited state from its energy."""

import numpy as np
import pennylane as qml
from common import DATA, options, save
from matplotlib.figure import Figure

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

    figure = Figure(figsize=(10, 4.5), layout="constrained")
    ax = figure.subplots()
    ax.vlines(exact, 0, 1, transform=ax.get_xaxis_transform(), color="0.85", label="exact levels, reached or not")
    coarse = next(stage for stage in scan.details["stages"] if len(stage["energies"]) > 40)
    ax.plot(coarse["energies"], coarse["probabilities"], ".", color="C1", label=f"at time {coarse['time']:.0f}")
    ax.plot(*scan.details["scan"].values(), color="C0", label="finest scan of each energy")
    ax.plot(scan.energies, np.zeros(len(scan.energies)), "^", color="C3", label="levels found")
    ax.set(xlim=WINDOW, xlabel="Energy (Ha)", ylabel="Probability that the probe decays", title="Water: resonance scan")
    ax.legend(loc="upper center")
    save(figure, "resonance_water")


if __name__ == "__main__":
    main()

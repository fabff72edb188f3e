"""A resonance scan of the 6-spin ring from the Néel state, beside SciPy's `expm` of Eq. (1) at each frequency.

Run `python -m benchmarks.resonance`. Our time includes building every circuit and a new device.
"""

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_eigensolvers as ple

from .harness import DATA, RING, seconds, speed_up, target

SPINS, NEEL = 6, 0b010101
PROBLEM = ple.models.heisenberg(SPINS, **RING)
COUPLING, TIME, REFERENCE = 0.02, 120.0, -20.0
FREQUENCIES = np.linspace(13, 27, 1000)  # the energies from −7 to 7, above the reference
PEER_STRIDE = 10  # SciPy takes the same time at every frequency, so it is timed on a tenth of them


def with_scipy(frequencies: np.ndarray) -> np.ndarray:
    """The probability of decay at each frequency."""
    size, flip = 1 << SPINS, np.array([[0, 1], [1, 0]])
    register = np.kron(np.diag([0, 1]), PROBLEM.matrix().toarray())
    register[0, 0] = REFERENCE
    exchange = np.kron(flip, np.eye(size)[np.arange(size) ^ NEEL])
    fixed = np.kron(np.eye(2), register) + COUPLING * np.kron(flip, exchange)
    probe = np.diag(np.repeat([-0.5, 0.5], 2 * size))
    columns = (expm(-1j * TIME * (fixed + frequency * probe))[: 2 * size, 2 * size] for frequency in frequencies)
    return np.array([np.vdot(column, column).real for column in columns])


def with_templates(frequencies: np.ndarray) -> np.ndarray:
    """The same from one circuit for each frequency."""
    prepare = qml.BasisState(np.arange(SPINS) % 2, range(SPINS))
    settings = {"coupling": COUPLING, "time": TIME, "reference_energy": REFERENCE}
    circuits = [
        qml.tape.QuantumScript(
            [ple.Resonance(PROBLEM, prepare, 6, 7, energy=REFERENCE + frequency, frequency=frequency, **settings)],
            [qml.probs([6])],
        )
        for frequency in frequencies
    ]
    return np.array(qml.execute(circuits, qml.device("eigen.lightning"), diff_method=None))[:, 0]


def with_solve() -> ple.Result:
    """The same scan through the front door, with shots, costs and the fitted levels."""
    method = ple.methods.Resonance(points=len(FREQUENCIES), coupling=COUPLING, time=TIME)
    return ple.solve(PROBLEM, method=method, between=(-7, 7), state=f"{NEEL:06b}", seed=1)


def main() -> None:
    """Every target."""
    theirs = []
    peer = PEER_STRIDE * seconds(lambda: theirs.append(with_scipy(FREQUENCIES[::PEER_STRIDE])), 1)
    difference = np.abs(with_templates(FREQUENCIES[::PEER_STRIDE]) - theirs[0]).max()
    target("Scan, largest difference", difference, f"from SciPy, whose highest is {theirs[0].max():.2f}", at_most=1e-8)
    speed_up("1,000 frequencies as templates", peer, seconds(lambda: with_templates(FREQUENCIES)), 30)
    speed_up("1,000 frequencies through solve", peer, seconds(with_solve), 30)
    lih = ple.load(DATA / "lih.fcidump")
    time = seconds(lambda: ple.solve(lih, method="resonance", precision=1.6e-3, seed=1))
    target("LiH to 1.6 mHa, seconds", time, "from Hartree-Fock", at_most=10)


if __name__ == "__main__":
    main()

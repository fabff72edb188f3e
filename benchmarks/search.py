"""Fixed-point search on eigen.lightning. Run `python -m benchmarks.search`."""

import numpy as np
import pennylane as qml

import pl_eigensolvers as ple

from .harness import RING, import_seconds, python, seconds, time_ratio
from .phase_estimation import probabilities, ring


def searched(spins: int, bits: int, iterations: int) -> np.ndarray:
    """The read-out's distribution after a search from the Néel state."""
    hamiltonian, bounds = ring(spins)
    register = range(spins, spins + bits)

    @qml.qnode(qml.device("eigen.lightning", wires=spins + bits), diff_method=None)
    def circuit() -> qml.measurements.ProbabilityMP:
        start = qml.BasisState(np.arange(spins) % 2, range(spins))
        ple.EigenvalueSearch(
            hamiltonian, start, register, window=(0.5, 1.5), iterations=iterations, bounds=bounds
        ).readout()
        return qml.probs(register)

    return circuit()


def main() -> None:
    """Both targets. The interior level is timed in a new process, start-up included."""
    one = seconds(lambda: probabilities("eigen.lightning", 10, 10, "exact"), 10)
    time_ratio("50 iterations at 10+10 against one estimation", seconds(lambda: searched(10, 10, 50), 10), one, 3)
    call = f"solve(ple.models.heisenberg(10, **{RING}), near=1, method='search', seed=1)"
    script = f"import pl_eigensolvers as ple; ple.{call}"
    time_ratio(
        "10-spin interior level against importing PennyLane", seconds(lambda: python("-c", script)), import_seconds(), 3
    )


if __name__ == "__main__":
    main()

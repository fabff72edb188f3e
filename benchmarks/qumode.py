"""The targets of inverse iteration with a qumode. The comparison with hybridlane needs the extra `hybrid`."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import pennylane as qml

import pl_eigensolvers as ple
from pl_eigensolvers import qumode

from .harness import DATA, import_seconds, seconds, speed_up, target, time_ratio

CHEMICAL = 1.6e-3
LEVELS = 64


def trotterised_step() -> None:
    """Both devices hold 64 levels, and return the joint state before the projection, which hybridlane lacks."""
    import hybridlane

    step = ple.QumodeStep(ple.models.ising(3), 3, squeezing=5, cutoff=10, time=0.5, evolution=ple.Trotter(1, 20))
    gates = [*(qml.RY(-np.pi / 2, wire) for wire in range(3)), *step.decomposition()[:2]]
    ours = qml.tape.QuantumScript(gates, [qml.state()]), qml.device("eigen.fock", levels=LEVELS)
    exported = qml.tape.QuantumScript(qumode.to_hybridlane(gates, LEVELS), [hybridlane.state()])
    theirs = exported, qml.device("default.hybrid", fock_level=LEVELS)

    def run(tape: qml.tape.QuantumScript, device: Any) -> np.ndarray:
        return np.ravel(qml.execute([tape], device, cache=False)[0])

    target("Step, difference from hybridlane", np.abs(run(*ours) - run(*theirs)).max(), "amplitudes", at_most=1e-8)
    name = f"Step of 20 Trotter steps on 3 qubits and {LEVELS} levels, against default.hybrid"
    speed_up(name, seconds(lambda: run(*theirs)), seconds(lambda: run(*ours), 10), at_least=20)


def hydrogen_curve() -> None:
    method, errors = ple.methods.Inverse(squeezing=10, cutoff=20, steps=3), []

    def curve() -> None:
        for seed, length in enumerate(ple.models.h2_bond_lengths()):
            problem = ple.models.h2_two_qubit(length)
            result = ple.solve(problem, state=[0, 1, -1, 0], method=method, precision=CHEMICAL, seed=seed)
            errors.append(abs(result.energy - np.linalg.eigvalsh(problem.matrix().toarray())[0]))

    time_ratio("H2 at 54 bond lengths, against importing PennyLane", seconds(curve), import_seconds(), at_most=2)
    target("H2 at 54 bond lengths, largest error", max(errors), "Ha", at_most=CHEMICAL)


def lithium_hydride() -> None:
    problem = ple.load(DATA / "lih.fcidump")
    for method in ("inverse", "hybrid-inverse"):
        results: list[ple.Result] = []

        def run(method: str = method, results: list[ple.Result] = results) -> None:
            results.append(ple.solve(problem, method=method, precision=CHEMICAL, seed=1))

        detail = f"Ha, in {seconds(run, 1):.2g} s"
        target(f"LiH by {method}, error", abs(results[0].energy + 7.8824034103), detail, at_most=CHEMICAL)


def main() -> None:
    if find_spec("hybridlane"):
        trotterised_step()
    else:
        print("skipped: the comparison with hybridlane needs the extra 'hybrid'")
    hydrogen_curve()
    lithium_hydride()


if __name__ == "__main__":
    main()

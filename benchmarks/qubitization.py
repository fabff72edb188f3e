"""The walk's Toffolis, steps and simulation time, and the price of FeMoco."""

import resource
import time

import pennylane as qml

import pl_eigensolvers as ple
from demos.common import femoco

from .harness import DATA, seconds, target, time_ratio

WALK, PRECISION = ple.Qubitized(), 1.6e-3
PROMISES = [
    ("overlap 0.9 at 95%", {"min_overlap": 0.9, "confidence": 0.95}, 2e8, 5.50),
    ("the default overlap and confidence", {}, 1e11, 3496),
]


def main() -> None:
    for name, most in (("lih", 6.41), ("h2o", 35.57), ("n2", 59.72)):
        norm = ple.estimate(ple.load(DATA / f"{name}.fcidump"), evolution=WALK).one_norm
        target(f"{name}, 1-norm", norm, "after the shift", at_most=most)

    n2 = ple.load(DATA / "n2.fcidump")
    for name, promise, most, least in PROMISES:
        cost = ple.estimate(n2, evolution=WALK, precision=PRECISION, **promise).cost
        target(f"N2 with {name}, Toffolis", cost.total_toffolis, f"{cost.qubits} qubits, counted", at_most=most)
        steps = cost.total_evolution_time * PRECISION
        target(f"N2 with {name}, steps over the least", steps / least, f"{steps:.4g} λ/ε", at_most=1.2)

    for name in ("n2", "n2_631g_fc"):
        problem = ple.load(DATA / f"{name}.fcidump")
        walk, exact = (
            seconds(lambda: ple.solve(problem, evolution=evolution, precision=PRECISION, seed=1))  # noqa: B023
            for evolution in (WALK, ple.Exact())
        )
        time_ratio(f"{name}, the walk against Exact", walk, exact, at_most=1.5)

    few = qml.X(0) @ qml.X(1) + 0.5 * qml.Z(0) + 0.3 * qml.Z(1)
    taken = seconds(lambda: ple.solve(few, evolution=WALK, precision=0.1, device="lightning.qubit", seed=1), 1)
    target("Three terms to 0.1 gate by gate, seconds", taken, "on lightning.qubit, from random starts", at_most=60)

    if (problem := femoco()) is None:
        print("FeMoco is left out: its integrals come with OpenFermion")
        return
    start = time.perf_counter()
    priced = ple.estimate(problem, evolution=ple.Qubitized("double-factorized"), min_overlap=0.9, confidence=0.95)
    target("FeMoco, seconds", time.perf_counter() - start, f"{priced.textbook}", at_most=60)
    target("FeMoco, GB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, "of this process", at_most=4)


if __name__ == "__main__":
    main()

"""Several levels at once, with their quantum numbers, beside classical solvers that find as many states.

Run `python -m benchmarks.levels`, with the extra `chem`. `eigsh` is given its matrix, and is asked for all the states
of the five levels, which it must find to know that they are five. Both sides have run a smaller problem before.
"""

import numpy as np
from pyscf.fci import direct_spin1
from pyscf.tools import fcidump
from scipy.sparse.linalg import eigsh

import pl_eigensolvers as ple

from .harness import DATA, seconds, target, time_ratio


def certified(problem: ple.Problem, levels: int, precision: float) -> tuple[ple.Result, float]:
    """The result, and its time."""
    results = []
    elapsed = seconds(lambda: results.append(ple.solve(problem, levels=levels, precision=precision, seed=1)), 1)
    if not results[0].certified:
        raise RuntimeError(f"{problem.name} was not certified")
    return results[0], elapsed


def report(name: str, result: ple.Result, elapsed: float, exact: np.ndarray, yardstick: float) -> None:
    """The targets of one problem. `exact` may repeat a level."""
    distinct = np.sort(exact)[np.diff(np.sort(exact), prepend=-np.inf) > 1e-6][: len(result.energies)]
    error = np.abs(result.energies - distinct).max()
    target(f"{name}, largest error", error, f"{len(exact)} states", at_most=result.precision)
    time_ratio(name, elapsed, yardstick, 5)


def ring() -> None:
    """The Heisenberg ring of 20 spins."""
    certified(ple.models.heisenberg(16), 2, 1e-2)
    problem, found = ple.models.heisenberg(20), []
    result, elapsed = certified(problem, 5, 1e-3)
    matrix, states = problem.matrix(), sum(result.multiplicities)
    yardstick = seconds(lambda: found.append(eigsh(matrix, states, which="SA", tol=1e-8)[0]), 1)
    report("Five levels of 20 spins", result, elapsed, found[0], yardstick)


def chain() -> None:
    """Ten hydrogen atoms, with the file's Sz of 0 and every irrep."""
    ple.solve(ple.load(DATA / "h12.fcidump"), precision=1e-2)
    result, elapsed = certified(ple.load(DATA / "h10.fcidump"), 3, 1.6e-3)
    read, found = fcidump.read(str(DATA / "h10.fcidump"), verbose=False), []
    arguments = read["H1"], read["H2"], read["NORB"], read["NELEC"]
    yardstick = seconds(
        lambda: found.append(direct_spin1.FCI().kernel(*arguments, ecore=read["ECORE"], nroots=3)[0]), 2
    )
    report("Three levels of h10", result, elapsed, found[0], yardstick)


if __name__ == "__main__":
    ring()
    chain()

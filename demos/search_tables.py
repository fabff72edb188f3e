"""Tables I to III of Jin et al., "A Query-based Quantum Eigensolver", from the template, beside the printed values."""

import numpy as np
import pennylane as qml
from common import options

import pl_eigensolvers as ple

PHASE_BITS = 7
# The tables come from rings whose last site has no field. Rows are {basis state: (overlap, fidelity)}.
TABLES = [
    (
        "I",
        ple.models.heisenberg(4, jx=0.2365, jy=0.8237, jz=0.3689, h=[0.7326] * 3 + [0]),
        (-4.22157901, 6),
        {
            0: (0.0084, 0.3931),
            1: (0, 0),
            3: (0.0645, 0.9956),
            5: (0.1404, 0.9960),
            6: (0.1301, 0.9933),
            9: (0.0645, 0.9956),
        },
    ),
    (
        "II",
        ple.models.heisenberg(5, jx=0.9489, jy=0.3456, jz=0.5629, h=[0.7475] * 4 + [0]),
        (4.19039116, 8),
        {
            0: (0.1853, 0.9937),
            1: (0, 0),
            3: (0.1105, 0.9967),
            5: (0.1128, 0.9981),
            9: (0.1128, 0.9981),
            15: (0.0285, 0.9793),
        },
    ),
    ("III", ple.models.h2(), (-0.8837, 6), {0: (0, 0), 6: (0.5, 0.9917), 9: (0.5, 0.9917)}),
]


def searched(problem: ple.Problem, energy: float, iterations: int, start: int) -> np.ndarray:
    """The system's density matrix after the paper's search: only outcome 0 is marked."""
    system, half = problem.wires, 0.5 / 2**PHASE_BITS

    @qml.qnode(qml.device("eigen.lightning"))
    def circuit() -> qml.measurements.DensityMatrixMP:
        ple.EigenvalueSearch(
            problem,
            qml.BasisState(np.array([int(bit) for bit in f"{start:0{len(system)}b}"]), system),
            range(len(system), len(system) + PHASE_BITS),
            window=(energy - half, energy + half),
            iterations=iterations,
            bounds=(energy, energy + 1),
        )
        return qml.density_matrix(system)

    return circuit()


for name, problem, (energy, iterations), rows in TABLES[-1:] if options().small else TABLES:
    energies, vectors = np.linalg.eigh(problem.matrix().toarray())
    target = vectors[:, np.abs(energies - energy).argmin()]
    print(f"Table {name}: {problem.name}, {iterations} iterations\n start  overlap   paper  fidelity   paper")
    for start, (overlap, fidelity) in rows.items():
        ours = (target.conj() @ searched(problem, energy, iterations, start) @ target).real
        print(f"{start:6}  {abs(target[start]) ** 2:7.4f}  {overlap:6.4f}  {ours:z8.4f}  {fidelity:6.4f}")

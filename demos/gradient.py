"""A gradient through a template: tune a field until phase estimation reads a chosen energy."""

import pennylane as qml
from common import options

import pl_eigensolvers as ple

BOUNDS, WANTED = (-2, 2), 1  # of four outcomes, outcome 1 means the energy −1


@qml.qnode(qml.device("default.qubit"))
def chance(field: float) -> qml.measurements.ProbabilityMP:
    qml.X(0)
    hamiltonian = qml.Hamiltonian([field, 0.2], [qml.Z(0), qml.X(0)])
    ple.PhaseEstimation(hamiltonian, [1, 2], bounds=BOUNDS, evolution=ple.Trotter(2, 3))
    return qml.probs([1, 2])


field, optimiser = qml.numpy.array(0.6), qml.GradientDescentOptimizer(0.15)
for step in range(5 if options().small else 12):
    field, loss = optimiser.step_and_cost(lambda value: -chance(value)[WANTED], field)
    print(f"step {step:2}: probability {-loss:.4f}, next field {field:.4f}")
print(f"The lowest level is −1 at the field {(1 - 0.2**2) ** 0.5:.4f}")

"""A template inside your own QNode: the spectrum of a spin ring as the Néel state sees it."""

import numpy as np
import pennylane as qml
from common import options, save
from matplotlib.figure import Figure

import pl_eigensolvers as ple

spins = 8 if options().small else 16
ring = ple.models.heisenberg(spins)
estimation = ple.PhaseEstimation(ring, range(spins, spins + 10), taper=ple.Kaiser(6))


@qml.qnode(qml.device("eigen.lightning"))
def spectrum() -> qml.measurements.ProbabilityMP:
    qml.BasisState(np.arange(spins) % 2, ring.wires)
    qml.apply(estimation)
    return qml.probs(estimation.phase_wires)


probabilities = spectrum()
seen = probabilities > 1e-4
print(f"{spins + 10} qubits. The likeliest outcome means {estimation.energies[probabilities.argmax()]:.2f}.")
figure = Figure(layout="constrained")
ax = figure.subplots()
ax.plot(estimation.energies, probabilities)
ax.set(
    xlim=estimation.energies[seen][[0, -1]] + [-2, 2],
    xlabel="Energy (units of the coupling)",
    ylabel="Probability",
    title=ring.name,
)
save(figure, "own_qnode")

"""A template inside your own QNode: the spectrum of a spin ring as the Néel state sees it."""

import numpy as np
import pennylane as qml
from common import COLOURS, EXACT, new_axes, options, save
from scipy.sparse import identity
from scipy.sparse.linalg import expm_multiply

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
ax = new_axes(f"The spectrum that the Néel state sees: {ring.name}", "Energy (units of H)", "Probability", width=8)

# The reference is SciPy's evolution of the start, among the states with its magnetisation, under the same taper.
states = np.flatnonzero(np.bitwise_count(np.arange(2**spins)) == spins // 2)
start, (low, high), size = states == int("01" * (spins // 2), 2), estimation.bounds, len(probabilities)
generator = 1j * (ring.matrix()[states][:, states] - low * identity(len(states)))
signal = expm_multiply(generator, 1.0 * start, 0, 2 * np.pi * size / (high - low), size, False)[:, start.argmax()]
lags = np.correlate(np.kaiser(size, 6), np.kaiser(size, 6), "full")[size - 1 :]
exact = (2 * np.fft.fft(lags * signal).real / lags[0] - 1) / size
print(f"The probabilities differ from SciPy's by at most {np.abs(probabilities - exact).max():.1g}")

ax.plot(estimation.energies, exact, **EXACT, label="exact, by SciPy")
ax.plot(estimation.energies, probabilities, ".", markersize=3, color=COLOURS["qpe"], label="PhaseEstimation")
ax.set_xlim(estimation.energies[seen][[0, -1]] + [-2, 2])
save(ax.figure, "own_qnode")

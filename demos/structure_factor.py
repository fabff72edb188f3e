"""S(q, ω) of the Heisenberg ring, beside exact diagonalisation."""

import numpy as np
import pennylane as qml
from common import COLOURS, new_axes, options, save

import pl_eigensolvers as ple

sites = 8 if options().small else 12
ring, momenta = ple.models.heisenberg(sites), 2 * np.pi * np.arange(1, sites // 2 + 1) / sites
waves = np.exp(1j * np.outer(momenta, range(sites))) / (2 * np.sqrt(sites))
operators = {
    f"q = {q / np.pi:.2f}π": qml.dot(wave, [qml.Z(k) for k in range(sites)])
    for q, wave in zip(momenta, waves, strict=True)
}
lines = ple.spectral_function(ring, operators, resolution=0.1, state="01" * (sites // 2), seed=1)
print(lines)

states = np.flatnonzero(np.bitwise_count(np.arange(1 << sites)) == sites // 2)
energies, vectors = np.linalg.eigh(ring.matrix()[states][:, states].toarray().real)
spins = 1 - 2 * (states >> np.arange(sites)[::-1, None] & 1)
exact = np.abs((waves @ spins * vectors[:, 0]) @ vectors) ** 2
above, (low, high) = energies - lines.ground.energy, lines.intervals.T[..., None]
true = (((low <= above) & (above < high)) * exact[lines.operators]).sum(axis=1)
print(f"\n{(np.abs(lines.weights - true) <= lines.errors).sum()} of {len(true)} weights are within their errors")

ax = new_axes(
    f"S(q, ω) of a Heisenberg ring of {sites} spins, as areas", "Momentum q/π", "Excitation energy ω (units of H)"
)
ax.scatter(
    momenta[lines.operators] / np.pi, lines.energies, 900 * lines.weights, COLOURS["qpe"], alpha=0.5, linewidths=0
)
firsts = np.flatnonzero(np.diff(energies, prepend=-np.inf) > 1e-8)  # degenerate levels make one line
above, exact = above[firsts], np.add.reduceat(exact, firsts, axis=1)
rows, levels = np.nonzero(exact > 1e-3)
ax.scatter(momenta[rows] / np.pi, above[levels], 900 * exact[rows, levels], "none", edgecolors="k")
ax.scatter([], [], 60, COLOURS["qpe"], alpha=0.5, linewidths=0, label="measured")
ax.scatter([], [], 60, "none", edgecolors="k", label="exact")
q = np.linspace(0, np.pi, 200)
ax.plot(
    q / np.pi,
    np.transpose([2 * np.pi * np.sin(q), 4 * np.pi * np.sin(q / 2)]),
    ":",
    color="0.5",
    label="edges of the two-spinon band",
)
ax.set(xlim=(0, 1.08), ylim=(0, 17))
save(ax.figure, "structure_factor")

"""Find an excited level, then put its circuit into your own QNode and measure a correlation function in it."""

import numpy as np
import pennylane as qml
from common import COLOURS, EXACT, new_axes, options, save

import pl_eigensolvers as ple

spins = 4 if options().small else 6
ring = ple.models.heisenberg(spins, jx=0.2365, jy=0.8237, jz=0.3689, h=0.7326)
result = ple.solve(ring, near=-3.5, method="search", state="01" * (spins // 2), precision=0.05, seed=1)
print(result)
circuit = result.circuit


@qml.set_shots(5000)
@qml.qnode(qml.device("eigen.lightning", seed=1))  # any device will do
def sample() -> qml.measurements.SampleMP:
    circuit()
    return circuit.sample()


signs = 1 - 2 * circuit.successes(sample())
print(f"\n{len(signs)} of 5000 shots were heralded as a success.\nsite  measured <Z0 Zk>  SciPy")

energies, vectors = np.linalg.eigh(ring.matrix().toarray())
exact = np.abs(vectors[:, np.abs(energies - result.energy).argmin()]) ** 2
rows = []
for site in range(1, spins):
    diagonal = qml.matrix(qml.Z(0) @ qml.Z(site), ring.wires).diagonal().real
    products = signs[:, 0] * signs[:, site]
    rows.append((site, products.mean(), products.std() / np.sqrt(len(signs)), exact @ diagonal))
    print(f"{site:4}  {products.mean():16.3f}  {exact @ diagonal:6.3f}")

sites, means, errors, references = np.transpose(rows)
ax = new_axes(f"Correlations in the excited level at {result.energy:.2f}", "Site k", "⟨Z0 Zk⟩")
ax.plot(sites, references, **EXACT, label="exact diagonalisation")
ax.errorbar(
    sites, means, 2 * errors, fmt="o", capsize=3, color=COLOURS["search"], label="measured, ± 2 standard errors"
)
ax.set_xticks(sites)
save(ax.figure, "excited_state")

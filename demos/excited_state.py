"""Find an excited level, then put its circuit into your own QNode and measure a correlation function in it."""

import numpy as np
import pennylane as qml
from common import options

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
for site in range(1, spins):
    diagonal = qml.matrix(qml.Z(0) @ qml.Z(site), ring.wires).diagonal().real
    print(f"{site:4}  {np.mean(signs[:, 0] * signs[:, site]):16.3f}  {exact @ diagonal:6.3f}")

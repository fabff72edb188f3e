"""A shallow VQE stops short of the ground state. As the start of phase estimation it still gives the exact energy."""

from common import options

import pl_eigensolvers as ple

ring = ple.models.ising(4 if options().small else 8)
rough = ple.solve(ring, method=ple.methods.VQE(layers=2), precision=0.01, seed=1)
sharp = ple.solve(ring, method="qpe", state=rough.circuit, precision=1e-5, seed=1)
print(f"VQE alone:             {rough.energy:.5f}")
print(f"then phase estimation: {sharp.energy:.5f} ± {sharp.error:.1g}")
print(f"VQE's state has weight {sharp.weights[0]:.2f} in the ground state.")

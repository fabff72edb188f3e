"""The same call on several devices. The last three need the extra `hardware`, and all of them run offline."""

from common import options

import pl_eigensolvers as ple

problem = ple.models.h2_two_qubit(0.75)
devices = ["eigen.lightning", "lightning.qubit", "default.qubit"]
for device in devices + ["braket-local", "qiskit.aer", "ibm-fake"] * (not options().small):
    try:
        result = ple.solve(problem, precision=0.02, min_overlap=0.5, device=device, seed=1)
    except ple.InputError as error:
        print(f"{device:16} {error}")
        continue
    status = "certified" if result.certified else "not certified"
    print(f"{device:16} {result.energy:.4f} ± {result.error:.2g} Ha by {result.method}, {status}")

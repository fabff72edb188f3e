"""Water's absorption spectrum and dipole moment in STO-3G, beside PySCF's full configuration interaction."""

import numpy as np
import pyscf
from common import DATA, new_axes, options, save

import pl_eigensolvers as ple

ELECTRONVOLT = 27.211386  # in one hartree
field = pyscf.M(atom=str(DATA / "h2o.xyz"), basis="sto-3g", verbose=0).RHF().run()
lines = ple.spectral_function(field, "dipole", resolution=0.02 if options().small else 0.005, seed=1)
dipole = ple.solve(field, observables="dipole", seed=1).observables["dipole"]
print(lines)

solver = pyscf.fci.FCI(field, singlet=False)
solver.pspace_size = 441  # all determinants, so that one dense step gives every level
energies, vectors = solver.kernel(nroots=441)
positions = field.mo_coeff.T @ field.mol.intor("int1e_r") @ field.mo_coeff
moments = -np.einsum("xpq,npq->nx", positions, [solver.trans_rdm1(vector, vectors[0], 7, (5, 5)) for vector in vectors])
exact_dipole = moments[0] + field.mol.atom_charges() @ field.mol.atom_coords()
print(f"\nDipole along z: {dipole.value[2]:.4f} ± {dipole.error[2]:.4f} e·bohr; PySCF has {exact_dipole[2]:.4f}")

ax = new_axes("Water in STO-3G: absorption lines", "Photon energy (eV)", "Oscillator strength", width=8)
gaps = energies - energies[0]
strengths = 2 / 3 * gaps * (moments**2).sum(axis=1)
bright = strengths > 1e-4
ax.plot(gaps[bright] * ELECTRONVOLT, strengths[bright], "o", color="k", fillstyle="none", label="exact, by PySCF")
for place, name in enumerate(lines.names):
    part = lines[name]
    where, factor = part.energies * ELECTRONVOLT, 2 / 3 * np.abs(part.energies)
    ax.vlines(where, 0, factor * part.weights, color=f"C{place}", label=name)
    ax.errorbar(where, factor * part.weights, factor * part.errors, fmt="none", color=f"C{place}", capsize=3)
ax.set(xlim=(10, 45), ylim=(0, None))
save(ax.figure, "absorption")

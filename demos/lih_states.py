"""LiH's two lowest singlets and its lowest triplet along the bond, on PySCF's curves. It needs the extra `chem`."""

import numpy as np
from common import COLOURS, EXACT, new_axes, options, save
from pyscf import fci, gto, scf

import pl_eigensolvers as ple

lengths = np.linspace(1, 6, 2 if options().small else 21)
fields = [scf.RHF(gto.M(atom=f"Li 0 0 0; H 0 0 {length}", verbose=0)).run() for length in lengths]
ax = new_axes("LiH in STO-3G: two singlets and a triplet", "Bond length (Å)", "Energy (Ha)")
for name, spin, markers in [("singlet", 0, "os"), ("triplet", 1, "^")]:
    levels = len(markers)
    asked = {"sector": {"total_spin": spin}, "levels": levels, "precision": 1e-4, "labels": False}
    results = [ple.solve(field, **asked, seed=1) for field in fields]
    ours = np.array([result.energies for result in results])
    solvers = (fci.addons.fix_spin_(fci.FCI(field), shift=1.0, ss=spin * (spin + 1)) for field in fields)
    exact = np.array([solver.kernel(nelec=(2 + spin, 2 - spin), nroots=6)[0][:levels] for solver in solvers])
    print(f"The {name}s differ from PySCF's by at most {np.abs(ours - exact).max():.1g} Ha")
    ax.plot(lengths, exact, **EXACT, label="exact, by PySCF")
    style = {"color": COLOURS[results[0].method], "markersize": 5, "fillstyle": "none" if spin else "full"}
    for number, marker in enumerate(markers):
        ax.plot(lengths, ours[:, number], marker, label=f"{name} {number + 1}", **style)
save(ax.figure, "lih_states")

"""LiH's two lowest singlets and its lowest triplet along the bond, on PySCF's curves. It needs the extra `chem`."""

import numpy as np
from common import options, save
from matplotlib.figure import Figure
from pyscf import fci, gto, scf

import pl_eigensolvers as ple

lengths = np.linspace(1, 6, 2 if options().small else 21)
fields = [scf.RHF(gto.M(atom=f"Li 0 0 0; H 0 0 {length}", verbose=0)).run() for length in lengths]
figure = Figure(layout="constrained")
ax = figure.subplots()
for name, spin, levels in [("singlet", 0, 2), ("triplet", 1, 1)]:
    asked = {"sector": {"total_spin": spin}, "levels": levels, "precision": 1e-4, "labels": False}
    ours = np.array([ple.solve(field, **asked, seed=1).energies for field in fields])
    solvers = (fci.addons.fix_spin_(fci.FCI(field), shift=1.0, ss=spin * (spin + 1)) for field in fields)
    exact = np.array([solver.kernel(nelec=(2 + spin, 2 - spin), nroots=6)[0][:levels] for solver in solvers])
    print(f"The {name}s differ from PySCF's by at most {np.abs(ours - exact).max():.1g} Ha")
    ax.plot(lengths, exact, color="0.7")
    ax.plot(lengths, ours, "o", markersize=4, label=[f"{name} {number + 1}" for number in range(levels)])
ax.set(xlabel="Bond length (Å)", ylabel="Energy (Ha)", title="LiH in STO-3G; the lines are PySCF's")
ax.legend()
save(figure, "lih_states")

"""Sampled Krylov and VQE on one spin chain, on the same simulated IBM Heron, with the same shots.

It needs the extra `ibm`. VQE is flattered: its angles are optimised on a simulator without noise, and all of its
shots go into the final energy.
"""

import numpy as np
import pennylane as qml
from common import COLOURS, EXACT, new_axes, options, save
from scipy.sparse.linalg import eigsh

import pl_eigensolvers as ple

spins, states, budgets = (8, 20, [150, 450]) if options().small else (12, 100, [150, 450, 1500])
chain = ple.models.heisenberg(spins, jx=0.3, jy=0.3, periodic=False)
exact = eigsh(chain.matrix(), 1, which="SA")[0][0]


def bricks(angles: np.ndarray, wires: list[int]) -> None:
    """Layers of rotations that exchange neighbours."""
    for layer in angles:
        for k in [*range(0, spins - 1, 2), *range(1, spins - 1, 2)]:
            qml.SingleExcitation(layer[k], [wires[k], wires[k + 1]])


methods = ple.methods.SampledKrylov(subspace=states), ple.methods.VQE(ansatz=bricks, initial=np.zeros((2, spins - 1)))
run = {"state": "01" * (spins // 2), "device": "ibm-fake-heron", "seed": 1}
print(f"Exact: {exact:.3f}\n shots  sampled Krylov  control      VQE")
rows = []
for shots in budgets:
    # Each has three circuits: one, two and three Trotter steps, or readings along X, Y and Z.
    krylov, vqe = (ple.solve(chain, method=method, shots=shots // 3, **run) for method in methods)
    assert krylov.cost.shots == shots
    rows.append((krylov.energy, krylov.details["control_energy"], vqe.energy))
    print(f"{shots:6} {rows[-1][0]:15.3f} {rows[-1][1]:8.3f} {rows[-1][2]:8.3f}")

ax = new_axes(f"{spins} spins on ibm-fake-heron, {states} basis states", "Shots on the device", "Energy (units of H)")
styles = [
    ("o-", COLOURS["sampled-krylov"], "sampled Krylov"),
    ("s--", "0.5", "control, with no circuit"),
    ("D-", COLOURS["vqe"], "VQE"),
]
for energies, (line, colour, label) in zip(np.transpose(rows), styles, strict=True):
    ax.semilogx(budgets, energies, line, color=colour, label=label)
ax.axhline(exact, **EXACT, label="exact")
ax.set_xticks(budgets, map(str, budgets))
ax.minorticks_off()
save(ax.figure, "noisy_chain")

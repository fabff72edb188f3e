"""Jaksch and Papageorgiou, quant-ph/0308016: a refined start fails as 1/N0², whatever the fine grid."""

import numpy as np
import pennylane as qml
from common import EXACT, new_axes, options, save

import pl_eigensolvers as ple


def failure(fine: int, coarse: int) -> float:
    """1 − |overlap|² of the circuit's state with the box's exact lowest eigenvector."""
    box = ple.models.schrodinger(0, points=fine)

    @qml.qnode(qml.device("lightning.qubit", wires=box.wires))
    def start() -> qml.measurements.StateMP:
        box.coarse_start(points=coarse)
        return qml.state()

    exact = np.sin(np.pi * box.grid[0])
    return 1 - abs(exact @ start()) ** 2 / (exact @ exact)


sizes = np.array([4, 8, 16, 32, 64])
ax = new_axes("A refined start fails as 1/N0², whatever the fine grid", "Coarse points N0", "Failure probability")
print("     N0 =", *(f"{size:9}" for size in sizes))
for fine, marker in zip([512, 4096] + [65536] * (not options().small), "os+", strict=False):
    failures = [failure(fine, int(coarse)) for coarse in sizes]
    print(f"N = {fine:5}", *(f"{value:9.6f}" for value in failures))
    ax.loglog(sizes, failures, marker, fillstyle="none", markersize=9, color="k", label=f"fine grid of {fine} points")
ax.loglog(sizes, failures[-1] * (sizes[-1] / sizes) ** 2, **EXACT, label="1/N0²")
ax.set_xticks(sizes, labels=[str(size) for size in sizes])
ax.set_xticks([], minor=True)
save(ax.figure, "coarse_grid")

"""Oracle calls against dimension for the level nearest a given energy, counted from real runs with no start given."""

import numpy as np
import pennylane as qml
from common import options, save
from matplotlib.figure import Figure

import pl_eigensolvers as ple

spins, seeds = (np.arange(5, 8), [0]) if options().small else (np.arange(5, 13), range(5))
calls: dict[str, list[float]] = {"search": [], "qpe": []}
for size in spins:
    ring = ple.models.heisenberg(int(size), jx=0.2365, jy=0.8237, jz=0.3689, h=0.7326)
    device = qml.device("eigen.lightning", seed=0)  # shared, so that the ring is diagonalised once
    for method, counts in calls.items():
        results = [ple.solve(ring, near=1.0, method=method, device=device, seed=seed) for seed in seeds]
        counts.append(np.mean([result.details.get("oracle_calls", result.cost.shots) for result in results]))

figure = Figure(layout="constrained")
ax, fits = figure.subplots(), []
for (method, counts), label in zip(calls.items(), ["fixed-point search", "repeated phase estimation"], strict=True):
    fits.append(np.polyfit(spins, np.log2(counts), 1))
    ax.loglog(2.0**spins, counts, "o-", label=f"{label}: slope {fits[-1][0]:.2f}")
    print(f"{method}: slope {fits[-1][0]:.2f}, calls {np.round(counts).astype(int).tolist()}")
print(f"The fitted lines cross at dimension {2 ** np.roots(fits[0] - fits[1])[0]:.0f}")
ax.set(xlabel="Dimension", ylabel="Phase estimations run", title="The level nearest 1 of a Heisenberg ring")
ax.legend()
save(figure, "search_scaling")

"""Oracle calls against dimension for the level nearest a given energy, counted from real runs with no start given."""

import numpy as np
import pennylane as qml
from common import COLOURS, EXACT, new_axes, options, save

import pl_eigensolvers as ple

spins, seeds = (np.arange(5, 8), [0]) if options().small else (np.arange(5, 13), range(5))
calls: dict[str, list[float]] = {"search": [], "qpe": []}
for size in spins:
    ring = ple.models.heisenberg(int(size), jx=0.2365, jy=0.8237, jz=0.3689, h=0.7326)
    device = qml.device("eigen.lightning", seed=0)  # shared, so that the ring is diagonalised once
    for method, counts in calls.items():
        results = [ple.solve(ring, near=1.0, method=method, device=device, seed=seed) for seed in seeds]
        counts.append(np.mean([result.details.get("oracle_calls", result.cost.shots) for result in results]))

ax = new_axes("Finding the level nearest 1 of a Heisenberg ring", "Dimension N", "Phase estimations run")
fits = []
for (method, counts), label in zip(calls.items(), ["fixed-point search", "repeated phase estimation"], strict=True):
    fits.append(np.polyfit(spins, np.log2(counts), 1))
    ax.loglog(2.0**spins, counts, "o-", color=COLOURS[method], label=f"{label}: slope {fits[-1][0]:.2f}")
    print(f"{method}: slope {fits[-1][0]:.2f}, calls {np.round(counts).astype(int).tolist()}")
print(f"The fitted lines cross at dimension {2 ** np.roots(fits[0] - fits[1])[0]:.0f}")
for method, power, style, label in [("search", 0.5, "-", "∝ √N"), ("qpe", 1, "--", "∝ N")]:
    ax.loglog(2.0**spins, calls[method][-1] * 2.0 ** (power * (spins - spins[-1])), style, **EXACT, label=label)
ax.set_xticks(2**spins, map(str, 2**spins))
ax.set_xticks([], minor=True)
save(ax.figure, "search_scaling")

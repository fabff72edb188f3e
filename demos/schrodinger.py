"""Five Schrödinger problems, each level from its own coarse start, against closed forms or SciPy."""

import numpy as np
from common import options, save
from matplotlib.figure import Figure
from scipy.linalg import eigvalsh

import pl_eigensolvers as ple

points, build = 256 if options().small else 1024, ple.models.schrodinger
well = build(lambda x: (x**2 - 4) ** 2, points=points, interval=(-5, 5), name="Double well")
# Each entry: the problem, its exact levels, and the precision.
CASES = [
    (build(0, points=points, name="Box"), np.pi**2 * np.arange(1, 4) ** 2, 1e-3),
    (build(lambda x: x**2, points=points, interval=(-6, 6), name="Oscillator"), [1, 3, 5], 1e-4),
    (
        build(lambda x: 16 * (1 - np.exp(-x)) ** 2, points=points, interval=(-2, 10), name="Morse"),
        [8 * (n + 0.5) - (n + 0.5) ** 2 for n in range(3)],
        1e-4,
    ),
    (well, eigvalsh(well.matrix().toarray())[:2], 1e-6),
]

figure = Figure(figsize=(13, 8.5), layout="constrained")
axes = iter(figure.subplots(2, 2).ravel())
print("problem         level  energy        error    exact (the rest is the grid's error)")
for problem, exact, precision in CASES:
    ax, energies = next(axes), []
    for level, reference in enumerate(exact):
        start = problem.coarse_start(level)
        result = ple.solve(problem, state=start, near=start.energy, precision=precision, seed=1)
        print(f"{problem.name:15} {level:5}  {result.energy:<12.7f}  {result.error:<7.1e}  {reference:.7f}")
        result.plot(ax=ax)
        ax.axhline(reference, color="k", linestyle=":", linewidth=0.8, label="exact level")
        energies.append(result.energy)
    ax.set_title(f"{problem.name}: the lowest {len(exact)} levels")
print(f"Tunnelling splitting: {energies[1] - energies[0]:.6f}, and SciPy has {exact[1] - exact[0]:.6f}")
save(figure, "schrodinger")

figure = Figure(figsize=(17, 3.8), layout="constrained")
axes = iter(figure.subplots(1, 5))
side = 16 if options().small else 32
plane = build(
    lambda x, y: x**2 + y**2, points=(side, side), interval=(-5, 5), boundary="periodic", name="2D oscillator"
)
for level, reference in enumerate([2, 4, 4, 6, 6]):
    start = plane.coarse_start(level, points=side // 2)
    result = ple.solve(plane, state=start, near=reference, seed=1)
    print(f"{plane.name:15} {level:5}  {result.energy:<12.7f}  {result.error:<7.1e}  {reference:.7f}")
    ax = next(axes)
    result.plot(ax=ax)
    ax.set_title(f"E = {result.energy:.4f}\nexact: {reference}")
figure.suptitle(f"{plane.name}: the density of a state of each level")
save(figure, "schrodinger_plane")

"""The gap of the transverse-field Ising ring against the field: from the lowest even level to the lowest odd one."""

import numpy as np
from common import options, save
from matplotlib.figure import Figure

import pl_eigensolvers as ple

spins, fields = (8, np.linspace(0.5, 1.5, 3)) if options().small else (16, np.linspace(0.2, 2, 10))
rings = [ple.models.ising(spins, j=-1, h=-field) for field in fields]
even, odd = ([ple.solve(ring, sector={"parity": parity}, seed=1) for ring in rings] for parity in (1, -1))
gaps, errors = np.transpose([(b.energy - a.energy, a.error + b.error) for a, b in zip(even, odd, strict=True)])


def exact(h: np.ndarray) -> np.ndarray:
    """The gap of free fermions, whose momenta are whole or half multiples of 2π/spins."""
    modes = np.sqrt(1 + h[:, None] ** 2 - 2 * h[:, None] * np.cos(np.pi * np.arange(1, 2 * spins) / spins))
    return modes[:, ::2].sum(axis=1) - modes[:, 1::2].sum(axis=1) + h - 1


print(f"The gaps differ from the exact ones by at most {np.abs(gaps - exact(fields)).max():.1g}")
figure = Figure(layout="constrained")
ax = figure.subplots()
ax.plot(line := np.linspace(0, 2, 200), exact(line), color="0.7", label="free fermions")
ax.errorbar(fields, gaps, errors, fmt="o", label="certified")
ax.set(xlabel="Field h", ylabel="Gap", title=f"−Σ ZZ − h Σ X on a ring of {spins} spins")
ax.legend()
save(figure, "ising_gap")

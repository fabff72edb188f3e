"""The gap of the transverse-field Ising ring against the field: from the lowest even level to the lowest odd one."""

import numpy as np
from common import COLOURS, EXACT, new_axes, options, save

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
ax = new_axes(
    f"The gap of −Σ ZZ − h Σ X on a ring of {spins} spins opens at h = 1", "Field h (units of H)", "Gap (units of H)"
)
ax.plot(line := np.linspace(0, 2, 200), exact(line), **EXACT, label="exact, from free fermions")
ax.errorbar(
    fields, gaps, errors, fmt="o", color=COLOURS[odd[0].method], label=f"{odd[0].method}, within ± {errors.max():.1g}"
)
save(ax.figure, "ising_gap")

"""The bond curve of H2 as a sweep, on a pool of processes."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import EXACT, new_axes, options, save

import pl_eigensolvers as ple

if __name__ == "__main__":
    lengths = ple.models.h2_bond_lengths()[:: 9 if options().small else 1]
    with ProcessPoolExecutor(2) as pool:
        results = ple.sweep(map(ple.models.h2_two_qubit, lengths), executor=pool, precision=1e-4, seed=1)
    print(results)
    energy, length = min((result.energy, length) for result, length in zip(results, lengths, strict=True))
    print(f"The lowest point is {energy:.4f} Ha at {length} Å")

    every = ple.models.h2_bond_lengths()
    exact = [np.linalg.eigvalsh(ple.models.h2_two_qubit(length).matrix().toarray())[0] for length in every]
    ax = new_axes("", "", "")
    ax.plot(every, exact, **EXACT, label="exact diagonalisation")
    results.plot(ax=ax, x=lengths, xlabel="Bond length (Å)")
    ax.set_title(f"The bond curve of H2: lowest at {length} Å, with {energy:.4f} Ha")
    save(ax.figure, "bond_curve")

"""The bond curve of H2 as a sweep, on a pool of processes."""

from concurrent.futures import ProcessPoolExecutor

from common import options, save
from matplotlib.figure import Figure

import pl_eigensolvers as ple

if __name__ == "__main__":
    lengths = ple.models.h2_bond_lengths()[:: 9 if options().small else 1]
    with ProcessPoolExecutor(2) as pool:
        results = ple.sweep(map(ple.models.h2_two_qubit, lengths), executor=pool, precision=1e-4, seed=1)
    energy, length = min((result.energy, length) for result, length in zip(results, lengths, strict=True))
    print(f"The lowest point is {energy:.4f} Ha at {length} Å")
    figure = Figure(layout="constrained")
    ax = figure.subplots()
    ax.errorbar(lengths, [result.energy for result in results], [result.error for result in results], fmt=".-")
    ax.set(xlabel="Bond length (Å)", ylabel="Energy (Ha)", title="H2")
    save(figure, "bond_curve")

"""`compare` on LiH, and a sweep on one and two workers. Run `python -m benchmarks.comparison`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pl_eigensolvers as ple

from .harness import DATA, import_seconds, python, seconds, speed_up, time_ratio


def sweep_seconds(workers: int) -> tuple[float, float]:
    """The time of 40 points, starting the pool included, and that of the shortest point."""
    problems, results = [ple.models.ising(11, h=h) for h in np.linspace(0.5, 1.5, 40)], []

    def work() -> None:
        with ProcessPoolExecutor(workers) as pool:
            results.extend(
                ple.sweep(problems, executor=pool, state="01010101010", precision=1e-5, seed=1, progress=False)
            )

    return seconds(work, 1), min(result.details["seconds"] for result in results)


def main() -> None:
    """Both targets."""
    command = "-m", "pl_eigensolvers", "compare", str(DATA / "lih.fcidump"), "--precision", "1.6e-3", "--seed", "1"
    time_ratio("compare on LiH against importing PennyLane", seconds(lambda: python(*command), 1), import_seconds(), 30)
    (one, shortest), (two, _) = sweep_seconds(1), sweep_seconds(2)
    speed_up(f"40 points of at least {shortest:.2g} s, two workers against one", one, two, 1.6)


if __name__ == "__main__":
    main()

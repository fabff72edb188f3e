"""Finding symmetries, and removing qubits by them. Run `python -m benchmarks.problems`."""

import pl_eigensolvers as ple

from .harness import DATA, seconds, target


def reducing(name: str) -> None:
    """The time from the file to the reduced problem."""
    path = DATA / f"{name}.fcidump"
    detail = f"{ple.load(path).num_qubits} qubits to {ple.load(path).reduced().num_qubits}, reading included"
    target(f"Reducing {name}, seconds", seconds(lambda: ple.load(path).reduced()), detail, at_most=1)


def main() -> None:
    """Both molecules."""
    reducing("lih")
    reducing("n2")


if __name__ == "__main__":
    main()

"""Toffolis, qubits and hours for five molecules, beside PennyLane's estimator and the published figures."""

import importlib.util

import numpy as np
import pennylane as qml
from common import DATA, femoco, options

import pl_eigensolvers as ple

PROMISE = {"min_overlap": 0.9, "confidence": 0.95}
PUBLISHED = [
    ("double factorization, Lee et al. 2021", 1.007e10, 3725),
    ("tensor hypercontraction, Lee et al. 2021", 5.25e9, 2142),
    ("spectrum amplification, Low et al. 2025", 3.41e8, 1137),
]
HAS_QDK = importlib.util.find_spec("qdk") is not None


def row(label: str, toffolis: float, qubits: int, priced: ple.Estimate | None = None) -> None:
    machine = ""
    if priced is not None and HAS_QDK:
        found = priced.physical(error_rate=1e-3)
        machine = f"{found.qubits:>17,}{found.seconds / 3600:>10.3g}"
    print(f"  {label:<46}{toffolis:>10.3e}{qubits:>9,}{machine}")


def pennylane_row(name: str, precision: float) -> None:
    """`DoubleFactorization` takes the integrals of the FCIDUMP file in its own convention."""
    table = np.loadtxt((DATA / f"{name}.fcidump").read_text().partition("&END")[2].splitlines())
    values, (p, q, r, s) = table[:, 0], table[:, 1:].astype(int).T
    full = np.zeros((p.max() + 1,) * 4)
    for left in ((p, q), (q, p)):
        for right in ((r, s), (s, r)):
            full[*left, *right] = values
    one, two = full[1:, 1:, 0, 0], full[1:, 1:, 1:, 1:]
    two = np.where(two == 0, two.transpose(2, 3, 0, 1), two)
    theirs = qml.estimator.DoubleFactorization(one, two, error=precision, chemist_notation=True)
    row("PennyLane's estimator, one run, modelled", theirs.gates, theirs.qubits)


def show(title: str, problem: ple.Problem, precision: float) -> None:
    print(f"{title}, {problem.num_qubits} qubits, to {1000 * precision:g} mHa")
    for encoding, how in (("cheapest", "counted"), ("double-factorized", "modelled")):
        priced = ple.estimate(problem, evolution=ple.Qubitized(encoding), precision=precision, **PROMISE)
        row(f"certified, {encoding}, {how}", priced.cost.total_toffolis, priced.cost.qubits, priced)
    row("textbook, one run, modelled", priced.textbook["toffolis"], priced.textbook["qubits"])


print("Certified means 95% confidence, from a start with a weight of 0.9. One run assumes the exact state.")
print(f"{'':<48}{'Toffolis':>10}{'qubits':>9}" + f"{'physical qubits':>17}{'hours':>10}" * HAS_QDK)
names = {"h2": "H2", "lih": "LiH"} | ({} if options().small else {"h2o": "H2O", "n2": "N2"})
for name, title in names.items():
    show(title, ple.load(DATA / f"{name}.fcidump"), 1.6e-3)
    pennylane_row(name, 1.6e-3)
if not options().small:
    if (problem := femoco()) is None:
        print("FeMoco is read from OpenFermion's wheel: pip install --no-deps openfermion h5py. Published, to 1 mHa:")
    else:
        show("FeMoco", problem, 1e-3)
    for figure in PUBLISHED:
        row(*figure)
print("Machines are modelled by qdk." if HAS_QDK else 'For physical qubits and hours: pip install ".[physical]"')

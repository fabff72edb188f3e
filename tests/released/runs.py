"""The calls behind the files that each release stored. The files are never regenerated."""

import pennylane as qml

import pl_eigensolvers as ple
from pl_eigensolvers import methods, models
from tests.reference import ROOT

RELEASE = ROOT / "tests" / "released" / "7bcc821"


def lih():
    return ple.load(ROOT / "demos" / "data" / "lih.fcidump")


def pair():
    return qml.X(0) @ qml.X(1) + 0.5 * qml.Z(0) + 0.3 * qml.Z(1)


def box():
    return models.schrodinger(None, points=64)


h2 = models.h2_two_qubit

# NAME.json and NAME.jsonl come from solve(problem(), seed=7, checkpoint="NAME.jsonl", **keywords).
RUNS = {
    "auto-lih": (lih, {"precision": 1.6e-3}),
    "auto-ring": (lambda: models.heisenberg(4), {"precision": 0.01}),
    "search": (h2, {"near": 0.3, "method": "search", "precision": 0.01}),
    "qmegs-plugin": (h2, {"device": "braket-local", "precision": 0.05, "method": methods.QMEGS(times=24)}),
    "auto-chain": (lambda: models.heisenberg(8), {"precision": 0.05}),
    "auto-hubbard": (lambda: models.hubbard(3), {"precision": 0.05}),
    "auto-grid": (box, {"precision": 0.1}),
    "between": (pair, {"between": (0, 2), "precision": 0.05}),
    "search-lih": (lih, {"method": "search", "precision": 0.01}),
    "trotter": (models.h2, {"precision": 0.05, "evolution": ple.Trotter()}),
    "iterative": (h2, {"method": "iterative", "precision": 0.05}),
    "resonance": (h2, {"method": "resonance", "precision": 0.1, "min_overlap": 0.5}),
    "inverse": (h2, {"method": "inverse", "precision": 0.05}),
    "vqe": (h2, {"method": "vqe", "precision": 0.05}),
    "qmegs-noisy": (h2, {"device": "ibm-fake", "precision": 0.1, "method": methods.QMEGS(times=24), "shots": 99}),
}
NEED_PLUGINS = {"qmegs-plugin", "qmegs-noisy"}

"""Features in combination, on Hamiltonians as PennyLane makes them by default."""

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pl_eigensolvers as ple
from tests.reference import ROOT


def spectrum(operator):
    return np.linalg.eigvalsh(qml.matrix(operator, sorted(operator.wires)))


@pytest.fixture(scope="module")
def cation():
    """Bent H3+, whose Pauli sum is a molecule's only after its rounding is removed."""
    geometry = np.array([[0, 0, 0], [0, 0, 1.7], [0, 1.5, 0.8]])
    return qml.qchem.molecular_hamiltonian(qml.qchem.Molecule(["H"] * 3, geometry, charge=1))[0]


@pytest.mark.parametrize(
    "options", [{}, {"evolution": ple.Qubitized()}, {"method": "search"}, {"precision": np.float64(0.01)}]
)
def test_an_operator_of_qchem_with_the_defaults(cation, options):
    result = ple.solve(cation, seed=1, **options)
    assert result.certified and abs(result.energy - spectrum(cation)[0]) <= result.error


def test_a_reduced_problem_does_not_claim_all_levels():
    whole = ple.load(ROOT / "demos" / "data" / "h2.fcidump")
    triplet = ple.solve(whole, levels=2, seed=1).energies[1]
    result = ple.solve(whole.reduced(), levels=2, seed=1)
    assert result.energies[1] > triplet + 0.1
    assert result.scope == "with the symmetries kept by reduced()"


def test_a_start_that_reaches_too_few_levels_is_named_as_the_cause():
    chain = qml.spin.heisenberg("chain", [3])
    assert any('state="random"' in note for note in ple.solve(chain, state="000", levels=2, seed=1).notes)


def test_an_energy_that_is_exact_to_rounding_prints_as_a_decimal():
    result = ple.solve(qml.spin.heisenberg("rectangle", [2, 3]), method="sampled-krylov", seed=1)
    assert result.error < 1e-12 and ": -12.517540966" in str(result)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: qml.spin.transverse_ising("chain", [3], h=x),
        lambda x: qml.spin.heisenberg("chain", [3]) + x * qml.X(0),
        lambda x: qml.spin.kitaev([2, 2], coupling=np.array([0.2, 0.3, 0.4])) + x * qml.X(0),
    ],
)
def test_a_spin_model_that_is_built_inside_the_qnode(model):
    @qml.qnode(qml.device("default.qubit"))
    def signal(x):
        hamiltonian = model(x)
        qml.X(0)
        ple.HadamardTest(hamiltonian, "ancilla", time=0.3, evolution=ple.Trotter(2, 4))
        return qml.expval(qml.Z("ancilla"))

    def exact(x):
        matrix = qml.matrix(model(x), sorted(model(x).wires))
        return expm(-0.3j * matrix)[len(matrix) // 2, len(matrix) // 2].real

    assert signal(0.7) == pytest.approx(exact(0.7), abs=2e-3)

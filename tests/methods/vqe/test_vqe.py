import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from tests.reference import DATA, FCI, weight_within


@pytest.mark.parametrize("name", ["h2", "lih"])
def test_molecules_reach_chemical_accuracy(name):
    result = ple.solve(ple.load(DATA / f"{name}.fcidump"), method="vqe", precision=1.6e-3, seed=1)
    assert result.energy == pytest.approx(FCI[name], abs=1.6e-3)
    assert not result.certified


@pytest.mark.parametrize("seed", range(3))
def test_never_below_the_lowest_level_by_more_than_its_error(seed):
    result = ple.solve(-(qml.X(0) @ qml.X(1) + qml.Y(0) @ qml.Y(1) + qml.Z(0) @ qml.Z(1)), method="vqe", seed=seed)
    assert -1 - result.error <= result.energy <= -1 + 1e-3


def test_deflation_is_scaled_to_the_hamiltonian():
    result = ple.solve(100 * qml.Z(0) + 50 * qml.Z(1), method="vqe", between=(-200, 200), seed=1)
    assert result.energies == pytest.approx([-150, -50, 50, 150], abs=1e-3)


def test_excited_state_of_a_padded_matrix():
    matrix = np.array([[1, 1j, 0], [-1j, 2, 1], [0, 1, 4]])
    result = ple.solve(matrix, method="vqe", near=2.2, seed=1)
    assert result.energy == pytest.approx(np.linalg.eigvalsh(matrix)[1], abs=1e-3)
    assert weight_within(matrix, result.state, result.energy, 1e-3) > 0.999


def test_users_ansatz_and_its_cost():
    def ansatz(parameters, wires):
        qml.RY(2 * parameters[0] ** 3, wires[0])
        qml.CNOT(wires)

    hamiltonian = qml.X("a") @ qml.X("b") + 0.5 * qml.Z("a")
    result = ple.solve(hamiltonian, method=ple.methods.VQE(ansatz=ansatz, initial=[0.8]), shots=10**6, seed=1)
    assert abs(result.energy + np.hypot(1, 0.5)) <= result.error
    circuits = 2 * (result.details["evaluations"][0] * (1 + 2) + 1)  # two groups; one angle; the final reading
    assert (result.cost.circuits, result.cost.total_two_qubit_gates) == (circuits, circuits * 10**6)


def test_its_state_starts_phase_estimation():
    problem = ple.models.heisenberg(4)
    start = ple.solve(problem, method="vqe", precision=0.01, seed=1).circuit
    result = ple.solve(problem, method="qpe", state=start, min_overlap=0.5, seed=1)
    assert result.certified and result.weights[0] > 0.9 and abs(result.energy + 8) <= result.error


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ansatz": qml.BasicEntanglerLayers}, "initial"), ({"optimizer": "Adam"}, "BFGS"), ({"layers": 0}, "layers")],
)
def test_bad_options(options, message):
    with pytest.raises(ple.InputError, match=message):
        ple.methods.VQE(**options)


def test_a_poor_ansatz_says_so():
    result = ple.solve(ple.models.heisenberg(6), method=ple.methods.VQE(layers=1), precision=0.01, seed=1)
    assert 0.01 < result.error < result.energy + 11.2111
    assert any("no eigenstate" in note for note in result.notes)


@pytest.mark.parametrize("kind", ["layers", "excitations", "own"])
def test_the_angles_rebuild_the_state_in_pennylanes_template(kind):
    problem = ple.models.h2() if kind == "excitations" else ple.models.ising(2)
    own = {"ansatz": qml.BasicEntanglerLayers, "initial": np.ones((3, 2))} if kind == "own" else {}
    result = ple.solve(problem, method=ple.methods.VQE(**own), precision=0.01, seed=1)
    angles, wires = result.details["angles"], problem.wires
    if kind == "excitations":
        singles, doubles = result.details["singles"], result.details["doubles"]
        gate = qml.AllSinglesDoubles(angles[0], wires, np.array([1, 1, 0, 0]), singles, doubles)
    else:
        gate = own.get("ansatz", qml.StronglyEntanglingLayers)(angles, wires)
    assert abs(np.vdot(qml.matrix(gate, wires)[:, 0], result.state)) == pytest.approx(1)

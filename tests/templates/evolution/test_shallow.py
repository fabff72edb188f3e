import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pl_eigensolvers as ple
from pl_eigensolvers.templates.counting import GateCounter
from tests.first_class import INTERFACES, check_gradient, check_operation


def unitary(op):
    return qml.matrix(qml.tape.QuantumScript(op.decomposition()), op.wires)


@pytest.mark.parametrize("letters", ["XYZ", "XY", "XZ", "YZ", "X", "Y", "Z"])
def test_one_bond_is_exact_with_the_fewest_cnots(letters):
    terms = [getattr(qml, letter)("a") @ getattr(qml, letter)("b") for letter in letters]
    hamiltonian = qml.dot([0.3, -0.5, 0.7][: len(letters)], terms) + 2 * qml.I("a")
    op = ple.ShallowEvolution(hamiltonian, 0.9)
    np.testing.assert_allclose(unitary(op), expm(-0.9j * qml.matrix(hamiltonian, op.wires)), atol=1e-12)
    assert GateCounter()([op]).two_qubit == max(2, len(letters))


def test_steps_converge_at_first_order_for_any_terms():
    rest = 0.4 * qml.X(0) @ qml.Z(1) @ qml.Y(2) + 0.3 * qml.X(1) @ qml.Y(2) + 0.6 * qml.Y(0) - 0.2 * qml.X(0)
    hamiltonian = ple.models.heisenberg(3, jx=0.3, h=0.5).operator() + rest
    exact = expm(-0.5j * qml.matrix(hamiltonian, range(3)))
    coarse, fine = (np.abs(unitary(ple.ShallowEvolution(hamiltonian, 0.5, n)) - exact).max() for n in (8, 16))
    assert coarse / fine == pytest.approx(2, abs=0.1) and fine < 0.05


def test_a_step_keeps_the_electrons_of_each_spin():
    reached = np.flatnonzero(np.abs(unitary(ple.ShallowEvolution(ple.models.hubbard(3), 1.0))[:, 0b110100]) > 1e-9)
    assert len(reached) > 3
    assert {((k & 0b101010).bit_count(), (k & 0b010101).bit_count()) for k in reached.tolist()} == {(1, 2)}


def test_a_chain_takes_two_layers_and_couplers_cut_a_ring():
    cut = ple.ShallowEvolution(ple.models.heisenberg(6), 0.7, couplers=[(k + 1, k) for k in range(5)])
    whole = ple.ShallowEvolution(ple.models.heisenberg(6, periodic=False), 0.7)
    np.testing.assert_allclose(unitary(cut), unitary(whole), atol=1e-12)
    assert qml.tape.QuantumScript([g for g in whole.decomposition() if g.name == "CNOT"]).graph.get_depth() == 6
    with pytest.raises(ple.InputError, match=r"two of the Hamiltonian's wires, got \(0, 9\)"):
        ple.ShallowEvolution(ple.models.heisenberg(6), 0.7, couplers=[(0, 9)])


def test_first_class():
    hamiltonian = qml.X(0) @ qml.X(1) + 0.5 * qml.Y(0) @ qml.Y(1) + 0.2 * qml.Z(0) @ qml.Z(1) + 0.3 * qml.X(1)
    check_operation(ple.ShallowEvolution(hamiltonian, 0.7))


@pytest.mark.parametrize("interface", INTERFACES)
def test_gradient(interface):
    check_gradient(lambda hamiltonian: ple.ShallowEvolution(hamiltonian, 0.8, 2), interface)

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.execution.circuits import Circuit
from pl_eigensolvers.execution.compiling.compiler import compiled
from pl_eigensolvers.templates.counting import GateCounter
from tests.first_class import check_operation
from tests.reference import DATA, run

LIH = ple.load(DATA / "lih.fcidump")
FLIPS = qml.X(0) @ qml.Y(1) @ qml.X(2) + 0.7 * qml.X(1) + 0.5 * qml.X(0) @ qml.X(2) + qml.Z(0)


def test_they_stay_among_the_basis_states_that_h_reaches():
    matrix, reached = abs(LIH.matrix()), np.zeros(1 << 12)
    reached[int(LIH.reference, 2)] = 1
    for _ in range(6):
        reached = 1.0 * (matrix @ reached > 1e-10)
    gates = [qml.BasisState(np.array([*map(int, LIH.reference)]), range(12))]
    gates.append(ple.RandomExcitations(LIH, 60, start=LIH.reference, seed=1))
    state = run("lightning.qubit", gates, [qml.state()], range(12))
    assert reached.sum() == 69 and np.count_nonzero(np.abs(state) > 1e-9) > 15
    assert np.abs(state[reached == 0]).max() < 1e-12
    np.testing.assert_allclose(run("eigen.lightning", gates, [qml.state()], range(12)), state, atol=1e-12)


def test_they_are_drawn_by_weight():
    hamiltonian = 3 * qml.X(0) + qml.X(1)
    drawn = [ple.RandomExcitations(hamiltonian, 1, seed=seed).decomposition()[0].wires[0] for seed in range(400)]
    assert np.mean(drawn) == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("hamiltonian", [LIH, FLIPS], ids=["molecule", "flips"])
def test_the_price_is_that_of_the_gates(hamiltonian):
    op = ple.RandomExcitations(hamiltonian, 12, seed=2)
    price, program = GateCounter()([op]).two_qubit, compiled(Circuit((op,), (0,), 1), ("RZ", "RY", "CNOT"))
    assert 0.7 * price <= program.two_qubit_gates <= price > 0


@pytest.mark.parametrize("hamiltonian", [ple.models.h2(), FLIPS], ids=["molecule", "flips"])
def test_first_class(hamiltonian):
    check_operation(ple.RandomExcitations(hamiltonian, 6, seed=1), before=[qml.X(0), qml.RY(2.0, 1)])


def test_a_bad_start_is_refused():
    with pytest.raises(ple.InputError, match="start must be 4 bits, got '11x0'"):
        ple.RandomExcitations(ple.models.h2(), 1, start="11x0")

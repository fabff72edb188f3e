import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import pl_eigensolvers as ple
from pl_eigensolvers.templates.counting import GateCounter
from pl_eigensolvers.templates.evolution.time_evolution import TimeEvolution
from pl_eigensolvers.templates.evolutions import energy_error
from tests.first_class import COEFFICIENTS, EVOLUTIONS, WORDS, check_operation
from tests.reference import cnots, random_operator, random_vector, run, seeds

orders = st.sampled_from([1, 2, 4])


def unitary(op):
    return qml.matrix(qml.tape.QuantumScript(op.decomposition()), wire_order=op.wires)


@given(seeds, orders, st.booleans())
def test_trotter_stays_within_its_bound(seed, order, controlled):
    operator, matrix = random_operator(np.random.default_rng(seed), 3, terms=5)
    evolution, time = ple.Trotter(order, 1), 0.01 if order == 4 else 0.1
    op = TimeEvolution(operator, time, control="c" if controlled else None, shift=0.3, repeats=2, evolution=evolution)
    exact = expm(-2j * time * (matrix - 0.3 * np.eye(8)))
    if controlled:
        exact = np.block([[np.eye(8), np.zeros((8, 8))], [np.zeros((8, 8)), exact]])
    assert np.linalg.norm(unitary(op) - exact, 2) <= 2 * time * energy_error(evolution, op.hamiltonian, time) + 1e-13
    assert GateCounter()([op]).two_qubit == cnots([op])


@pytest.mark.parametrize("order", [1, 2, 4])
def test_trotter_converges_at_its_order(order):
    operator, matrix = random_operator(np.random.default_rng(3), 2)
    ops = [TimeEvolution(operator, 0.3, evolution=ple.Trotter(order, steps)) for steps in (2, 4)]
    coarse, fine = (np.linalg.norm(unitary(op) - expm(-0.3j * matrix), 2) for op in ops)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


def test_a_trotter_step_conserves_the_electron_count():
    step = unitary(TimeEvolution(ple.models.h2(), 2.0, evolution=ple.Trotter(1, 1)))
    electrons = np.bitwise_count(np.arange(16))
    assert np.abs(step[electrons[:, None] != electrons]).max() < 1e-14 < 0.1 < abs(step[3, 12])


def test_one_term_and_identity_only():
    start = random_vector(np.random.default_rng(0), 2)
    for operator in (2 * qml.I(0), 0.7 * qml.Y(0)):
        gates = [qml.StatePrep(start, 0), TimeEvolution(operator, 0.5, evolution=ple.Trotter())]
        expected = expm(-0.5j * qml.matrix(operator)) @ start
        np.testing.assert_allclose(run("lightning.qubit", gates, [qml.state()]), expected, atol=1e-12)


@pytest.mark.parametrize("evolution", EVOLUTIONS, ids=str)
@pytest.mark.parametrize("control", [None, "c"])
def test_is_a_first_class_operation(evolution, control):
    op = TimeEvolution(qml.dot(COEFFICIENTS, WORDS), 0.7, control=control, evolution=evolution)
    check_operation(op, [qml.Hadamard(op.wires[0])])


def test_too_many_gates_are_refused_before_they_are_made():
    op = TimeEvolution(qml.X(0) + qml.Z(0), 1.0, repeats=2**30, evolution=ple.Trotter(2, 1))
    with pytest.raises(ple.LimitError, match="gates"):
        op.decomposition()


@pytest.mark.parametrize(
    ("options", "message"), [({"order": 3}, "order 3"), ({"steps": 0}, "steps must be at least 1")]
)
def test_bad_options(options, message):
    with pytest.raises(ple.InputError, match=message):
        ple.Trotter(**options)

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm
from scipy.stats import unitary_group

import pl_eigensolvers as ple
from pl_eigensolvers.execution.circuits import Circuit
from pl_eigensolvers.execution.compiling.compiler import SynthesisCounter, compiled
from tests.reference import PAULIS, random_operator, random_vector, run, seeds

NATIVE = [["RZ", "RY", "CNOT"], ["RZ", "SX", "CZ"], ["RX", "RY", "CZ"], ["RZ", "RX", "CNOT"]]
natives = st.sampled_from(NATIVE)


def program_of(operations, native):
    circuit = Circuit(tuple(operations), (0,), 1)
    program = compiled(circuit, native)
    assert {gate.name for gate in program.gates} <= set(native)
    assert program.two_qubit_gates <= SynthesisCounter()(operations).two_qubit
    return program


def assert_same_up_to_phase(actual, expected):
    overlap = np.vdot(expected, actual)
    np.testing.assert_allclose(actual, expected * overlap / abs(overlap), atol=1e-8)


def check_matrix(matrix, native):
    wires = range(len(matrix).bit_length() - 1)
    program = program_of([qml.QubitUnitary(matrix, wires)], native)
    assert_same_up_to_phase(qml.matrix(qml.tape.QuantumScript(program.tape(1).operations), wire_order=wires), matrix)
    return program.two_qubit_gates


@given(seeds, st.sampled_from([(2, False, 0), (4, False, 3), (8, False, 24), (2, True, 2), (4, True, 10)]), natives)
def test_random_unitaries(seed, case, native):
    size, controlled, cnots = case
    matrix = unitary_group.rvs(size, random_state=seed)
    assert check_matrix(block_diag(np.eye(size), matrix) if controlled else matrix, native) == cnots


@given(seeds, st.lists(st.sampled_from([0, 1e-9, 1e-5, np.pi / 4, np.pi / 2, 0.3]), min_size=3, max_size=3), natives)
def test_degenerate_two_qubit_unitaries(seed, angles, native):
    core = expm(1j * sum(angle * np.kron(PAULIS[p], PAULIS[p]) for angle, p in zip(angles, "XYZ", strict=True)))
    a, b, c, d = unitary_group.rvs(2, size=4, random_state=seed) if seed % 2 else [np.eye(2)] * 4
    check_matrix(np.kron(a, b) @ core @ np.kron(c, d), native)


@pytest.mark.parametrize("native", NATIVE, ids="-".join)
def test_a_circuit_of_every_awkward_kind(native):
    rng = np.random.default_rng(0)
    operator = random_operator(rng, 2)[0]
    gates = [
        qml.StatePrep(random_vector(rng, 4), [1, 0]),
        ple.PhaseEstimation(operator, [3, 2], evolution=ple.Trotter(2, 1), taper=ple.Sine()),
        qml.ctrl(qml.PauliRot(0.4, "XY", [0, 2]), 3),
        qml.ctrl(qml.PhaseShift(0.7, 1), [0, 2, 3], control_values=[0, 1, 0]),
        qml.adjoint(ple.HadamardTest(operator, 2, time=1.3)),
        qml.GlobalPhase(0.2),
    ]
    states = [
        run("default.qubit", ops, [qml.state()], 4) for ops in (program_of(gates, native).tape(1).operations, gates)
    ]
    assert_same_up_to_phase(*states)


def test_cancelling_uncovers_more():
    half = [qml.CNOT([0, 1]), qml.RY(0.3, 1), qml.T(0), qml.CNOT([1, 2]), qml.Hadamard(2)]
    gates = [qml.RZ(0.2, 0), *half, *map(qml.adjoint, reversed(half)), qml.RZ(0.3, 0), qml.X(1), qml.X(2)]
    program = program_of(gates, ["RZ", "RY", "CNOT"])
    assert [(gate.name, gate.angle) for gate in program.gates if 0 in gate.wires] == [("RZ", pytest.approx(0.5))]
    assert program_of([qml.CNOT([0, 1]), qml.CNOT([1, 0])], NATIVE[1]).two_qubit_gates == 2


def test_a_key_sees_the_middle_of_a_long_vector():
    vectors = np.full((2, 2048), 2048**-0.5)
    vectors[1, 1000] *= -1
    assert len({Circuit((qml.StatePrep(vector, range(11)),), (0,), 1).key for vector in [*vectors, vectors[0]]}) == 2

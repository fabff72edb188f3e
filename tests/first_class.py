"""The checks that every template must pass. `build(hamiltonian, evolution)` returns the gates under test."""

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from tests.reference import run

WORDS = [qml.I(0), qml.Z(0), qml.X(0) @ qml.X(1), qml.Y(1)]
COEFFICIENTS = np.array([0.3, 0.5, -0.4, 0.2])
EVOLUTIONS = [ple.Exact(), ple.Trotter(2, 1)]
INTERFACES = ["autograd", pytest.param("jax", marks=pytest.mark.slow), pytest.param("torch", marks=pytest.mark.slow)]
BASIC_GATES = {"CNOT", "RX", "RY", "RZ", "GlobalPhase"}


def check_operation(op, before=()):
    """`assert_valid`, drawing, specs, adjoint, control, graph decomposition, and the three devices."""
    qml.ops.functions.assert_valid(op)
    wires, gates = list(op.wires), [*before, op]
    state = run("default.qubit", gates, [qml.state()], wires)
    assert np.sort(np.abs(state))[-2] > 1e-2, "the case must not be trivial"
    for device in ("lightning.qubit", "eigen.lightning"):
        np.testing.assert_allclose(run(device, gates, [qml.state()], wires), state, atol=1e-8)
    mixed = run("default.mixed", gates, [qml.probs(wires)], wires)
    np.testing.assert_allclose(mixed, np.abs(state) ** 2, atol=1e-8)

    start = run("default.qubit", list(before), [qml.state()], wires)
    for device in ("default.qubit", "lightning.qubit"):
        np.testing.assert_allclose(run(device, [*gates, qml.adjoint(op)], [qml.state()], wires), start, atol=1e-8)
        branches = [*before, qml.Hadamard("control"), qml.ctrl(op, "control")]
        both = run(device, branches, [qml.state()], ["control", *wires])
        np.testing.assert_allclose(both * np.sqrt(2), np.concatenate([start, state]), atol=1e-8)

    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.apply(op)
        return qml.probs(wires)

    assert op.name in qml.draw(circuit)()
    assert qml.specs(circuit, level="top")()["resources"].gate_types == {op.name: 1}

    qml.decomposition.enable_graph()
    try:
        (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript([op]), gate_set=BASIC_GATES)
    finally:
        qml.decomposition.disable_graph()
    assert {gate.name for gate in tape.operations} <= BASIC_GATES
    np.testing.assert_allclose(
        run("lightning.qubit", [*before, *tape.operations], [qml.state()], wires), state, atol=1e-7
    )


def check_gradient(build, interface, device="default.qubit", diff_method="best"):
    """The gradient in the coefficients, against central differences."""

    @qml.qnode(qml.device(device), diff_method=diff_method)
    def circuit(coefficients):
        op = build(qml.Hamiltonian(coefficients, WORDS))
        return qml.expval(qml.Z(op.wires[0]) + 0.5 * qml.X(op.wires[-1]))

    steps = 1e-5 * np.eye(len(COEFFICIENTS))
    expected = [(circuit(COEFFICIENTS + step) - circuit(COEFFICIENTS - step)) / 2e-5 for step in steps]
    assert np.abs(expected).max() > 1e-2, "the case must not be trivial"
    if interface == "autograd":
        gradient = qml.grad(circuit)(qml.numpy.array(COEFFICIENTS))
    elif interface == "jax":
        jax = pytest.importorskip("jax")
        jax.config.update("jax_enable_x64", True)
        gradient = jax.grad(circuit)(jax.numpy.array(COEFFICIENTS))
    else:
        values = pytest.importorskip("torch").tensor(COEFFICIENTS, requires_grad=True)
        circuit(values).backward()
        gradient = values.grad
    np.testing.assert_allclose(gradient, expected, atol=1e-6)

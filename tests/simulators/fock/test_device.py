import math

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pl_eigensolvers as ple
from pl_eigensolvers import qumode
from pl_eigensolvers.templates.counting import GateCounter
from tests.first_class import INTERFACES, check_gradient

H2 = ple.models.h2_two_qubit(0.75)
SINGLET = np.array([0, 1, -1, 0]) / math.sqrt(2)
H = 0.3 * qml.I(0) + 0.5 * qml.Z(0) - 0.4 * qml.X(0) @ qml.X(1) + 0.2 * qml.Y(1) + 0.3 * qml.Z(0) @ qml.Y(1)
START = [qml.RY(0.8, 0), qml.RX(0.4, 1)]
SUCCESS = qumode.success_probability()


def run(gates, measurements, shots=None, **options):
    tape = qml.tape.QuantumScript(gates, measurements, shots=shots)
    return qml.execute([tape], qml.device("eigen.fock", **options))[0]


def momentum(levels):
    lower = np.diag(np.sqrt(np.arange(1, levels)), 1)
    return 1j * (lower.T - lower) / math.sqrt(2)


@pytest.mark.parametrize(
    ("shift", "cutoff", "error", "success"),
    [
        (2.74, 20, 1.603e-4, 8.201e-7),
        (1.68, 20, 1.694e-6, 8.765e-4),
        (1.37, 20, 7.012e-7, 1.192e-2),
        (2.74, None, 1.490e-2, 1.021e-8),
        (1.68, None, 1.477e-4, 1.176e-5),
        (1.37, None, 7.468e-7, 6.030e-3),
    ],
)
def test_three_steps_on_h2(shift, cutoff, error, success):
    gates = [qml.StatePrep(SINGLET, [0, 1]), *[ple.QumodeStep(H2, "mode", cutoff=cutoff, shift=-shift)] * 3]
    lowest = np.linalg.eigvalsh(H2.matrix().toarray())[0]
    for levels in [None, 128] if cutoff else [None]:
        energy, probability = run(gates, [qml.expval(H2.operator()), SUCCESS], levels=levels)
        assert (energy - lowest, probability) == pytest.approx((error, success), rel=1e-3)


@pytest.mark.parametrize("evolution", [ple.Exact(), ple.Trotter(1, 3), ple.Trotter(2, 40), ple.Trotter(4, 1)])
@pytest.mark.parametrize("resource", [{"cutoff": 6}, {"resource": qml.Squeezing(0.3, 0.5, 0)}])
def test_every_route_gives_the_same_step(evolution, resource):
    step = ple.QumodeStep(H, "mode", squeezing=2, shift=-0.4, time=0.9, evolution=evolution, **resource)
    prepare, coupling, project = step.decomposition()
    before, reading = [*START, qml.CNOT([1, 2])], [qml.state(), SUCCESS]
    state, success = run([*before, step], reading)
    routes = [[prepare, coupling, project]]
    if coupling.has_decomposition and evolution.steps < 9:
        gates = coupling.decomposition()
        assert {gate.name for gate in gates if "mode" in gate.wires and len(gate.wires) > 1} == {"HybridRX"}
        routes.append([prepare, *gates, project])
    for route in routes:
        other, probability = run([*before, *route], reading)
        np.testing.assert_allclose(other, state, atol=1e-8)
        assert 0.01 < probability == pytest.approx(success, rel=1e-8)


def test_many_trotter_steps_give_the_closed_form_without_a_cutoff():
    steps = [ple.QumodeStep(H, "mode", shift=-0.5, evolution=e) for e in (ple.Exact(), ple.Trotter(4, 2000))]
    exact, stepped = (run([*START, step], [qml.state()]) for step in steps)
    np.testing.assert_allclose(stepped, exact, atol=1e-8)


@pytest.mark.parametrize("levels", [None, 48])
def test_a_periodic_grid_is_stepped_between_fourier_transforms(levels):
    ring = ple.models.schrodinger(lambda x: 0.3 * x**2, points=4, interval=(-3, 3), boundary="periodic")
    evolutions = (ple.Exact(), ple.Trotter(4, 8))
    steps = [ple.QumodeStep(ring, "mode", squeezing=2, cutoff=3, time=0.4, evolution=e) for e in evolutions]
    exact, stepped = (run([*START, step], [qml.state()], levels=levels) for step in steps)
    np.testing.assert_allclose(stepped, exact, atol=1e-5)


def test_the_coupling_is_the_matrix_exponential():
    step = ple.QumodeStep(H, "mode", squeezing=3, cutoff=5, shift=0.7)
    joint = run([*START, *step.decomposition()[:2]], [qml.state()], levels=64)
    generator = np.kron(qml.matrix(H, wire_order=[0, 1]) - 0.7 * np.eye(4), momentum(64))
    start = np.kron(run(START, [qml.state()]), qumode.resource_state(3, 5).amplitudes(64))
    np.testing.assert_allclose(joint.ravel(), expm(-1j * generator) @ start, atol=1e-10)


def test_noise_follows_the_kraus_operators_after_each_gate():
    levels, loss, flip, amplitudes = 32, 0.03, 0.02, np.array([0.6, 0, 0.8j])
    gates = [qumode.PrepareMode(amplitudes, "m"), qml.RY(0.5, 0), qumode.HybridRX(0.7, [0, "m"]), qml.S(0)]
    lower, counts = np.diag(np.sqrt(np.arange(1, levels)), 1), np.arange(levels)
    damping = np.diag((1 - loss) ** (counts / 2))
    losses = [
        math.sqrt(loss**k / math.factorial(k)) * damping @ np.linalg.matrix_power(lower, k) for k in range(levels)
    ]
    losses = [np.kron(np.eye(2), matrix) for matrix in losses]
    flips = [np.kron(matrix, np.eye(levels)) for matrix in qml.DepolarizingChannel(flip, 0).kraus_matrices()]
    turn, phase = ([np.kron(gate.matrix(), np.eye(levels))] for gate in gates[1::2])
    hybrid = [expm(-0.7j * np.kron(qml.X(0).matrix(), momentum(levels)))]
    vector = np.pad(amplitudes, (0, 2 * levels - 3))
    density = np.outer(vector, vector.conj())
    for kraus in [losses, turn, flips, losses, hybrid, flips, losses, phase, flips, losses]:
        density = sum(matrix @ density @ matrix.conj().T for matrix in kraus)
    joint, populations = run(gates, [qml.state(), qml.probs("m")], levels=levels, loss=loss, depolarising=flip)
    np.testing.assert_allclose(joint.reshape(density.shape), density, atol=1e-12)
    np.testing.assert_allclose(populations, density.diagonal().reshape(2, -1).sum(axis=0).real, atol=1e-12)


@pytest.mark.parametrize("evolution", [ple.Exact(), ple.Trotter(1, 2)])
def test_folding_changes_nothing_but_the_noise(evolution):
    def energy(scale, **noise):
        step = ple.QumodeStep(H, "mode", squeezing=2, cutoff=3, evolution=evolution, noise_scale=scale)
        return run([qml.DepolarizingChannel(0.0, 0), step], [qml.expval(H)], **noise)

    pure = run([ple.QumodeStep(H, "mode", squeezing=2, cutoff=3, evolution=evolution)], [qml.expval(H)])
    assert energy(3) == pytest.approx(pure, abs=1e-9)
    once, thrice = (abs(energy(scale, depolarising=1e-3) - pure) for scale in (1, 3))
    assert 1e-5 < once < thrice / 1.5


def test_a_space_that_is_too_small_is_refused_and_an_open_one_grows():
    # The edge reflects, so after this kick the highest of 32 levels are nearly empty again.
    gates = [qml.Hadamard(0), qumode.HybridRX(16.0, [0, "m"])]
    with pytest.raises(ple.LimitError, match="32 Fock levels would change the result"):
        run(gates, [qml.probs("m")], levels=32)
    populations = run(gates, [qml.probs("m")])
    assert populations @ np.arange(len(populations)) == pytest.approx(16**2 / 2)


def test_shots_that_fail_the_projection_are_dropped():
    gates = [*START, ple.QumodeStep(H, "mode", shift=-0.5)]
    odds, success = run(gates, [qml.probs([1, 0]), SUCCESS])
    counts, share = run(gates, [qml.counts(wires=[1, 0]), SUCCESS], shots=10**14, seed=1)
    assert sum(counts.values()) / 1e14 == share == pytest.approx(success, rel=1e-5)
    np.testing.assert_allclose([counts[bits] / 1e14 for bits in ("00", "01", "10", "11")], odds * success, rtol=1e-4)
    for samples, mean in run(gates, [qml.sample(wires=0), qml.expval(qml.X(1))], shots=[40000] * 2, seed=2):
        assert len(samples) == pytest.approx(40000 * success, rel=0.1)
        assert mean == pytest.approx(run(gates, [qml.expval(qml.X(1))]), abs=0.1)


def test_a_success_too_rare_for_the_shots_is_explained():
    gates = [ple.QumodeStep(H, "mode", shift=-500.0)] * 2
    assert run(gates, [qml.counts(wires=0)], shots=100) == {}
    with pytest.raises(ple.InputError, match="None of 100 shots.*more shots"):
        run(gates, [qml.expval(qml.Z(0))], shots=100)


def test_a_batch_shares_work_without_mixing_up_its_circuits():
    step, other = (ple.QumodeStep(H, "mode", shift=shift) for shift in (-0.5, 1.0))
    circuits = [[*START, step, step], [*START, step, other], [*START, step], [step, step], [*START, step, qml.X(2)]]
    tapes = [qml.tape.QuantumScript(gates, [qml.expval(H), SUCCESS]) for gates in circuits]
    alone = [run(gates, [qml.expval(H), SUCCESS]) for gates in circuits]
    np.testing.assert_allclose(qml.execute(tapes, qml.device("eigen.fock")), alone, atol=1e-12)


def test_qubit_circuits_run_as_on_default_qubit():
    def circuit():
        qml.RY(np.array([0.3, 1.2]), "b")
        qml.cond(qml.measure("b"), qml.X)(0)
        ple.HadamardTest(H, "a", time=0.8, shift=0.2, evolution=ple.Trotter(1, 2))
        return qml.probs(["a", 0]), qml.var(qml.Y(1))

    ours, theirs = (qml.QNode(circuit, qml.device(name))() for name in ("eigen.fock", "default.qubit"))
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-10)


def test_a_measurement_without_wires_reads_the_qubits_in_the_device_s_order():
    gates = [*START, ple.QumodeStep(H, "mode", shift=-0.5)]
    np.testing.assert_allclose(run(gates, [qml.probs()], wires=["mode", 1, 0]), run(gates, [qml.probs([1, 0])]))


def test_the_gradient_respects_the_post_selection():
    @qml.qnode(qml.device("eigen.fock"))
    def energy(angle):
        qml.RY(angle, 0)
        ple.QumodeStep(qml.Z(0), "mode", squeezing=2, shift=-1.0)
        return qml.expval(qml.Z(0))

    expected = (energy(0.7001) - energy(0.6999)) / 2e-4
    assert qml.grad(energy)(qml.numpy.array(0.7)) == pytest.approx(expected, rel=1e-5)
    assert "QumodeStep" in qml.draw(energy)(0.7)


def test_the_gate_count_is_that_of_the_gates():
    step = ple.QumodeStep(H, "mode", evolution=ple.Trotter(2, 3))
    gates = step.decomposition()[1].decomposition()
    assert GateCounter()([step]).two_qubit == sum(len(gate.wires) == 2 for gate in gates)


@pytest.mark.parametrize(
    ("gates", "options", "message"),
    [
        ([ple.QumodeStep(H, "m")], {"loss": 0.01}, "give the resource state a cutoff"),
        ([ple.QumodeStep(H, "m"), ple.QumodeStep(H, "n")], {}, "one qumode"),
        ([ple.QumodeStep(H, "m"), qml.X("m")], {}, "which is the qumode"),
        ([qumode.PrepareMode([1], "m")] * 2, {}, "in use"),
        ([qumode.HybridRX(np.nan, [0, "m"])], {}, "must be finite"),
        ([qml.Squeezing(0.1, 0, "m")], {}, "PrepareMode"),
        ([qml.X(3)], {"wires": 2}, "the device has only"),
        ([], {"loss": 2}, "loss is a probability"),
        ([ple.QumodeStep(H, "m", cutoff=5, evolution=ple.Trotter(1, 10**5))], {"loss": 0.1, "max_seconds": 9}, "take"),
    ],
)
def test_bad_circuits_are_named(gates, options, message):
    with pytest.raises(ple.InputError, match=message):
        run(gates, [qml.expval(qml.Z(0))], **options)


@pytest.mark.slow
def test_hybridlane_gives_the_same_joint_state():
    hybridlane = pytest.importorskip("hybridlane")
    step = ple.QumodeStep(H, 2, squeezing=3, cutoff=6, shift=-0.4, evolution=ple.Trotter(2, 2))

    @qml.qnode(qml.device("default.hybrid", fock_level=64))
    def theirs():
        qumode.to_hybridlane([*START, step], 64)
        return hybridlane.state()

    ours = run([*START, *step.decomposition()[:2]], [qml.state()], levels=64)
    np.testing.assert_allclose(np.ravel(theirs()), ours.ravel(), atol=1e-9)
    for circuit, message in [([step, step], "one step at a time"), (ple.QumodeStep(H, 2), "Trotter")]:
        with pytest.raises(ple.InputError, match=message):
            qumode.to_hybridlane(circuit, 64)


@pytest.mark.parametrize("interface", INTERFACES)
def test_gradient_in_the_coefficients(interface):
    def step(hamiltonian):
        qml.RY(0.4, 0)
        ple.QumodeStep(hamiltonian, "mode", squeezing=1.5, cutoff=3, shift=-0.5, evolution=ple.Trotter(1, 1))
        return qml.Identity([0, 1])

    check_gradient(step, interface, "eigen.fock")


def test_circuits_without_a_mode_take_the_shortcuts():
    result = ple.solve(qml.X(0) + qml.Z(0), method="qpe", precision=1e-8, device="eigen.fock", seed=1)
    assert abs(result.energy + np.sqrt(2)) <= result.error

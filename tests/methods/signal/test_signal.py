import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_eigensolvers as ple
from pl_eigensolvers.methods.signal.frequency_fit import FrequencyFit
from tests.reference import DATA, FCI, broken_promises, random_operator, random_vector, seeds, spectrum, with_spectrum

SEPARATE = ple.methods.Iterative(mid_circuit=False)
questions = st.sampled_from([{}, {"near": 0.2}, {"between": (-1.0, 1.5)}])
evolutions = st.sampled_from([ple.Exact(), ple.Trotter()])


@given(seeds, questions, evolutions, st.booleans())
@settings(max_examples=20)
def test_iterative_keeps_the_promise(seed, question, evolution, random):
    rng = np.random.default_rng(seed)
    (operator, matrix), start = random_operator(rng, 3), None if random else random_vector(rng, 8)
    result = ple.solve(operator, method="iterative", state=start, evolution=evolution, seed=seed, **question)
    assert result.certified and result.cost.qubits == 4
    assert not broken_promises(result, matrix, start)


@given(seeds, questions, evolutions, st.sampled_from(["qmegs", SEPARATE]))
@settings(max_examples=10)
def test_fits_find_every_level_within_their_errors(seed, question, evolution, method):
    rng = np.random.default_rng(seed)
    (operator, matrix), start = random_operator(rng, 2), random_vector(rng, 4)
    result = ple.solve(operator, method=method, state=start, evolution=evolution, seed=seed, **question)
    assert not result.certified and not broken_promises(result, matrix, start)


@pytest.mark.parametrize("gap", [1e-4, 4e-4, 8e-4, 1.5e-3, 4e-3])
def test_qmegs_needs_no_gap(gap):
    rng = np.random.default_rng(1)
    matrix, start = with_spectrum(rng, [-1, -1 + gap, 0.5]), random_vector(rng, 3)
    result = ple.solve(matrix, method="qmegs", state=start, seed=1)
    assert not broken_promises(result, matrix, start) and result.weights.sum() == pytest.approx(1, abs=0.02)


def test_qmegs_from_random_starts():
    matrix = with_spectrum(np.random.default_rng(2), [-2, -0.5, 0.1, 0.3, 1.7])
    result = ple.solve(matrix, method="qmegs", between=(-1, 1), seed=2)
    np.testing.assert_allclose(result.energies, [-0.5, 0.1, 0.3], atol=1e-4)
    assert result.start == "4 random starts"


@pytest.mark.parametrize("method", ["iterative", pytest.param("qmegs", marks=pytest.mark.slow)])
def test_lih(method):
    result = ple.solve(ple.load(DATA / "lih.fcidump"), method=method, precision=1.6e-3, seed=1)
    assert abs(result.energy - FCI["lih"]) <= result.error <= 1.6e-3 and result.cost.qubits == 13


@pytest.mark.parametrize("method", ["iterative", "qmegs", SEPARATE], ids=str)
@pytest.mark.parametrize(("operator", "energy"), [(2 * qml.I(0), 2), (qml.Z(0) - 100 * qml.I(0), -101)])
def test_inputs_that_trip_other_solvers(method, operator, energy):
    assert ple.solve(operator, method=method, state="1", seed=1).energy == pytest.approx(energy, abs=1e-3)


@pytest.mark.parametrize("ground", [1.0, 0.5, 0.03])
def test_separate_bits_notice_a_start_that_is_no_eigenstate(ground):
    start = np.sqrt([ground, 1 - ground])
    result = ple.solve(np.diag([-0.37, 0.81]), method=SEPARATE, state=start, seed=3)
    assert result.energy == pytest.approx(-0.37, abs=1e-3) and result.weights[0] == pytest.approx(ground, abs=0.01)
    assert any("not an eigenstate" in note for note in result.notes) == (ground < 1)


def test_separate_bits_reach_a_precision_that_no_grid_could():
    result = ple.solve(np.diag([-0.37, 0.81]), method=SEPARATE, state="0", precision=1e-10, seed=3)
    assert abs(result.energy + 0.37) <= result.error <= 1e-10


def test_iterative_measures_one_wire_of_another_device():
    problem = ple.models.h2_two_qubit()
    device = qml.device("lightning.qubit", wires=["x", "y", "z"], seed=1)
    result = ple.solve(problem, method="iterative", device=device, min_overlap=0.5, precision=0.01, seed=1)
    assert result.certified and result.parameters["mid_circuit"]
    assert abs(result.energy - spectrum(problem.matrix())[0][0]) <= result.error


def test_iterative_leaves_the_eigenstate():
    problem = ple.models.h2_two_qubit()
    result = ple.solve(problem, method="iterative", seed=1)
    assert spectrum(problem.matrix(), result.state)[1][0] > 0.9999


def test_the_fit_recovers_a_damped_signal():
    rng = np.random.default_rng(0)
    times = rng.normal(size=100) * 5
    signal = np.exp(-0.2 * np.abs(times)) * (0.5 * np.exp(1.1j * times) + 0.2 * np.exp(-0.4j * times))
    fit = FrequencyFit.none(times, signal + 1e-3 * rng.normal(size=100), True).adding([-1.0, 0.3], [0.3, 0.1])
    np.testing.assert_allclose([*fit.energies, *fit.weights, fit.damping], [-1.1, 0.4, 0.5, 0.2, 0.2], atol=3e-3)


def test_a_biased_readout_makes_no_false_level():
    device = qml.noise.insert(qml.device("default.mixed", seed=1), qml.AmplitudeDamping, 0.3, position="end")
    result = ple.solve(np.diag([-1.0, 1.0]), state="1", device=device, seed=1)
    assert result.method == "qmegs" and not result.certified
    np.testing.assert_allclose(result.energies, [1], atol=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ple.methods.QMEGS(times=3), "times must be at least 24"),
        (lambda: ple.methods.QMEGS(max_time=-1), "max_time must be positive"),
        (lambda: ple.methods.Iterative(mid_circuit="yes"), "mid_circuit must be"),
        (lambda: ple.solve(ple.models.ising(10), method="qmegs"), "1,024 levels.*Give a start"),
        (lambda: ple.solve(qml.Z(0), method="qmegs", state="0", precision=1e-9), "is in reach"),
        (lambda: ple.estimate(qml.Z(0), method=ple.methods.Iterative(mid_circuit=True), device="iqm"), "iqm cannot"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ple.InputError, match=cause):
        call()

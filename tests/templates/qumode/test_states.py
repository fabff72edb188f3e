import math

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special
from scipy.linalg import expm

import pl_eigensolvers as ple
from pl_eigensolvers import qumode
from pl_eigensolvers.templates.qumode.states import momentum_reach, projection_state, transfer


def gaussian_gates():
    qml.Squeezing(0.4, 0.9, wires=0)
    qml.Displacement(0.7, -0.5, wires=0)
    qml.Rotation(0.3, wires=0)


def hermite_function(n, p):
    return special.eval_hermite(n, p) * np.exp(-(p**2) / 2) / math.sqrt(2.0**n * math.factorial(n) * math.sqrt(math.pi))


@pytest.mark.parametrize(("cutoff", "fidelity"), [(5, 0.664), (10, 0.805), (20, 0.920), (40, 0.981), (80, 0.994)])
def test_the_fidelity_of_the_truncated_resource_state(cutoff, fidelity):
    whole, cut = qumode.resource_state(5), qumode.resource_state(5, cutoff)
    assert abs(np.vdot(whole.amplitudes(200), cut.amplitudes(200))) ** 2 == pytest.approx(fidelity, abs=5e-4)


@pytest.mark.parametrize("squeezing", [0.5, 1.0, 7.0])
def test_the_half_gaussian_has_the_amplitudes_of_equation_b1(squeezing):
    height = math.sqrt(2 / squeezing) * math.pi**-0.25
    expected = [
        1j**n
        * height
        * integrate.quad(lambda p, n=n: hermite_function(n, p) * np.exp(-p * p / 2 / squeezing**2), 0, 20)[0]
        for n in range(12)
    ]
    np.testing.assert_allclose(qumode.resource_state(squeezing).amplitudes(12), expected, atol=1e-9)


def test_the_bridge_agrees_with_the_fock_state_projector():
    @qml.qnode(qml.device("default.gaussian", wires=1), diff_method=None)
    def probability(level):
        gaussian_gates()
        return qml.expval(qml.FockStateProjector(np.array([level]), wires=0))

    amplitudes = qumode.resource_state(state=gaussian_gates).amplitudes(4)
    np.testing.assert_allclose(np.abs(amplitudes) ** 2, [probability(n) for n in range(4)], atol=1e-10)


def test_the_bridge_keeps_the_relative_phases():
    lower = np.diag(np.sqrt(np.arange(1, 90)), 1)
    z, alpha = 0.4 * np.exp(0.9j), 0.7 * np.exp(-0.5j)
    state = expm((z.conjugate() * lower @ lower - z * lower.T @ lower.T) / 2)[:, 0]
    state = np.exp(0.3j * np.arange(90)) * (expm(alpha * lower.T - alpha.conjugate() * lower) @ state)
    assert abs(np.vdot(state, qumode.resource_state(state=gaussian_gates).amplitudes(90))) == pytest.approx(
        1, abs=1e-10
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.01, 1e5), st.floats(-50, 50))
def test_without_a_cutoff_the_filter_is_the_faddeeva_function(squeezing, energy):
    factor = ple.QumodeStep(qml.Z(0), "mode", squeezing=squeezing).filter(energy)
    assert factor == pytest.approx(special.wofz(-energy * squeezing / 2) / math.sqrt(2), rel=1e-7)


@pytest.mark.parametrize("options", [{}, {"cutoff": 9}, {"state": gaussian_gates}, {"state": [1, 2j, 0, -1]}])
@pytest.mark.parametrize("kick", [0.3, -1.7])
def test_the_closed_forms_are_the_integrals(options, kick):
    resource = qumode.resource_state(2.0, **options)
    projection = projection_state(1, [qml.Squeezing(0.5, 0.4, 0), qml.Displacement(0.6, 1.0, 0)])
    p = (np.arange(-15000, 15000) + 0.5) / 1000
    wave = resource.wave_function(p)
    integral = np.sum(projection.wave_function(p).conj() * np.exp(-1j * kick * p) * wave) / 1000
    assert abs(integral) > 0.01
    assert transfer(resource, projection, kick) == pytest.approx(integral, abs=1e-6)
    assert momentum_reach(resource) == pytest.approx(2 * np.linalg.norm(p * wave) / math.sqrt(1000), rel=1e-5)


def test_a_full_gaussian_makes_a_gaussian_filter():
    step = ple.QumodeStep(qml.Z(0), "mode", squeezing=3, resource=qml.Squeezing(math.log(3), 0, 0))
    energies = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(step.filter(energies), np.exp(-((3 * energies / 2) ** 2)), atol=1e-12)


@pytest.mark.parametrize("cutoff", [1, 6, 20, 80])
def test_displacements_and_creation_operators_prepare_the_resource_state(cutoff):
    target = qumode.resource_state(5, cutoff)

    @qml.qnode(qml.device("eigen.fock"))
    def prepared():
        gates = qumode.prepare_by_displacements(target, "mode")
        assert sum(gate.name == "AddBoson" for gate in gates) == cutoff
        return qml.state()

    (state,) = prepared()
    assert abs(np.vdot(state, target.amplitudes(len(state)))) == pytest.approx(1, abs=1e-8)


def test_the_parameters_are_the_displacements_of_equation_b2():
    target, lower, state = qumode.resource_state(5, 4), np.diag(np.sqrt(np.arange(1, 90)), 1), np.eye(90)[0]
    for gate in qumode.prepare_by_displacements(target, "mode"):
        displacement = expm(gate.data[0] * lower.T - np.conj(gate.data[0]) * lower)
        state = displacement @ lower.T @ displacement.conj().T @ state
    assert abs(np.vdot(state, target.amplitudes(90))) == pytest.approx(np.linalg.norm(state), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"squeezing": 0}, "squeezing must be positive"),
        ({"squeezing": -2.3}, "not r = ln s"),
        ({"cutoff": -1}, "cutoff must be at least 0"),
        ({"cutoff": 10**6}, "cutoff may be at most"),
        ({"time": 0}, "time must be positive"),
        ({"noise_scale": 0.5}, "noise scale"),
        ({"resource": "half"}, "Gaussian gates or a vector"),
        ({"resource": [0, 0]}, "not all 0"),
        ({"resource": qml.ThermalState(1.0, 0)}, "pure state"),
        ({"resource": qml.Kerr(1.0, 0)}, "Gaussian gates"),
        ({"resource": qml.Squeezing(np.nan, 0, 0)}, "not finite"),
        ({"resource": qml.Beamsplitter(1.0, 0, [0, 1])}, "one mode"),
        ({"resource": lambda r: None}, "takes no arguments"),
        ({"projection": [1, 0]}, "projection must be a circuit"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ple.InputError, match=message):
        ple.QumodeStep(qml.Z(0), "mode", **options)

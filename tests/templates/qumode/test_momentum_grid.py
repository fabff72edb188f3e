import numpy as np
import pennylane as qml
import pytest
from scipy import special

import pl_eigensolvers as ple
from pl_eigensolvers.templates.heralded import HeraldedState
from tests.first_class import COEFFICIENTS, EVOLUTIONS, WORDS, check_gradient, check_operation
from tests.reference import run

H = qml.dot(COEFFICIENTS, WORDS)


@pytest.mark.parametrize("evolution", EVOLUTIONS)
def test_it_is_a_first_class_operation(evolution):
    step = ple.MomentumGridStep(H, ["a", "b"], squeezing=1.5, shift=-0.3, evolution=evolution)
    check_operation(step, before=[qml.RY(0.7, 0)])


def test_the_coefficients_have_a_gradient():
    check_gradient(
        lambda h: ple.MomentumGridStep(h, ["a", "b"], squeezing=1.5, evolution=ple.Trotter(1, 1)), "autograd"
    )


@pytest.mark.parametrize("device", ["lightning.qubit", "eigen.lightning"])
@pytest.mark.parametrize("steps", [1, 3])
def test_a_fine_grid_applies_the_filter_of_the_qumode(device, steps):
    grid = range(2, 9)
    step = ple.MomentumGridStep(H, grid, squeezing=4, shift=-0.6, steps=steps)
    state = run(device, [qml.Hadamard(0), step], [HeraldedState(grid, 0, [0, 1])], range(9))
    energies, vectors = np.linalg.eigh(qml.matrix(H, wire_order=[0, 1]))
    factors = special.wofz(-(energies + 0.6) * 4 / 2) ** steps
    expected = vectors @ (factors * (vectors.conj().T @ [1, 0, 1, 0])) / np.sqrt(2)
    np.testing.assert_allclose(state, expected, atol=5e-4)
    np.testing.assert_allclose(step.filter(energies), factors, atol=5e-4)


def test_the_shortcut_gives_the_outcomes_of_the_gates():
    gates = [qml.RY(1.0, 1), ple.MomentumGridStep(H, range(2, 7), squeezing=5, steps=2, evolution=ple.Trotter(1, 2))]
    fast, slow = (run(name, gates, [qml.probs(range(2, 7))], range(7)) for name in ("eigen.lightning", "default.qubit"))
    np.testing.assert_allclose(fast, slow, atol=1e-10)


def test_a_grid_that_would_alias_is_refused():
    with pytest.raises(ple.InputError, match="needs 6 grid wires, got 3"):
        ple.MomentumGridStep(H, ["a", "b", "c"], squeezing=50)

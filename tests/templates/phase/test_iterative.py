import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings

import pl_eigensolvers as ple
from tests.first_class import COEFFICIENTS, EVOLUTIONS, INTERFACES, WORDS, check_gradient, check_operation
from tests.reference import random_operator, random_vector, seeds, spectrum


@given(seeds)
@settings(max_examples=5)
def test_one_measured_wire_gives_the_textbook_distribution(seed):
    rng = np.random.default_rng(seed)
    (operator, matrix), start = random_operator(rng, 2), random_vector(rng, 4)

    @qml.qnode(qml.device("default.qubit", wires=[0, 1, "a"]), mcm_method="tree-traversal")
    def circuit():
        qml.StatePrep(start, [0, 1])
        return qml.probs(op=ple.IterativePhaseEstimation(operator, ["a", "b", "c"], bounds=(-7, 6)).measure())

    energies, weights = spectrum(matrix, start)
    offsets = (energies[:, None] + 7) / 13 - np.arange(8) / 8
    kernel = np.abs(np.exp(2j * np.pi * offsets[..., None] * np.arange(8)).mean(axis=2)) ** 2
    np.testing.assert_allclose(np.ravel(circuit()), weights @ kernel, atol=1e-9)


@pytest.mark.parametrize("evolution", EVOLUTIONS, ids=str)
def test_is_a_first_class_operation(evolution):
    check_operation(ple.IterativePhaseEstimation(qml.dot(COEFFICIENTS, WORDS), [2, 3], evolution=evolution))


@pytest.mark.parametrize("interface", INTERFACES)
def test_gradient(interface):
    options = {"bounds": (-2, 2), "evolution": ple.Trotter(1, 1)}
    check_gradient(lambda h: ple.IterativePhaseEstimation(h, ["a", "b"], **options), interface)

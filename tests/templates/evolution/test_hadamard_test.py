import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import pl_eigensolvers as ple
from tests.first_class import COEFFICIENTS, EVOLUTIONS, INTERFACES, WORDS, check_gradient, check_operation
from tests.reference import random_operator, random_vector, run, seeds


@given(seeds, st.sampled_from([0.0, -0.7, 9.0]), st.booleans(), st.sampled_from(["sector", "orbit"]))
def test_reads_the_overlap(seed, time, imaginary, engine):
    rng = np.random.default_rng(seed)
    (operator, matrix), start = random_operator(rng, 2), random_vector(rng, 4)
    gates = [qml.StatePrep(start, [0, 1]), ple.HadamardTest(operator, "a", time=time, imaginary=imaginary, shift=0.2)]
    evolved = expm(-1j * time * (matrix - 0.2 * np.eye(4))) @ start
    for observable, weights in [(qml.Z("a"), np.ones(4)), (qml.Z("a") @ qml.Z(1), np.array([1, -1, 1, -1]))]:
        overlap = np.vdot(start, weights * evolved)
        actual = run("eigen.lightning", gates, [qml.expval(observable)], engine=engine)
        assert actual == pytest.approx(overlap.imag if imaginary else overlap.real, abs=1e-9)


@pytest.mark.parametrize("evolution", EVOLUTIONS, ids=str)
def test_is_a_first_class_operation(evolution):
    check_operation(ple.HadamardTest(qml.dot(COEFFICIENTS, WORDS), 2, time=1.1, imaginary=True, evolution=evolution))


@pytest.mark.parametrize("interface", INTERFACES)
def test_gradient(interface):
    check_gradient(lambda h: ple.HadamardTest(h, "a", time=1.1, evolution=ple.Trotter(1, 2)), interface)

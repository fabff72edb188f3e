import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import pl_eigensolvers as ple
from pl_eigensolvers.problems.problem import hamiltonian_of
from tests.reference import random_operator, seeds, with_spectrum


@given(seeds, st.integers(1, 5))
def test_pauli_sum_has_the_operators_matrix(seed, qubits):
    operator, matrix = random_operator(np.random.default_rng(seed), qubits)
    problem = ple.Problem(operator)
    np.testing.assert_allclose(problem.matrix().toarray(), matrix, atol=1e-12)
    np.testing.assert_allclose(qml.matrix(problem.operator(), range(qubits)), matrix, atol=1e-12)
    hamiltonian, energies = hamiltonian_of(problem), np.linalg.eigvalsh(matrix)
    assert hamiltonian.bounds[0] - 1e-12 <= energies[0] <= energies[-1] <= hamiltonian.bounds[1] + 1e-12
    assert hamiltonian.basis_energy(1) == pytest.approx(matrix[1, 1].real)


@given(seeds, st.integers(1, 9))
def test_matrix_is_padded_above_its_spectrum(seed, size):
    rng = np.random.default_rng(seed)
    energies = np.sort(rng.normal(size=size))
    hamiltonian = hamiltonian_of(ple.Problem(with_spectrum(rng, energies)))
    padded = np.linalg.eigvalsh(hamiltonian.paulis().matrix().toarray())
    np.testing.assert_allclose(padded[:size], energies, atol=1e-12)
    assert (padded[size:] > hamiltonian.spectrum_bounds[1]).all()


def test_wires_are_sorted_where_they_sort():
    assert ple.Problem(qml.Z("b") + qml.X("a")).wires == ("a", "b")
    assert ple.Problem(qml.Z("b") + qml.X(3)).wires == ("b", 3)
    np.testing.assert_allclose(ple.Problem(qml.Z(1) + 2 * qml.Z(0)).matrix().diagonal(), [3, 1, -1, -3])


def test_other_forms_of_operator():
    matrix = with_spectrum(np.random.default_rng(0), [1, 2, 3, 4])
    for operator in (qml.Hermitian(matrix, [0, 1]), qml.SparseHamiltonian(sparse.csr_matrix(matrix), [0, 1])):
        np.testing.assert_allclose(ple.Problem(operator).matrix().toarray(), matrix, atol=1e-12)
    assert ple.Problem((qml.X(0) + (1 + 1e-17j) * qml.Z(0)).pauli_rep).num_qubits == 1


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (qml.X(0) + 0.5j * qml.Z(1), "not Hermitian: the term Z1 has coefficient 0.5j"),
        (1e12 * qml.I(0) + 1j * qml.Z(0), "not Hermitian"),
        (np.nan * qml.X(0), "not finite: the term X0"),
        (qml.S(0), "not Hermitian"),
        (np.array([[0, 1], [2, 0]]), r"entry \(0, 1\) is 1.0 but entry \(1, 0\) is 2.0.*singular_values"),
        (np.array([[0, np.inf], [np.inf, 0]]), r"not finite: entry \(0, 1\) is inf"),
        (np.ones((2, 3)), r"shape \(2, 3\) is not square"),
        (np.ones(4), r"shape \(4,\)"),
        ([["a"]], "must hold numbers"),
        ([[1, 2], [3]], "Cannot read"),
        ("h2.fcidump", "got str. Read a file with"),
    ],
)
def test_bad_hamiltonians_are_named(source, message):
    with pytest.raises(ple.InputError, match=message):
        ple.Problem(source)


def test_no_gradient_is_lost_in_silence():
    def energy(x):
        return ple.solve(qml.Hamiltonian([x, 1.0], [qml.X(0), qml.Z(0)]), seed=1).energy

    x = qml.numpy.array(0.75, requires_grad=True)
    assert energy(x) == pytest.approx(-1.25, abs=1e-3)
    with pytest.raises(ple.InputError, match=r"no gradient.*template"):
        qml.grad(energy)(x)

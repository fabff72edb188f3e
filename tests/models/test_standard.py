import numpy as np
import pennylane as qml
import pytest
from hypothesis import given

import pl_eigensolvers as ple
from pl_eigensolvers.problems.fermions import LadderTerms, jordan_wigner
from tests.reference import PAPER_RING, seeds, spectrum


@pytest.mark.parametrize(
    ("problem", "lowest"),
    [
        (ple.models.ising(3), -3.46410162),
        (ple.models.kitaev(3, h=0.5), -3.14575131),
        (ple.models.kitaev(3, h=1.0), -3.46410162),
        (ple.models.kitaev(3, h=1.5), -4.85889894),
        (ple.models.heisenberg(8), -14.6043736),
        (ple.models.heisenberg(4, **PAPER_RING | {"h": [0.7326] * 3 + [0]}), -4.22157901),
        (ple.models.h2_two_qubit(0.75), -1.14559912),
    ],
    ids=str,
)
def test_lowest_level(problem, lowest):
    assert spectrum(problem.matrix())[0][0] == pytest.approx(lowest, abs=1e-7)


def test_h2_has_the_papers_level():
    assert np.abs(spectrum(ple.models.h2().matrix())[0] + 0.8837).min() < 1e-4
    assert len(ple.models.h2_bond_lengths()) == 54


def test_hubbard_dimer_has_its_closed_form():
    result = ple.solve(ple.models.hubbard(2, t=1, u=4), seed=1)
    assert abs(result.energy - (2 - np.sqrt(8))) <= result.error


def test_hubbard_works_beyond_64_qubits():
    assert len(ple.models.hubbard(40).operator()) == 1 + 3 * 40 + 4 * 40


@given(seeds)
def test_jordan_wigner_agrees_with_pennylane(seed):
    rng = np.random.default_rng(seed)
    modes, creates = rng.integers(4, size=4), tuple(rng.random(4) < 0.5)
    value = complex(*rng.normal(size=2))
    word = qml.FermiWord({(k, int(m)): "+" if c else "-" for k, (m, c) in enumerate(zip(modes, creates, strict=True))})
    expected = value * word.to_mat(n_orbitals=4)
    batches = [
        LadderTerms(creates, modes[None], np.array([value])),
        LadderTerms(tuple(not c for c in creates[::-1]), modes[None, ::-1], np.array([value.conjugate()])),
    ]
    np.testing.assert_allclose(jordan_wigner(4, batches).matrix().toarray(), expected + expected.conj().T, atol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ple.models.heisenberg(1), "sites must be at least 2"),
        (lambda: ple.models.ising(3, h=[1, 2]), "h must be one number or 3"),
        (lambda: ple.models.hubbard(2, electrons=5), "5 electrons"),
        (lambda: ple.models.h2_two_qubit(0.74), "nearest is 0.75"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(ple.InputError, match=message):
        build()

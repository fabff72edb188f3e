"""Every method on the same problems, against SciPy."""

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from tests.reference import DATA, broken_promises, spectrum, weight_within, with_spectrum

H2 = ple.load(DATA / "h2.fcidump")
CASES = {
    "molecule": (H2, {}),
    "molecule, excited": (ple.models.h2_two_qubit(1.5), {"near": -0.2, "state": "01"}),
    "labelled spins": (qml.X("b") @ qml.X("a") + 0.6 * qml.Z("a") - 0.3 * qml.Y("b") + 7 * qml.I("a"), {}),
    "ring": (ple.models.heisenberg(4, h=0.1), {"state": "0101"}),
    "padded complex matrix": (with_spectrum(np.random.default_rng(0), [-1, 0.5, 0.5, 2, 4]), {"near": 1.9}),
    "grid": (ple.models.schrodinger(lambda x: x**2, points=8, interval=(-4, 4)), {}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("method", ple.methods._BY_NAME)
def test_answer(method, case, tmp_path):
    source, options = CASES[case]
    matrix = (source if isinstance(source, ple.Problem) else ple.Problem(source)).matrix()
    energies = spectrum(matrix)[0]
    expected = energies[np.abs(energies - options.get("near", -1e3)).argmin()]

    result = ple.solve(source, method=method, precision=2e-3, seed=1, **options)
    assert result.method == method
    assert abs(result.energy - expected) <= result.error + 2e-4 * (method == "vqe")
    assert result.error <= 2e-3
    assert result.certified != any(note.startswith("Not certified") for note in result.notes)
    if result.certified and "random" in result.start:
        assert not broken_promises(result, matrix)
    if result.state is not None:
        assert weight_within(matrix, result.state, result.energy, 2e-3) > 0.99

    result.save(tmp_path / "result.json")
    assert str(ple.Result.load(tmp_path / "result.json")) == str(result)
    bound = ple.estimate(source, method=method, precision=2e-3, seed=1, **options).cost
    assert 0 < result.cost.shots <= bound.shots and result.cost.total_two_qubit_gates <= bound.total_two_qubit_gates
    assert result.cost.total_toffolis >= result.cost.total_two_qubit_gates / 100  # no gate is left out of the price


@pytest.mark.parametrize("method", ple.methods._BY_NAME)
def test_picture(method, tmp_path):
    result = ple.solve(H2, method=method, precision=2e-3, seed=1)
    result.save(tmp_path / "result.json")
    for one in (result, ple.Result.load(tmp_path / "result.json")):
        ax = one.plot(tmp_path / "picture.svg").axes[0]
        assert "Energy (Ha)" in ax.get_xlabel() + ax.get_ylabel() and ax.has_data()


@pytest.mark.parametrize("method", ple.methods._BY_NAME)
def test_a_constant_keeps_its_rounding_error(method):
    matrix = with_spectrum(np.random.default_rng(0), [0.7, 0.7, 0.7])
    result = ple.solve(matrix, method=method, state=[1, 1, 1], seed=1)
    assert abs(result.energy - 0.7) <= result.error <= 1e-3


@pytest.mark.parametrize("method", ["qpe", "search", "iterative", "qmegs", "hybrid-inverse"])
@pytest.mark.parametrize("width", [1e-15, 1e-9, 1e-5])
def test_a_level_within_its_error_of_the_padding_is_not_dropped(method, width):
    for seed in range(3):
        result = ple.solve(np.diag([0.7, 0.7, 0.7 + width]), method=method, state=[0, 0, 1], seed=seed)
        assert abs(result.energy - 0.7 - width) <= result.error <= 1e-3

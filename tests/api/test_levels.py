import json

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh

import pl_eigensolvers as ple
from tests.reference import DATA
from tests.symmetric import SYSTEMS, levels

RING = SYSTEMS["ring"][0]


@settings(max_examples=6)
@given(st.integers(0, 2**32), st.integers(2, 9), st.sampled_from(["qpe", "search"]), st.none() | st.floats(-5, 5))
def test_exactly_the_levels_that_were_asked_for(seed, count, method, near):
    rng = np.random.default_rng(seed)
    spectrum = rng.permutation(np.arange(-4, 4, 0.25))[:7] + rng.uniform(0, 0.1, 7)
    turn = np.linalg.qr(rng.normal(size=(10, 10)))[0]
    matrix = turn * [*spectrum, *spectrum[:3]] @ turn.T
    result = ple.solve(matrix, levels=count, near=near, method=method, confidence=0.9999, seed=seed)
    order = np.argsort(spectrum if near is None else np.abs(spectrum - near))
    distances = np.abs(spectrum[order] - (near or 0))
    assert result.certified
    assert len(result.energies) == len(result.labels) == min(count, 7)
    assert any("Only 7 of" in note for note in result.notes) == (count > 7)
    if near is None or count >= 7 or distances[count] - distances[count - 1] > 2e-3:
        assert (np.abs(result.energies - np.sort(spectrum[order[:count]])) <= result.errors).all()


@pytest.mark.parametrize("method", ["iterative", "qmegs", "vqe"])
def test_the_other_methods_that_can(method):
    problem = ple.models.h2_two_qubit()
    result = ple.solve(problem, levels=3, method=method, precision=0.01, labels=False, seed=1)
    np.testing.assert_allclose(result.energies, np.linalg.eigvalsh(problem.matrix().toarray())[:3], atol=0.01)
    assert result.certified == (method == "iterative")


def test_qubitized():
    result = ple.solve(RING, levels=3, evolution=ple.Qubitized(), precision=0.02, labels=False, seed=1)
    np.testing.assert_allclose(result.energies, levels("ring", {})[0][:3], atol=0.02)


def test_each_level_has_its_state():
    result = ple.solve(RING, levels=3, labels=False, seed=1)
    for energy, state in zip(result.energies, result.states, strict=True):
        assert np.linalg.norm(RING.matrix() @ state - energy * state) < 0.01
    np.testing.assert_allclose(result.state, result.states[0])
    assert len(ple.solve(RING, near=0, seed=1).states) == 1


@pytest.mark.parametrize(
    ("asked", "error", "message"),
    [
        *(({"levels": bad}, ple.InputError, "levels") for bad in (0, -1, 2.5, "3", True)),
        ({"levels": 10**6}, ple.LimitError, "at most 1,000"),
        ({"levels": 2, "between": (0, 1)}, ple.InputError, "levels or between"),
        *(
            ({"levels": 2, "method": name}, ple.InputError, f'"{name}" cannot count levels')
            for name in ("inverse", "hybrid-inverse", "resonance")
        ),
    ],
)
def test_a_number_that_makes_no_sense_is_refused(asked, error, message):
    with pytest.raises(error, match=message):
        ple.solve(RING, **asked)


def test_singular_values_have_no_levels():
    with pytest.raises(ple.InputError, match="levels is a keyword of solve alone"):
        ple.singular_values(np.eye(2), levels=2)


def test_saving_and_resuming(tmp_path):
    asked = {"levels": 2, "sector": {"sz": 0}, "seed": 1, "checkpoint": tmp_path / "run.jsonl"}
    result = ple.solve(RING, **asked)
    result.save(path := tmp_path / "result.json")
    for other in ple.Result.load(path), ple.solve(RING, **asked):
        assert repr(other) == repr(result)
        assert (other.levels, other.sector, other.labels) == (2, {"sz": 0}, result.labels)
    assert ple.Result.load(path).states == (None, None)
    with pytest.raises(ple.InputError, match="sector"):
        ple.solve(RING, **asked | {"sector": {"sz": 1}})

    new = ("levels", "sector", "labels", "multiplicities")
    path.write_text(
        json.dumps({name: value for name, value in json.loads(path.read_text()).items() if name not in new})
    )
    assert ple.Result.load(path).labels == ()


@pytest.mark.slow
@pytest.mark.parametrize("near", [None, -26.0])
def test_a_large_problem(near):
    ring, states = ple.models.heisenberg(16), np.flatnonzero(np.bitwise_count(np.arange(1 << 16)) == 8)
    exact = np.unique(eigsh(ring.matrix()[states][:, states], 14, which="SA", return_eigenvectors=False).round(7))
    wanted = exact[:3] if near is None else np.sort(exact[np.argsort(np.abs(exact - near))[:3]])
    result = ple.solve(ring, levels=3, near=near, labels=False, seed=1)
    assert result.certified
    assert (np.abs(result.energies - wanted) <= result.errors).all()


def test_a_molecule_does_not_start_from_its_singlet_reference():
    result = ple.solve(ple.load(DATA / "lih.fcidump"), levels=3, labels=False, seed=1)
    np.testing.assert_allclose(result.energies, [-7.8824034, -7.7664134, -7.7492122], atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_strays_of_a_flat_register_do_not_pass_for_the_levels_that_were_asked_for(seed):
    chain = ple.models.heisenberg(6, h=0.3, periodic=False)
    device = qml.device("eigen.lightning", engine="lanczos", seed=seed)
    result = ple.solve(chain, levels=5, method="iterative", labels=False, device=device, seed=seed)
    assert result.energies == pytest.approx(np.linalg.eigvalsh(chain.matrix().toarray())[:5], abs=1e-3)

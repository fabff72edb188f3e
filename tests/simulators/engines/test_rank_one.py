import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from pl_eigensolvers.simulators.engines import rank_one
from tests.reference import random_vector, seeds

sizes = st.sampled_from([1, 2, 3, 9, 40])


def awkward(rng, size):
    """Poles that are equal or nearly so, and a direction with tiny and zero components."""
    poles = rng.choice(3 * rng.normal(size=size), size) + rng.choice([0, 1e-15, 1e-12, 1e-7], size)
    direction = rng.normal(size=size) * np.r_[1, rng.choice([1, 1, 1e-7, 1e-15, 0], size - 1)]
    return poles, direction / np.linalg.norm(direction), random_vector(rng, size)


@given(seeds, sizes, st.sampled_from([0.0, 1e-9, 0.8, -0.8, -300.0]))
def test_symmetric_change(seed, size, strength):
    poles, direction, vector = awkward(np.random.default_rng(seed), size)
    expected = expm(-7j * (np.diag(poles) + strength * np.outer(direction, direction))) @ vector
    actual = rank_one.applied(lambda values: np.exp(-7j * values), poles, direction, strength, vector)
    np.testing.assert_allclose(actual, expected, atol=1e-10)


@given(seeds, sizes, st.sampled_from([0.0, 0.01, -2.0, np.pi, 2 * np.pi, 9.0]), st.sampled_from([0.0, 1e-3, 1.0]))
def test_unitary_change(seed, size, kick, scale):
    angles, direction, vector = awkward(np.random.default_rng(seed), size)
    step = np.exp(-1j * scale * angles)[:, None] * expm(1j * kick * np.outer(direction, direction))
    actual = rank_one.powered(scale * angles, direction, kick, 101, vector)
    np.testing.assert_allclose(actual, np.linalg.matrix_power(step, 101) @ vector, atol=1e-10)


@pytest.mark.parametrize("integer", ["int64_t", "long", "__pyx_t_5scipy_6linalg_13cython_lapack_blas_int", None])
def test_a_lapack_with_other_integers_is_not_called(integer, monkeypatch, request):
    signature, _ = rank_one._exported()
    assert (rank_one._dlaed9() is not None) == signature.startswith("void (int *")
    monkeypatch.setattr(rank_one, "_exported", lambda: integer and (signature.replace("int *", f"{integer} *"), 0))
    rank_one._dlaed9.cache_clear()
    request.addfinalizer(rank_one._dlaed9.cache_clear)
    assert rank_one._dlaed9() is None
    poles, direction, vector = awkward(np.random.default_rng(3), 40)
    expected = expm(-7j * (np.diag(poles) + 0.8 * np.outer(direction, direction))) @ vector
    actual = rank_one.applied(lambda values: np.exp(-7j * values), poles, direction, 0.8, vector)
    np.testing.assert_allclose(actual, expected, atol=1e-10)

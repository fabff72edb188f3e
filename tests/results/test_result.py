import dataclasses
import json
import pickle

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.support import storage

NAME = "<b>$x^$\x1b[31m"


@pytest.fixture(scope="module")
def result():
    return ple.solve(ple.Problem(qml.X(0) + qml.Z(0), name=NAME, unit="eV"), method="qpe", between=(-2, 2), seed=1)


def test_save_and_load(result, tmp_path):
    result.save(tmp_path / "result.json")
    loaded = ple.Result.load(tmp_path / "result.json")
    assert (str(loaded), loaded.cost, loaded.between, loaded.state) == (str(result), result.cost, (-2, 2), None)
    np.testing.assert_array_equal(loaded.energies, result.energies)
    np.testing.assert_array_equal(loaded.details["histogram"]["counts"], result.details["histogram"]["counts"])
    assert [path.name for path in tmp_path.iterdir()] == ["result.json"]


def test_a_failed_save_keeps_the_old_file(result, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(storage.os, "fsync", full_disk)
    with pytest.raises(ple.InputError, match="No space left"):
        result.save(tmp_path / "result.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format_version 99"),
        ({"format": None}, "not a saved result"),
        ({"errors": "x"}, "errors"),
    ],
)
def test_a_foreign_file_is_refused(result, tmp_path, change, message):
    (tmp_path / "result.json").write_text(json.dumps(result._saved() | change))
    with pytest.raises(ple.InputError, match=message):
        ple.Result.load(tmp_path / "result.json")


def test_special_numbers_survive_strict_json():
    values = np.array([1 + 2j, np.nan, -np.inf])
    np.testing.assert_array_equal(
        storage.from_json(json.loads(json.dumps(storage.to_json(values), allow_nan=False))), values
    )


def test_is_frozen_and_can_be_sent_to_another_process(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.energy = 0
    with pytest.raises(ValueError, match="read-only"):
        result.energies[0] = 0
    sent = pickle.loads(pickle.dumps(result))
    assert str(sent) == str(result)
    np.testing.assert_allclose(sent.state, result.state, atol=1e-9)


def test_users_text_stays_text(result, tmp_path):
    assert "\x1b" not in str(result) and "<b>$x^$\\x1b[31m" in str(result)
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()
    axes = result.plot(tmp_path / "picture.png").axes[0]  # as a formula, the name would not parse
    assert axes.get_xlabel() == "Energy (eV)"

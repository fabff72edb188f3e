"""Files in each released format version open in this release. They are never regenerated."""

import shutil

import pytest

import pl_eigensolvers as ple
from tests.reference import ROOT

STORED = ROOT / "tests" / "stored"


def test_result_of_version_1():
    result = ple.Result.load(STORED / "result-1.json")
    assert abs(result.energy + 1.14559912) <= result.error <= result.precision == 0.01
    assert (result.method, result.unit, result.certified) == ("qpe", "Ha", True)
    assert result.details["histogram"]["counts"].sum() == result.cost.shots == 991
    assert ple.Result.load(STORED / "complex-result-1.json").energies == pytest.approx([1j, -1j], abs=1e-3)


def test_checkpoint_of_version_1_resumes_with_nothing_run(tmp_path):
    path = shutil.copy(STORED / "checkpoint-1.jsonl", tmp_path / "run.jsonl")
    result = ple.solve(ple.models.h2_two_qubit(), method="qpe", precision=0.01, checkpoint=path)
    assert result.energy == ple.Result.load(STORED / "result-1.json").energy
    assert path.read_bytes() == (STORED / "checkpoint-1.jsonl").read_bytes()

"""Checkpoints that release 7bcc821 wrote for its paid targets, with `default.qubit` in each machine's place."""

import shutil
from pathlib import Path

import pennylane as qml
import pytest

import pl_eigensolvers as ple

ENERGIES = {
    "ibm": -1.000077502818254,
    "braket": -1.000077502818254,
    "aqt": -1.000077502818254,
    "ionq": -1.000077502818254,
    "iqm": -1.000077502818254,
}


@pytest.mark.parametrize("name", ENERGIES)
def test_it_resumes_with_nothing_sent_although_the_target_has_changed(name, tmp_path, monkeypatch):
    monkeypatch.setattr("pl_eigensolvers.execution.jobs.Jobs.run", None)
    monkeypatch.setattr("pl_eigensolvers.execution.targets.plugins.open_target", None)
    path = shutil.copy(Path(__file__).parent / "format1" / f"{name}.jsonl", tmp_path)
    keywords = {"state": "1", "method": ple.methods.QMEGS(times=24), "precision": 0.05, "shots": 100}
    result = ple.solve(0.6 * qml.X(0) + 0.8 * qml.Z(0), device=name, checkpoint=path, **keywords)
    assert result.energy == pytest.approx(ENERGIES[name], abs=1e-9)

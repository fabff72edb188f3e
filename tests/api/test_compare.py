import csv
import json

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.api.classical import true_answer
from pl_eigensolvers.cli import main
from pl_eigensolvers.methods.base import Question
from tests.reference import DATA, FCI


def test_every_method_on_h2_from_the_command_line(tmp_path, capsys):
    files = {
        flag: str(tmp_path / name) for flag, name in [("--csv", "t.csv"), ("--plot", "p.svg"), ("--out", "r.json")]
    }
    arguments = ["compare", str(DATA / "h2.fcidump"), "--json", "--seed", "1", "--precision", "1.6e-3"]
    assert main(arguments + [word for pair in files.items() for word in pair]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [row["method"] for row in printed] == list(ple.methods._BY_NAME)
    for row, line in zip(printed, csv.DictReader((tmp_path / "t.csv").read_text().splitlines()), strict=True):
        assert row["details"]["true_error"] == pytest.approx(abs(row["energy"] - FCI["h2"]), abs=1e-9)
        assert (float(line["energy"]), int(line["shots"])) == (row["energy"], row["cost"]["shots"])
    assert "Gates assume" in str(ple.Comparison.load(files["--out"]))
    assert "Toffolis" in (tmp_path / "p.svg").read_text()


def test_a_method_that_cannot_run_gets_a_row(tmp_path):
    problem = ple.Problem(qml.X(0), unit="=cmd()")
    rows = ple.compare(problem, [ple.methods.QPE(phase_bits=41), "search"], seed=1)
    assert rows[0].energy is None and "the limit is 40" in rows[0].failure
    assert rows["search"].energy == pytest.approx(-1, abs=1e-3)
    assert "Did not run" in str(rows) and "Did not run" in rows._repr_html_()
    rows.to_csv(tmp_path / "table.csv")
    assert ",'=cmd()," in (tmp_path / "table.csv").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": -1}, "precision"),
        ({"methods": ["qpe", "magic"]}, "magic"),
        ({"method": "qpe"}, "takes no method"),
    ],
)
def test_bad_input_is_an_error_and_not_a_row(options, message):
    with pytest.raises(ple.InputError, match=message):
        ple.compare(qml.X(0), **options)


def test_classical_reference():
    assert true_answer(ple.load(DATA / "h2o.fcidump"), Question()) == pytest.approx(FCI["h2o"], abs=1e-9)
    assert true_answer(ple.models.ising(12, j=0), Question()) == pytest.approx(-12)
    assert true_answer(ple.Problem(np.diag([1, 2, 3])), Question(near=9)) == 3
    assert true_answer(ple.Problem(np.diag([1, 2, 3])), Question(between=(4, 5))) is None
    assert true_answer(ple.models.ising(40), Question()) is None

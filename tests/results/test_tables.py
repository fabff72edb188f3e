import json
import pickle

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.results import tables


def test_decimal_points_stand_in_line():
    lines = tables.aligned([["value"], ["-10.5"], ["0.00125"], ["3.0e-09"], ["-"]], decimal=[0]).splitlines()
    assert len({line.index(".") for line in lines[1:4]}) == 1


def test_the_answers_row_is_marked():
    result = ple.solve(qml.X(0) + qml.Z(0), near=1, method="qpe", seed=1)
    (marked,) = (line for line in str(result).splitlines() if tables.ANSWER in line)
    assert len(result.energies) == 2 and float(marked.split()[0]) == pytest.approx(np.sqrt(2), abs=1e-3)


def test_rows_of_one_method_have_names_of_their_own(tmp_path):
    methods = [ple.methods.VQE(layers=1), ple.methods.VQE(layers=2), "qpe", "qpe"]
    ple.compare(qml.X(0) + qml.Z(0), methods, precision=0.05, seed=1).save(tmp_path / "rows.json")
    comparison = ple.Comparison.load(tmp_path / "rows.json")
    names = [line.split("  ")[0] for line in str(comparison).splitlines()[1:5]]
    assert names == ["vqe(layers=1)", "vqe(layers=2)", "qpe #1", "qpe #2"]
    assert [comparison[name] for name in [*names, "vqe"]] == [*comparison, comparison[0]]
    assert comparison["vqe"].start == "|0>, with random angles"


def test_a_modelled_price_is_not_called_exact():
    ring = ple.models.heisenberg(4)
    modelled, counted = (
        ple.estimate(ring, method="qpe", evolution=x, seed=1) for x in (ple.Exact(), ple.Trotter(2, 4))
    )
    assert str(modelled).splitlines()[0].endswith("gates modelled)")
    assert str(counted).splitlines()[0].endswith("(exact)")


def test_a_sweep_is_a_list_that_prints_as_a_table():
    problems = [ple.Problem(qml.X(0) + h * qml.Z(0), name=f"<h={h}>", unit="eV") for h in (0, 0.75)]
    results = ple.sweep([*problems, "no problem"], levels=2, seed=1)
    assert isinstance(results, list) and results == list(results) and results[:1] + results[1:] == results
    lines = str(results).splitlines()
    assert lines[0].endswith("at 3 points (2 certified, 1 failed)") and "energy (eV)" in lines[2]
    assert [float(lines[5].split()[3]), float(lines[6].split()[0])] == pytest.approx([-1.25, 1.25], abs=1e-3)
    assert "\nPoint 2" in str(results) and "&lt;h=0&gt;" in results._repr_html_()
    assert str(pickle.loads(pickle.dumps(results))) == str(results)
    results[:] = [1, 2]
    assert repr(results) == json.dumps(results) == "[1, 2]"

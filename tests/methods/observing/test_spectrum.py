"""Spectral functions against exact diagonalisation and PySCF."""

import json

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.cli import main

PAIR = 0.6 * qml.X(0) @ qml.X(1) + 0.5 * qml.Z(0) + 0.2 * qml.Z(1)


def exact_lines(hamiltonian, operator, level=0):
    energies, vectors = np.linalg.eigh(hamiltonian)
    return energies, np.abs(vectors.conj().T @ operator @ vectors[:, level]) ** 2


def misses(lines, energies, weights):
    """Each line's distance from the true weight in its interval, and that of the sum, in units of their errors."""
    above, (low, high) = energies - lines.ground.energy, lines.intervals.T[..., None]
    true = ((low <= above) & (above < high)) @ weights
    return np.abs(np.append(lines.weights - true, lines.totals - weights.sum())) / [*lines.errors, *lines.total_errors]


@pytest.mark.parametrize(("size", "resolution"), [(6, 0.01), (16, 0.1), (32, 0.3)])
def test_weights_and_the_sum_rule_hold_from_lone_lines_to_a_continuum(size, resolution):
    worst = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        matrix, operator = rng.normal(size=(2, size, size)) + 1j * rng.normal(size=(2, size, size))
        hamiltonian = (matrix + matrix.conj().T) / np.sqrt(8 * size)
        start = np.linalg.eigh(hamiltonian)[1] @ (0.5 ** np.arange(size))
        lines = ple.spectral_function(
            hamiltonian, operator, resolution=resolution, state=start, precision=1e-3, seed=seed
        )
        energies, weights = exact_lines(hamiltonian, operator)
        assert lines.certified and (lines.intervals[1:, 0] >= lines.intervals[:-1, 1] - 1e-12).all()
        assert (np.abs(lines.energies[:, None] - energies + energies[0]).min(axis=1) <= resolution).all()
        assert lines.total_errors[0] <= 0.025 * weights.sum()
        worst.append(misses(lines, energies, weights).max())
    assert 0.1 < max(worst) <= 1


def test_levels_a_resolution_apart_are_two_lines():
    hamiltonian, operator = np.diag([0, 1, 1.1, 2]), np.zeros((4, 4))
    operator[1:3, 0] = 0.8, 0.6
    lines = ple.spectral_function(hamiltonian, operator, resolution=0.1, seed=1)
    assert lines.energies == pytest.approx([1, 1.1], abs=0.02) and lines.weights == pytest.approx(
        [0.64, 0.36], abs=0.02
    )


def test_an_operator_may_take_an_electron_away():
    hopping = sum(-1.0 * (qml.FermiC(k) * qml.FermiA(k + 1) + qml.FermiC(k + 1) * qml.FermiA(k)) for k in range(3))
    lines = ple.spectral_function(ple.Problem(hopping, electrons=2), qml.FermiA(0), resolution=0.05, seed=1)
    angles = np.pi / 5 * np.array([2, 1])  # the two filled standing waves
    assert lines.energies == pytest.approx(2 * np.cos(angles), abs=0.02)
    assert (np.abs(lines.weights - 0.4 * np.sin(angles) ** 2) <= lines.errors).all()
    assert lines.success_rates[0] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("options", [{"near": 0.6}, {"evolution": ple.Trotter(2)}, {"shots": 3000, "state": "11"}])
def test_the_keywords_of_solve_apply(options):
    operator = qml.X(0) + 0.4 * qml.Z(1)
    lines = ple.spectral_function(PAIR, operator, resolution=0.1, seed=1, **options)
    expected = exact_lines(qml.matrix(PAIR), qml.matrix(operator), 2 * ("near" in options))
    assert len(lines.energies) == 4 and misses(lines, *expected).max() <= 1


def test_a_weak_operator_costs_more_shots():
    strong, weak = (
        ple.spectral_function(qml.Z(0), operator, state="1", seed=1)
        for operator in (qml.X(0), 1.1 * qml.X(0) + 1j * qml.Y(0) * -1)
    )
    assert weak.success_rates[0] == pytest.approx((0.1 / 2.1) ** 2, rel=0.03) and weak.one_norms[0] == 2.1
    assert weak.cost.shots > 400 * strong.cost.shots


def test_several_operators_print_plot_save_and_resume(tmp_path):
    operators = {"x": qml.X(0), "$pair": [qml.Y(1), 0 * qml.Z(0)], "none": qml.Z(0) @ qml.Z(1) - qml.I(0)}
    options = {"resolution": 0.1, "checkpoint": tmp_path / "run.jsonl"}
    lines = ple.spectral_function(PAIR, operators, seed=1, **options)
    assert lines.names == ("x", "$pair[0]", "$pair[1]", "none") and lines.totals == pytest.approx([1, 1, 0, 0])
    assert misses(lines["$pair[0]"], *exact_lines(qml.matrix(PAIR), np.kron(np.eye(2), qml.Y(0).matrix()))).max() <= 1
    grid = np.linspace(-60, 60, 12001)
    for shape in "gaussian", "lorentzian":
        assert lines.broadened(grid, shape=shape).sum() * 0.01 == pytest.approx(2, rel=2e-3)
    for part in lines, lines["none"]:
        part.save(tmp_path / "lines.json")
        assert str(ple.Spectrum.load(tmp_path / "lines.json")) == str(part) and "<table" in part._repr_html_()
    assert str(ple.spectral_function(PAIR, operators, **options)) == str(lines)
    with pytest.raises(ple.InputError, match="resolution"):
        ple.spectral_function(PAIR, operators, precision=0.025, **options | {"resolution": 0.2})

    saved = json.loads((tmp_path / "lines.json").read_text())
    for change, message in ({"format_version": 2}, "Upgrade"), ({"weights": [1]}, "weights has the shape"):
        (tmp_path / "bad.json").write_text(json.dumps(saved | change))
        with pytest.raises(ple.InputError, match=message):
            ple.Spectrum.load(tmp_path / "bad.json")
    pytest.importorskip("matplotlib")
    (ax,) = lines.plot(tmp_path / "lines.png").axes
    assert max(line.get_ydata().max() for line in ax.lines) >= lines.weights.max()


@pytest.mark.parametrize(
    ("operator", "options", "message"),
    [
        (qml.X("q"), {}, r"acts on the wires \['q'\]"),
        ([], {}, "at least one operator"),
        (qml.X(0), {"resolution": 0}, "resolution"),
        (qml.X(0), {"between": (0, 1)}, "between is a keyword of solve"),
        (qml.X(0), {"resolution": 1e-13, "precision": 0.01}, "resolution=.* is in reach"),
    ],
)
def test_bad_input_is_refused(operator, options, message):
    with pytest.raises(ple.InputError, match=message):
        ple.spectral_function(PAIR, operator, **options)


@pytest.mark.parametrize("lowering", ["0.5 XI\n0.5j YI\n", "1.0 [0]\n", "0,0,1,0\n0,0,0,1\n0,0,0,0\n0,0,0,0\n"])
def test_the_command_line_reads_operators_from_files(lowering, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"h.txt": "0.6 XX\n0.5 ZI\n0.2 IZ\n", "z.txt": "1 Z0\n", "a.txt": lowering}.items():
        (tmp_path / name).write_text(text)
    assert main(["solve", "h.txt", "--observable", "spin=z.txt", "--seed", "1", "--out", "result.json"]) == 0
    found = ple.Result.load("result.json").observables["spin"]
    assert abs(found.value + 0.7 / np.hypot(0.6, 0.7)) <= found.error
    assert main(["spectrum", "h.txt", "--operator", "a.txt", "--seed", "1", "--out", "lines.json"]) == 0
    expected = exact_lines(qml.matrix(PAIR), np.kron([[0, 1], [0, 0]], np.eye(2)))
    assert misses(ple.Spectrum.load("lines.json")["a"], *expected).max() <= 1
    capsys.readouterr()
    for arguments, message in [
        (["solve", "h.txt", "--observable", "a.txt"], "not Hermitian"),
        (["spectrum", "h.txt", "--operator", "a.txt", "--out", "a.txt"], "an operator's file"),
        (["spectrum", "h.txt", "--operator", "a.txt", "--device", "ionq"], "--yes"),
    ]:
        assert main(arguments) == 2 and message in capsys.readouterr().err


@pytest.mark.slow
def test_another_simulator_runs_the_gates():
    hamiltonian, operator = 0.6 * qml.X(0) + 0.8 * qml.Z(0), qml.X(0) + 0.5j * qml.Z(0)
    options = {"precision": 0.3, "state": "1", "min_overlap": 0.5, "weight_precision": 0.1, "seed": 1}
    lines = ple.spectral_function(hamiltonian, operator, resolution=0.7, device="lightning.qubit", **options)
    assert (
        len(lines.energies) == 2
        and misses(lines, *exact_lines(qml.matrix(hamiltonian), qml.matrix(operator))).max() <= 1
    )


@pytest.mark.slow
def test_the_absorption_of_lithium_hydride_is_that_of_pyscf():
    pyscf = pytest.importorskip("pyscf")
    field = pyscf.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", verbose=0).RHF().run()
    solver = pyscf.fci.FCI(field, singlet=False)
    energies, vectors = solver.kernel(nroots=225)
    positions = field.mo_coeff.T @ field.mol.intor("int1e_r") @ field.mo_coeff
    moments = -np.einsum("xpq,npq->xn", positions, [solver.trans_rdm1(v, vectors[0], 6, (2, 2)) for v in vectors])
    moments[:, 0] += field.mol.atom_charges() @ field.mol.atom_coords()
    lines = ple.spectral_function(field, "dipole", seed=1)
    assert lines.certified and lines.names == ("dipole x", "dipole y", "dipole z")
    assert all(misses(lines[axis], energies, moments[axis] ** 2).max() <= 1 for axis in range(3))

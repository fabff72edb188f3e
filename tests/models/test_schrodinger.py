import pickle

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import eigh_tridiagonal, expm

import pl_eigensolvers as ple
from pl_eigensolvers.cli import main
from pl_eigensolvers.templates.counting import GateCounter
from pl_eigensolvers.templates.evolution.time_evolution import TimeEvolution
from pl_eigensolvers.templates.evolutions import energy_error
from tests.first_class import check_operation
from tests.reference import cnots, random_vector, run, spectrum, weight_within

schrodinger = ple.models.schrodinger


def state_of(op):
    return run("lightning.qubit", [op], [qml.state()], len(op.wires))


@pytest.mark.parametrize(
    ("points", "failure"), [(4, 0.074607), (8, 0.023418), (16, 0.006557), (32, 0.001730), (64, 0.000441)]
)
def test_failure_probability_of_the_box(points, failure):
    exact = np.sqrt(2 / 4097) * np.sin(np.pi * np.arange(1, 4097) / 4097)
    start = state_of(schrodinger(0, points=4096).coarse_start(points=points))
    assert 1 - abs(exact @ start) ** 2 == pytest.approx(failure, abs=1e-6)


@pytest.mark.parametrize(
    "potential", [lambda x: 0, lambda x: x**2, lambda x: 8 * (x - 3) ** 2, lambda x: -300.0 * (abs(x - 1) < 0.02)]
)
@pytest.mark.parametrize("level", [0, 3])
def test_default_coarse_grid_fails_less_than_once_in_a_hundred(potential, level):
    problem = schrodinger(potential, points=16384, interval=(-6, 6))
    matrix, start = problem.matrix(), problem.coarse_start(level)
    exact = eigh_tridiagonal(matrix.diagonal(), matrix.diagonal(1), select="i", select_range=(level, level))[1][:, 0]
    assert start.coarse_vector.size < 16384
    assert (
        np.repeat(start.coarse_vector, 16384 // start.coarse_vector.size) @ exact
    ) ** 2 > 0.99 * 16384 / start.coarse_vector.size


def test_box_at_4096_points():
    result = ple.solve(schrodinger(lambda x: 0 * x, points=4096), seed=1)
    assert result.certified
    assert abs(result.energy - 9.869603917) <= result.error <= 1e-3
    assert "discretised problem" in str(result)


@pytest.mark.parametrize(
    ("boundary", "points", "evolution"),
    [("dirichlet", 512, None), ("periodic", 64, None), ("periodic", 64, ple.Trotter())],
)
def test_oscillator(boundary, points, evolution):
    problem = schrodinger(lambda x: x**2 / 2, points=points, interval=(-7, 7), kinetic=0.5, boundary=boundary)
    for level in (2, 0):
        start = problem.coarse_start(level)
        result = ple.solve(problem, state=start, near=start.energy, evolution=evolution, seed=1)
        assert result.certified and result.energy == pytest.approx(level + 0.5, abs=1.5e-3)
    gaussian = np.pi**-0.25 * np.exp(-(problem.grid[0] ** 2) / 2)
    np.testing.assert_allclose(problem.wave_function(result.state), gaussian, atol=1e-3)


def test_morse_from_a_table():
    x = np.linspace(-2, 12, 700)
    problem = schrodinger((x, 9 * (1 - np.exp(-x)) ** 2), points=1024, interval=(-2, 12))
    assert ple.solve(problem, seed=1).energy == pytest.approx(6 * 0.5 - 0.25, abs=1.5e-3)


def test_tunnelling_splitting():
    problem = schrodinger(lambda x: (x**2 - 4) ** 2, points=256, interval=(-5, 5))
    even, odd = (ple.solve(problem, state=problem.coarse_start(k), precision=1e-7, seed=1).energy for k in (0, 1))
    assert odd - even == pytest.approx(np.diff(spectrum(problem.matrix())[0])[0], abs=2e-7, rel=0)
    assert odd - even > 1e-4


def test_degenerate_levels_in_two_dimensions():
    problem = schrodinger(lambda x, y: x**2 + y**2, points=(32, 16), interval=(-5, 5), boundary="periodic")
    results = [ple.solve(problem, state=problem.coarse_start(k, (16, 8)), near=4, seed=1) for k in (1, 2)]
    assert [result.energy for result in results] == pytest.approx([4, 4], abs=1.5e-3)
    assert abs(np.vdot(results[0].state, results[1].state)) < 1e-3


def test_three_dimensions_and_other_methods():
    problem = pickle.loads(
        pickle.dumps(schrodinger(lambda x, y, z: 0, points=(8, 4, 4), interval=[(0, 2), (0, 1), (0, 1)]))
    )
    exact = sum(4 * ((n + 1) / length * np.sin(np.pi / 2 / (n + 1))) ** 2 for n, length in [(8, 2), (4, 1), (4, 1)])
    result = ple.solve(problem, method="search", state=problem.coarse_start(points=(4, 2, 2)), seed=1)
    assert abs(result.energy - exact) <= result.error
    assert weight_within(problem.matrix(), result.state, result.energy, result.error) > 0.9999


RING = schrodinger(lambda x, y: x**2 + x * y, points=(4, 2), interval=(-3, 3), boundary="periodic")


@pytest.mark.parametrize("order", [1, 2, 4])
def test_split_step_is_within_its_bound(order):
    evolution, time = ple.Trotter(order, 2), 0.02
    op = TimeEvolution(RING, time, evolution=evolution)
    distance = np.linalg.norm(qml.matrix(op, op.wires) - expm(-1j * time * RING.matrix().toarray()), 2)
    assert 0 < distance <= time * energy_error(evolution, op.hamiltonian, time)
    assert GateCounter()([op]).two_qubit == cnots([op])


@pytest.mark.parametrize("engine", ["sector", "orbit"])
@pytest.mark.parametrize("bounds", [(-2, 3), (-50, 100)])
def test_split_step_shortcut_matches_the_gates(engine, bounds):
    start = qml.StatePrep(random_vector(np.random.default_rng(0), 8), range(3))
    gates = [start, ple.PhaseEstimation(RING, [3, 4], bounds=bounds, evolution=ple.Trotter(2, 2))]
    expected = run("lightning.qubit", gates, [qml.state()], 5)
    np.testing.assert_allclose(run("eigen.lightning", gates, [qml.state()], 5, engine=engine), expected, atol=1e-10)


@pytest.mark.parametrize("qubits", [8, 12, 16])
def test_periodic_step_is_polynomial_in_the_qubits(qubits):
    problem = schrodinger(lambda x: 0.3 * x**2 + x, points=2**qubits, interval=(-3, 4.1), boundary="periodic")
    step = TimeEvolution(problem, 0.1, control="c", evolution=ple.Trotter(2, 1))
    assert GateCounter()([step]).two_qubit <= 9 * qubits**2


@pytest.mark.parametrize(
    ("coarse", "wires", "cells"),
    [
        ([1, -2], range(3), (4,)),
        ([[1, 2j], [3, 4]], range(4), (2, 2)),
        ([[1, 2], [-3, 4]], [[0], [1, 2, 3]], (1, 4)),
        ([-2], range(2), (4,)),
    ],
)
def test_refinement_repeats_each_value(coarse, wires, cells):
    expected = np.kron(coarse, np.ones(cells)).ravel()
    op = ple.GridRefinement(coarse, wires)
    np.testing.assert_allclose(state_of(op), expected / np.linalg.norm(expected), atol=1e-12)
    check_operation(op)


def test_from_the_command_line(tmp_path, capsys):
    x = np.linspace(-7, 7, 57)
    rows = "".join(f"{a:.4f};{a * a:.6f}\r\n".replace(".", ",") for a in x)
    (tmp_path / "well.csv").write_text(f"x;V(x)\r\n{rows}", encoding="utf-8-sig")
    arguments = ["solve", str(tmp_path / "well.csv"), "--points", "1024", "--level", "2", "--seed", "1"]
    assert main([*arguments, "--out", str(tmp_path / "r.json"), "--plot", str(tmp_path / "r.png")]) == 0
    assert ple.Result.load(tmp_path / "r.json").energy == pytest.approx(5, abs=1.5e-3)
    assert "discretised" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: schrodinger(0, points=100), "power of two, such as 64 or 128; got 100"),
        (lambda: schrodinger(0, points=2**40), "may have 4,194,304 points"),
        (lambda: schrodinger(0, points=8).coarse_start(points=16), r"\(16,\) is finer than"),
        (lambda: schrodinger(0, points=8).coarse_start(4, points=4), "4 points has no level 4"),
        (lambda: schrodinger(0, points=8).coarse_start(8), "8 points has no level 8"),
        (lambda: schrodinger(lambda x: 1 / x, points=8, boundary="periodic"), r"V\(0\) is inf"),
        (lambda: schrodinger(lambda x: 1j * x, points=8), "real"),
        (lambda: schrodinger(lambda x: 1 if x > 0.5 else 0, points=8), "np.vectorize"),
        (lambda: schrodinger(np.ones(7), points=8), r"shape \(7,\)"),
        (lambda: schrodinger(([0, 0.5], [1, 1]), points=8), "covers 0 to 0.5"),
        (lambda: schrodinger(0, points=8, boundary="open"), "periodic"),
        (lambda: ple.GridRefinement([1, 2, 3], range(3)), "power of two"),
        (lambda: ple.GridRefinement(np.ones(8), range(2)), "finer"),
        (lambda: ple.GridRefinement(np.ones((2, 2)), range(3)), "evenly"),
        (lambda: ple.GridRefinement([0, 0], range(2)), "not zero"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ple.InputError, match=message):
        build()


def test_the_picture_is_the_wave_function(tmp_path):
    result = ple.solve(schrodinger(0, points=64), seed=1)
    x, psi = result.plot(tmp_path / "psi.png").axes[0].lines[0].get_data()
    wave, exact = psi - result.energy, np.sin(np.pi * x)
    np.testing.assert_allclose(wave / wave.max(), exact / exact.max(), atol=1e-6)


def test_too_coarse_a_start_warns_of_the_wrong_level():
    problem = schrodinger(lambda x: x**2, points=256, interval=(-6, 6))
    start = problem.coarse_start(5, points=16)
    assert any(
        "more weight at 10.99" in note for note in ple.solve(problem, state=start, near=start.energy, seed=1).notes
    )

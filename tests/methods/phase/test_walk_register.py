"""`solve` and `estimate` on the qubitized walk."""

from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from tests.reference import broken_promises, hard_case, random_vector, weight_within

DATA = Path(__file__).parents[3] / "demos" / "data"
WALK = ple.Qubitized()
H = 0.5 * qml.Z(0) - 0.4 * qml.X(0) @ qml.X(1) + 0.2 * qml.Y(1)


@pytest.mark.parametrize("method", ["qpe", "search"])
@pytest.mark.parametrize("seed", range(8))
def test_promise_on_random_problems(seed, method):
    rng = np.random.default_rng(seed)
    source, matrix, question = hard_case(rng)
    start = random_vector(rng, len(matrix))
    result = ple.solve(source, state=start, evolution=WALK, method=method, confidence=0.9999, seed=seed, **question)
    assert result.certified
    assert broken_promises(result, matrix, start) == []


def test_the_risk_is_spent_and_not_overspent():
    """The worst case: the start has just `min_overlap`, and the energy moves fastest with the phase."""
    operator, start = qml.Z(0) + qml.Z(1), np.sqrt([0.5, 0.5, 0, 0])
    options = {"precision": 0.02, "min_overlap": 0.5, "confidence": 0.9, "method": "qpe"}
    result = ple.solve(operator, state=start, evolution=WALK, seed=0, **options)
    estimation = result.circuit.operations[-1]
    tape = qml.tape.QuantumScript(result.circuit.operations, [qml.probs(estimation.phase_wires)])
    (chances,) = qml.execute([tape], qml.device("eigen.lightning"))
    above = [chances[estimation.energies >= edge].sum() ** result.cost.shots for edge in (-0.02, 0.02)]
    assert 0.07 < 1 - (above[0] - above[1]) <= 0.1


@pytest.mark.parametrize(
    ("confidence", "table"), [(0.95, [2.563, 5.50, 18.4, 152, 1998]), (0.99, [3.506, 11.39, 35.2, 276, 3496])]
)
def test_steps_are_near_the_least(confidence, table):
    """The table follows Berry et al., PRX Quantum 6, 020327, in units of λ/ε."""
    lih = ple.load(DATA / "lih.fcidump")
    for overlap, least in zip([1, 0.9, 0.5, 0.1, 0.01], table, strict=True):
        priced = ple.estimate(lih, evolution=WALK, method="qpe", min_overlap=overlap, confidence=confidence)
        assert 1 <= priced.cost.total_evolution_time * 1e-3 / least < 1.2


def test_nitrogen_is_cheap_and_exact_is_priced_the_same():
    n2 = ple.load(DATA / "n2.fcidump")
    for options, most in (({"min_overlap": 0.9, "confidence": 0.95}, 2e8), ({}, 1e11)):
        walk, exact = (ple.estimate(n2, precision=1.6e-3, evolution=e, **options).cost for e in (WALK, None))
        assert exact.total_toffolis == walk.total_toffolis < most
        assert exact.qubits + exact.work_qubits == walk.qubits
        assert "sparse" in exact.evolution and "counted" in walk.evolution


@pytest.mark.parametrize("encoding", ["auto", "table", "double-factorized"])
def test_a_molecule_and_its_state(encoding):
    lih, options = ple.load(DATA / "lih.fcidump"), {"evolution": ple.Qubitized(encoding), "seed": 1}
    result = ple.solve(lih, **options)
    assert result.certified and abs(result.energy + 7.8824034103) <= result.error <= 1e-3
    assert (result.parameters["one_norm"] < 6.41) == (encoding != "table")
    assert np.vdot(result.state, lih.matrix() @ result.state).real == pytest.approx(-7.8824034103, abs=1e-6)
    assert result.cost == ple.estimate(lih, **options).cost


@pytest.mark.parametrize("state", ["1000", "1110", [qml.X(0), qml.Hadamard(1), qml.Hadamard(2)], np.ones(16)])
def test_a_start_of_another_electron_count_gets_true_energies(state):
    h2 = ple.load(DATA / "h2.fcidump")
    result = ple.solve(h2.operator(), state=state, evolution=WALK, between=(-2, 2), seed=1)
    energies = np.linalg.eigvalsh(h2.matrix().toarray())
    assert result.certified and len(result.energies)
    assert (np.abs(result.energies[:, None] - energies).min(axis=1) <= result.errors).all()
    assert (result.parameters["one_norm"] < 1.88) == isinstance(state, str)


@pytest.mark.parametrize("device", ["lightning.qubit", pytest.param("braket-local", marks=pytest.mark.slow)])
def test_it_runs_gate_by_gate(device):
    if device != "lightning.qubit":
        pytest.importorskip("braket")
    options = {"precision": 0.1, "state": "11", "min_overlap": 0.5, "seed": 1}
    result, matrix = ple.solve(H, evolution=WALK, device=device, **options), qml.matrix(H, [0, 1])
    assert abs(result.energy - np.linalg.eigvalsh(matrix)[0]) <= result.error <= 0.1
    if device == "lightning.qubit":
        assert result.certified and weight_within(matrix, result.state, result.energy, 0.1) > 0.99


def test_a_checkpoint_resumes(tmp_path):
    options = {"evolution": WALK, "checkpoint": tmp_path / "run.jsonl", "seed": 1}
    first, again = (ple.solve(ple.load(DATA / "h2.fcidump"), **options) for _ in range(2))
    assert (first.energy, first.cost, first.parameters) == (again.energy, again.cost, again.parameters)


def test_too_few_shots_or_bits_are_not_certified():
    assert not ple.solve(H, evolution=WALK, state="11", shots=3, seed=1).certified
    assert not ple.solve(H, evolution=WALK, state="11", method=ple.methods.QPE(phase_bits=6), seed=1).certified


def test_what_cannot_take_the_walk_names_what_can():
    for method in ("iterative", "qmegs", "resonance", "inverse"):
        with pytest.raises(ple.InputError, match='method="qpe" or "search"'):
            ple.solve(H, evolution=WALK, method=method)
    with pytest.raises(ple.LimitError, match="eigen.lightning"):
        ple.solve(ple.load(DATA / "lih.fcidump"), evolution=WALK, device="lightning.qubit")


@pytest.mark.slow
def test_it_is_emulated_at_32_qubits():
    result = ple.solve(ple.load(DATA / "n2_631g_fc.fcidump"), evolution=WALK, min_overlap=0.8, precision=1.6e-3, seed=1)
    assert result.certified and abs(result.energy + 109.102926385) <= result.error

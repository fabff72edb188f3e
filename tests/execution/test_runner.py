import io
import json
import re
from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_eigensolvers as ple
from pl_eigensolvers.cli import main
from pl_eigensolvers.execution.batches import batches
from pl_eigensolvers.execution.circuits import Circuit
from pl_eigensolvers.execution.runner import Runner
from pl_eigensolvers.execution.targets.backend import backend_of
from pl_eigensolvers.execution.targets.target import Target
from tests.reference import DATA

H = 0.6 * qml.X("b") + 0.8 * qml.Z("b")
FEW = ple.methods.QMEGS(times=24)
SMALL = {"state": "1", "precision": 0.2, "min_overlap": 0.5, "seed": 1}
COMMAND = ["solve", str(DATA / "h2.fcidump"), "--method", "qpe", "--steps", "1", "--precision", "1", "--shots", "5"]


@given(
    st.lists(st.integers(1, 500), min_size=1, max_size=8), st.integers(1, 30), st.integers(60, 200), st.integers(1, 4)
)
def test_batches_keep_every_limit_and_every_shot(shots, least, most, size):
    sent = Counter()
    for batch in batches(shots, Target(name="", device="", min_shots=least, max_shots=most, batch_size=size)):
        assert len(batch.members) <= size and least <= batch.shots <= most
        for member in batch.members:
            sent[member] += batch.shots
    assert [sent[k] for k in range(len(shots))] == [max(wanted, least) for wanted in shots]


def test_counts_come_back_whole_and_in_order(target, traffic):
    runner = Runner(backend_of(target(min_shots=10, max_shots=40, batch_size=2)), 0.1, 0, 60)
    wanted = [(0, 100), (2, 3), (1, 34)]
    runs = runner.run([Circuit((qml.X(wire),), (2, 0, 1), shots) for wire, shots in wanted])
    assert [(run.outcomes.tolist(), run.shots) for run in runs] == [([2], 100), ([4], 3), ([1], 34)]
    assert runner.cost.shots == traffic.shots == 144 and max(map(len, traffic.batches)) == 2


@pytest.mark.parametrize(
    ("method", "evolution"),
    [(FEW, ple.Exact()), (FEW, ple.Trotter(1, 1)), (ple.methods.QPE(phase_bits=4), ple.Trotter(2, 1)), ("qpe", None)],
    ids=str,
)
def test_the_estimate_is_what_is_sent(method, evolution, target, traffic):
    device = target(min_shots=20, max_shots=60, batch_size=7)
    keywords = SMALL | {"method": method, "evolution": evolution, "device": device, "precision": 1.0}
    if method is FEW:
        keywords["method"] = ple.methods.QMEGS(times=24, max_time=4)
    priced = ple.estimate(H, **keywords)
    assert not traffic.batches and priced.exact
    result = ple.solve(H, **keywords)
    gates = [sum(len(op.wires) == 2 for op in tape.operations) for tape in traffic.tapes]
    assert {op.name for tape in traffic.tapes for op in tape.operations} == {"RZ", "SX", "CZ"}
    assert priced.cost == result.cost and priced.cost.shots == traffic.shots
    assert priced.cost.max_two_qubit_gates == max(gates)
    assert priced.cost.total_two_qubit_gates == np.dot(gates, [tape.shots.total_shots for tape in traffic.tapes])
    assert any("classically computed" in note for note in result.notes) == (not isinstance(evolution, ple.Trotter))


@pytest.mark.parametrize("method", ["search", ple.methods.Iterative(mid_circuit=False)], ids=str)
def test_the_estimate_of_a_method_that_adapts_is_a_stated_bound(method):
    priced, cost = ple.estimate(H, method=method, **SMALL), ple.solve(H, method=method, **SMALL).cost
    assert not priced.exact and "upper bound" in repr(priced)
    assert 0 < cost.shots <= priced.cost.shots and 0 < cost.total_two_qubit_gates <= priced.cost.total_two_qubit_gates


def test_a_problem_too_large_to_simulate_is_priced():
    ring = ple.models.heisenberg(100)
    priced = ple.estimate(ring, state="01" * 50, method="qmegs", device="ibm", seed=1)
    assert (priced.method, priced.cost.qubits, priced.fits, priced.exact) == ("qmegs", 101, False, False)
    assert 'method="sampled-krylov" fits' in repr(priced.notes)
    assert ple.estimate(ring, state="01" * 50, seed=1).cost.max_two_qubit_gates > 1e9
    with pytest.raises(ple.LimitError, match="are exported"):
        priced.qasm()


@pytest.mark.parametrize(
    ("limits", "keywords", "cause"),
    [
        ({"max_qubits": 4}, {"method": "qpe"}, r"needs \d+ qubits, and mine has 4"),
        ({"max_gates": 3000}, {"method": FEW, "evolution": ple.Trotter(2, 1)}, "gates, and mine takes 3,000"),
        ({}, {"method": "qpe", "shots": 5000, "max_shots": 4000}, "5,000 shots, and the cap is 4,000"),
        ({"paid": True}, {"method": FEW, "shots": 10**5}, "the cap is 1,000,000"),
    ],
)
def test_a_run_past_a_limit_sends_nothing_and_its_advice_fits(limits, keywords, cause, target, traffic):
    keywords = SMALL | {"precision": 0.01, "device": target(**limits)} | keywords
    with pytest.raises(ple.LimitError, match=cause) as refusal:
        ple.solve(H, **keywords)
    assert not traffic.batches and not ple.estimate(H, **keywords).fits
    advice = re.findall(r'(method|precision)="?([^\s"]+)', str(refusal.value).partition("With")[2])
    assert bool(advice) == ("shots" not in keywords)
    changes = {name: value if name == "method" else float(value) for name, value in advice} or {"shots": 10}
    assert ple.estimate(H, **keywords | changes).fits


def test_the_cap_stops_a_method_that_adapts(traffic):
    method = ple.methods.Iterative(mid_circuit=False)
    with pytest.raises(ple.LimitError, match="at least .* the cap is 9,000"):
        ple.solve(qml.X(0), method=method, device="default.qubit", max_shots=9000, **SMALL)
    assert 0 < traffic.shots <= 9000


def test_a_target_that_measures_in_mid_circuit(target, traffic):
    result = ple.solve(H, device=target(mid_circuit=True, max_qubits=2), **SMALL | {"precision": 0.5})
    assert result.method == "iterative" and result.certified and abs(result.energy + 1) <= result.error
    measurements = [op for op in traffic.tapes[0].operations if isinstance(op, qml.ops.MidMeasure)]
    assert len(measurements) == result.parameters["phase_bits"]


def test_auto_picks_a_shallow_method_on_hardware():
    assert ple.estimate(H, state="1", device="ionq").method == "qmegs"
    assert ple.estimate(H, state="1").method in ("qpe", "search")


@pytest.mark.parametrize(
    ("typed", "flags", "status"), [("y\n", [], 0), ("\n", [], 2), (None, [], 2), (None, ["--yes"], 0)]
)
def test_a_paid_target_asks_first(typed, flags, status, target, traffic, monkeypatch, capsys, tmp_path):
    keyboard = io.StringIO(typed)
    keyboard.isatty = lambda: typed is not None
    monkeypatch.setattr("sys.stdin", keyboard)
    (path := tmp_path / "h.txt").write_text("0.6 X\n0.8 Z\n")
    arguments = ["--state", "1", "--method", "qpe", "--precision", "1", "--min-overlap", "0.5", "--json"]
    assert main(["solve", str(path), *arguments, "--device", target(paid=True), *flags]) == status
    out, err = capsys.readouterr()
    assert bool(traffic.batches) == (status == 0) and ("[y/N]" in err) == (typed is not None)
    assert json.loads(out)["energy"] == pytest.approx(-1, abs=0.2) if status == 0 else out == ""


def test_a_dry_run_exports_its_circuits(tmp_path, capsys):
    arguments = [*COMMAND, "--device", "ibm", "--dry-run", "--qasm", str(tmp_path / "out"), "--json"]
    assert main(arguments) == 0
    printed, (path,) = json.loads(capsys.readouterr().out), (tmp_path / "out").iterdir()
    assert path.read_text().count("\ncz ") == printed["cost"]["max_two_qubit_gates"] > 0 and printed["paid"]
    assert main(arguments) == 2 and "earlier export" in capsys.readouterr().err
    assert main([*COMMAND, "--qasm", str(tmp_path)]) == 2 and "needs --dry-run" in capsys.readouterr().err


def test_a_large_problem_without_a_start_is_priced_from_a_good_one():
    priced = ple.estimate(ple.models.heisenberg(100), method="iterative", seed=1)
    assert priced.cost.qubits == 101 and not priced.fits and "one good start" in priced.notes[0]


def test_a_simulator_draws_more_shots_than_it_could_list():
    (counts,) = Runner(backend_of("lightning.qubit"), 0.1, 0, 60).run([Circuit((qml.RY(1.0, 0),), (0,), 10**12)])
    assert counts.shots == 10**12 and counts.within(1, 1) / 1e12 == pytest.approx(np.sin(0.5) ** 2, abs=3e-6)

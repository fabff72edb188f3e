import itertools

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_eigensolvers as ple
from pl_eigensolvers.execution.circuits import Circuit
from pl_eigensolvers.execution.compiling.chip import Chip
from pl_eigensolvers.execution.compiling.compiler import compiled, fitted
from pl_eigensolvers.execution.pricing import Pricer
from pl_eigensolvers.execution.targets.backend import backend_of
from tests.reference import run, seeds

FEZ, MANILA, GARNET = (backend_of(name).target.connectivity for name in ("ibm-fake-heron", "ibm-fake", "iqm"))
STAR = Chip({(0, k): 0.01 for k in range(1, 6)} | {(1, 2): 1.0})
GATES = ("RZ", "SX", "CZ")


def random_circuit(rng, size, length):
    gates = []
    for _ in range(length):
        pair = rng.choice(size, 2, replace=False).tolist()
        gates += [qml.Rot(*rng.normal(size=3), pair[0])] * int(rng.integers(2)) + [qml.CNOT(pair)]
    turns = [qml.RY(rng.normal(), wire) for wire in range(size)]
    return Circuit((*turns, *gates), tuple(rng.permutation(size)[: rng.integers(1, size + 1)].tolist()), 1)


def assert_runs_on(program, circuit, chip):
    pairs = {tuple(sorted(program.places[w] for w in gate.wires)) for gate in program.gates if len(gate.wires) == 2}
    assert pairs <= chip.couplers.keys() and len(set(program.places)) == circuit.qubits
    actual = run("default.qubit", program.tape(1).operations, [qml.probs(program.measured)])
    np.testing.assert_allclose(
        actual, run("default.qubit", circuit.operations, [qml.probs(circuit.measured)]), atol=1e-9
    )


@given(seeds, st.integers(2, 5), st.integers(0, 14), st.permutations([FEZ, MANILA, GARNET, STAR]))
def test_a_routed_circuit_keeps_to_the_couplers_and_reads_the_same(seed, size, length, chips):
    circuit = random_circuit(np.random.default_rng(seed), size, length)
    program = compiled(circuit, GATES, chips[0])
    assert_runs_on(program, circuit, chips[0])
    assert_runs_on(fitted(program, circuit, GATES, chips[1]), circuit, chips[1])


def test_a_chain_in_any_order_needs_no_swap_and_gets_good_qubits():
    order = np.random.default_rng(1).permutation(20).tolist()
    circuit = Circuit(tuple(qml.IsingXX(0.3, pair) for pair in itertools.pairwise(order)), (0,), 1)
    program = compiled(circuit, GATES, FEZ)
    errors = [FEZ.error(program.places[a], program.places[b]) for a, b in itertools.pairwise(order)]
    assert program.two_qubit_gates == 38 and np.mean(errors) < np.median(list(FEZ.couplers.values()))


def test_routing_is_in_the_count_and_the_limits(target):
    circuit = Circuit((qml.X(1), ple.HadamardTest(ple.models.heisenberg(4), 4, time=0.7)), (4,), 1)
    free, routed = (Pricer(backend_of(name), 0.1) for name in (target(), "ibm-fake-heron"))
    # Qiskit's transpiler takes 507.
    assert (
        free.price([(circuit, 1)]).max_two_qubit_gates
        == 256
        < 350
        < routed.price([(circuit, 1)]).max_two_qubit_gates
        < 450
    )
    limit = len(free.program(circuit).gates)
    Pricer(backend_of(target(max_gates=limit)), 0.1).check_target([circuit])
    with pytest.raises(ple.LimitError, match="gates, and mine takes"):
        Pricer(backend_of(target(max_gates=limit, chip="fez")), 0.1).check_target([circuit])


@pytest.mark.parametrize(
    ("device", "gates", "note"),
    [("ibm", 12, "after routing for Fez"), ("ionq", 10, "Debiasing"), ("some.toml", 10, "Routing is not counted")],
)
def test_an_estimate_says_what_it_counted(device, gates, note, target):
    device = target(device="some.vendor", ideal=False) if device == "some.toml" else device
    priced = ple.estimate(ple.models.h2_two_qubit(), device=device, method=ple.methods.QMEGS(times=24), seed=1)
    assert priced.cost.max_two_qubit_gates == gates == max(text.count("\nc") - 1 for text in priced.qasm())
    assert note in " ".join(priced.notes)


def test_a_run_on_your_own_couplers(target, traffic):
    device = target(couplers=[[0, 1], [1, 2, 0.01], [2, 3], [3, 4], [4, 5], [5, 6], [6, 7]])
    result = ple.solve(qml.X(0), method="qpe", device=device, state="1", precision=0.4, min_overlap=0.4, seed=1)
    assert result.certified and abs(result.energy + 1) <= result.error
    pairs = [op.wires for op in traffic.tapes[0].operations if len(op.wires) == 2]
    assert len(pairs) == result.cost.max_two_qubit_gates and len(set(map(frozenset, pairs))) < result.cost.qubits


def test_too_few_working_couplers_are_refused():
    with pytest.raises(ple.LimitError, match="3 connected qubits"):
        compiled(random_circuit(np.random.default_rng(0), 3, 9), GATES, Chip({(0, 1): 0.01, (1, 2): 1.0}))

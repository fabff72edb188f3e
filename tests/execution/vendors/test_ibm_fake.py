import itertools

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.execution.circuits import Circuit
from pl_eigensolvers.execution.runner import Runner
from pl_eigensolvers.execution.targets import plugins
from pl_eigensolvers.execution.targets.backend import backend_of
from pl_eigensolvers.execution.vendors.ibm_circuits import chip_of, circuit_of
from tests.reference import spectrum

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def plugin():
    pytest.importorskip("pennylane_qiskit")


@pytest.mark.parametrize("name", ["ibm-fake", "ibm-fake-heron"])
def test_the_shipped_chip_is_the_backends(name):
    target = backend_of(name).target
    ours, theirs = target.connectivity, chip_of(plugins.fake_backend(target.options["backend"]).target)
    assert ours.couplers == pytest.approx(theirs.couplers, rel=0.05)
    assert ours.readout == pytest.approx(theirs.readout, rel=0.05) and ours.qubits == target.max_qubits


def test_the_noise_is_that_of_the_whole_machine():
    from qiskit_aer import AerSimulator

    gates = [qml.X(0), *(qml.CNOT(pair) for pair in itertools.permutations(range(3), 2))] * 3
    runner, circuit = Runner(backend_of("ibm-fake"), 0.1, 1, 600), Circuit(tuple(gates), (2, 0), 100_000)
    (counts,), program, fake = (
        runner.run([circuit]),
        runner.pricer.program(circuit),
        plugins.fake_backend("FakeManilaV2"),
    )
    whole = AerSimulator.from_backend(fake).run(circuit_of(program, fake.target, program.places), shots=100_000)
    expected = np.array([whole.result().get_counts()[f"{k:02b}"] for k in range(4)])
    assert 0.5 < expected.max() / 1e5 < 0.9
    np.testing.assert_allclose(counts.counts, expected, atol=1200)


def test_h2_on_a_heron():
    h2 = ple.models.h2_two_qubit()
    first, second = (ple.solve(h2, device="ibm-fake-heron", method=ple.methods.QMEGS(times=24), seed=1) for _ in "12")
    assert abs(first.energy - spectrum(h2.matrix())[0][0]) <= first.error <= 1e-3 and first.energy == second.energy
    assert not first.certified and first.weights.sum() < 0.98 and first.cost.max_two_qubit_gates == 12


def test_another_fake_is_routed_when_it_runs(tmp_path):
    (path := tmp_path / "t.toml").write_text('extends = "ibm-fake"\n[options]\nbackend = "FakeSherbrooke"')
    runner = Runner(backend_of(path), 0.1, 1, 600)
    (counts,) = runner.run([Circuit((qml.X(0), qml.CNOT([0, 1]), qml.CNOT([1, 2]), qml.CNOT([2, 0])), (0, 1, 2), 500)])
    assert counts.within(3, 3) > 350 and any("Routing is not counted" in note for note in runner.notes)

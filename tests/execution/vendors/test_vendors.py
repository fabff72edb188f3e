"""What is particular to each vendor."""

import numpy as np
import pennylane as qml
import pytest
from scipy import stats

import pl_eigensolvers as ple
from pl_eigensolvers.execution.checkpoint import Checkpoint
from pl_eigensolvers.execution.circuits import Circuit
from pl_eigensolvers.execution.runner import Runner
from pl_eigensolvers.execution.targets.backend import backend_of
from tests.execution.vendors.mocks import KEY
from tests.reference import random_vector, run

pytestmark = pytest.mark.slow

FLIP = Circuit((qml.X(0), qml.CNOT([0, 1])), (1, 2), 100)


def only(*names):
    return pytest.mark.parametrize("service", names, indirect=True)


def runner_of(device, path=None):
    return Runner(backend_of(device), 0.1, 1, 600, checkpoint=path and Checkpoint(path))


def assert_right_distributions(device):
    """Entangled states of different widths in one job, read in a scrambled order."""
    rng = np.random.default_rng(2)
    circuits = [
        Circuit((qml.StatePrep(random_vector(rng, 1 << size), range(size)), qml.RX(0.4, size)), measured, 2000)
        for size, measured in [(4, (3, 0, 2)), (2, (1, 2, 0)), (3, (2,))]
    ]
    for circuit, counts in zip(circuits, runner_of(device).run(circuits), strict=True):
        expected = run("default.qubit", circuit.operations, [qml.probs(circuit.measured)])
        least, most = stats.binom.interval(1 - 1e-7, 2000, expected)
        seen = np.bincount(counts.outcomes, counts.counts, len(expected))
        assert counts.shots == 2000 and (least <= seen).all() and (seen <= most).all()


def test_the_distribution_is_right(service):
    assert_right_distributions(service.name)
    assert len(service.jobs) == 1


@only("iqm")
def test_iqm_on_a_star(service):
    service.star = True
    assert_right_distributions("iqm")
    (job,) = service.jobs.values()
    assert job.request["dd_mode"] == "enabled" and "move" in {
        s["name"] for s in job.request["circuits"][0]["instructions"]
    }


@only("iqm")
def test_iqm_does_not_follow_a_checkpoint_to_another_server(service, tmp_path):
    runner_of("iqm", path := tmp_path / "run.jsonl").run([FLIP])
    (runner := runner_of("iqm", path)).run([FLIP])
    runner.jobs._jobs[0].machine = "garnet at another server"
    with pytest.raises(ple.InputError, match="began on garnet at another server"):
        runner.run([FLIP])
    assert len(service.jobs) == 1


@only("ibm")
def test_ibm_on_a_machine_with_other_gates(service):
    service.least_busy = "ibm_sherbrooke"
    assert_right_distributions("ibm")


@only("ibm")
def test_ibm_stays_on_its_machine_and_suppresses_errors(service, tmp_path):
    runner_of("ibm", path := tmp_path / "run.jsonl").run([FLIP])
    service.least_busy = "ibm_fez"
    runner = runner_of("ibm", path)
    assert [runner.run([FLIP])[0].outcomes.tolist() for _ in range(2)] == [[2], [2]]
    assert [job.request["backend"] for job in service.jobs.values()] == ["ibm_torino"] * 2
    options = next(iter(service.jobs.values())).request["params"]["options"]
    assert options["dynamical_decoupling"]["enable"] and options["twirling"]["enable_gates"]


@only("braket")
@pytest.mark.parametrize(("executables", "tasks"), [(0, 5), (2, 3)])
def test_braket_keeps_to_the_machines_program_sets(service, executables, tasks, tmp_path):
    service.executables, service.faults["submit 400"], take = executables, 0, service.take

    def refuse_the_second(*arguments):
        job = take(*arguments)
        service.faults["submit 400"] = len(service.jobs) == 1
        return job

    service.take, path = refuse_the_second, tmp_path / "run.jsonl"
    with pytest.raises(ple.InputError, match="refused a job"):
        runner_of("braket", path).run([FLIP] * 5)
    assert [counts.outcomes.tolist() for counts in runner_of("braket", path).run([FLIP] * 5)] == [[2]] * 5
    assert (len(service.jobs), service.shots) == (tasks, 500)


@only("braket")
@pytest.mark.parametrize(
    ("change", "cause"), [({"status": "RETIRED"}, "retired"), ({"shots_range": (1, 50)}, "1 to 50")]
)
def test_braket_checks_the_machine_first(service, change, cause, tmp_path):
    vars(service).update(change)
    with pytest.raises(ple.InputError, match=cause):
        runner_of("braket", tmp_path / "run.jsonl").run([FLIP])
    assert not service.jobs and not (tmp_path / "run.jsonl").exists()


@only("ionq")
def test_ionq_without_a_key_marks_nothing_as_sent(service, monkeypatch, tmp_path):
    monkeypatch.delenv("IONQ_API_KEY")
    with pytest.raises(ple.InputError, match="nothing was sent.*API key"):
        runner_of("ionq", tmp_path / "run.jsonl").run([FLIP])
    assert not (tmp_path / "run.jsonl").exists()


@only("ionq")
def test_ionq_is_not_debiased_unasked_and_a_users_device_is_posted_once(service):
    runner_of("ionq").run([FLIP])
    service.faults["reply lost"] = 1
    device = qml.device(
        "ionq.qpu", wires=["a", "b", "c"], backend="forte-enterprise-1", api_key=KEY, metadata={"mine": "yes"}
    )
    assert runner_of(device).run([FLIP])[0].outcomes.tolist() == [2]
    shipped, own = (job.request for job in service.jobs.values())
    assert shipped["settings"] == {"error_mitigation": {"debiasing": False}}
    assert (own["backend"], own["metadata"]["mine"]) == ("qpu.forte-enterprise-1", "yes")


def test_the_shipped_machines_are_in_service():
    devices = pytest.importorskip("braket.devices").Devices
    assert backend_of("aqt").target.options["device_arn"] == devices.AQT.IbexQ1
    assert backend_of("braket").target.options["device_arn"] == devices.Amazon.SV1
    assert devices.IonQ.Forte1.lower().endswith("/" + backend_of("ionq").target.options["backend"])

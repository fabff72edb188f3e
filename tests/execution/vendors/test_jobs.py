"""Each paid target with its shipped options, against a mock of its service. Nothing is ever paid for twice unasked."""

import re

import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.execution.checkpoint import Checkpoint
from pl_eigensolvers.execution.circuits import Circuit
from pl_eigensolvers.execution.runner import Runner
from pl_eigensolvers.execution.targets.backend import backend_of
from pl_eigensolvers.execution.vendors.registry import vendor_of
from pl_eigensolvers.support import deadline
from tests.execution.vendors.mocks import KEY, SERVICES
from tests.reference import spectrum

pytestmark = pytest.mark.slow

CIRCUITS = [Circuit((qml.X(wire), qml.CNOT([0, 1])), (0, 1, 2), 200) for wire in range(3)]


class Killed(BaseException):
    """No handler of ours runs, as when the process dies."""


@pytest.fixture
def solve(service, tmp_path):
    """One call's worth of work: a new runner on the same checkpoint."""

    def solved(checkpoint=True, resubmit=False, max_shots=None):
        stored = Checkpoint(tmp_path / "run.jsonl", resubmit) if checkpoint else None
        runner = Runner(backend_of(service.name), 0.1, 1, 600, max_shots=max_shots, checkpoint=stored)
        assert [counts.outcomes.tolist() for counts in runner.run(CIRCUITS)] == [[6], [2], [1]]
        return runner

    return solved


@pytest.mark.parametrize("service", SERVICES, indirect=True)
def test_a_full_run_of_h2(service, tmp_path):
    h2, keywords = ple.models.h2_two_qubit(), {"device": service.name, "seed": 1, "checkpoint": tmp_path / "h2.jsonl"}
    if service.name in ("braket", "aqt"):  # their SDK is slow to validate many shots
        keywords["shots"] = 50
    priced, result = ple.estimate(h2, **keywords), ple.solve(h2, **keywords)
    assert abs(result.energy - spectrum(h2.matrix())[0][0]) <= result.error <= 5e-3 and not result.certified
    assert result.cost == priced.cost and service.shots == result.cost.shots
    assert len(service.jobs) == {"ibm": 1}.get(service.name, 2) and result.cost.circuits > 100
    assert (result.details["machine"], list(result.details["jobs"])) == (service.machine, list(service.jobs))
    polls = service.polls
    again = ple.solve(h2, **keywords)
    assert (again.energy, again.notes, service.polls) == (result.energy, result.notes, polls)
    assert KEY not in (tmp_path / "h2.jsonl").read_text() + repr(result)


def test_polling_backs_off_and_outlasts_an_outage(service, solve, pauses):
    service.faults.update({"poll 503": 12, "queued": 40})
    solve(checkpoint=None)
    assert len(service.jobs) == 1 and not +service.faults and max(pauses) == 30 and min(pauses) >= 0.25


def test_a_lost_connection_is_taken_up_again(service, solve):
    service.faults["poll 503"] = 10**6
    with pytest.raises(ple.InputError, match="Lost the connection .* The same call fetches it") as error:
        solve()
    assert next(iter(service.jobs)) in str(error.value)
    service.faults.clear()
    solve(resubmit=True)
    assert len(service.jobs) == 1


@pytest.mark.parametrize("fault", ["reply lost", "reply 500"])
def test_a_lost_reply_to_the_submission(service, solve, fault):
    service.faults[fault] = 1
    if service.name == "iqm":  # its client cannot list jobs
        for _ in range(2):
            with pytest.raises(ple.InputError, match="may have been billed.*resubmit=True"):
                solve()
    else:
        solve()
    assert len(service.jobs) == 1


def test_a_submission_that_never_arrived_is_sent_again_only_on_request(service, solve):
    service.faults["submit 500"] = 1
    for _ in range(2):
        with pytest.raises(ple.InputError, match="may have been billed.*resubmit=True"):
            solve()
    assert not service.jobs
    solve(resubmit=True)
    assert len(service.jobs) == 1


@pytest.mark.parametrize(("fault", "cause"), [("key", "nothing was sent"), ("submit 400", "not billed")])
def test_what_was_turned_away_is_not_marked_as_sent(service, solve, fault, cause):
    service.faults[fault] = 1
    with pytest.raises(ple.InputError, match=cause):
        solve()
    assert not service.jobs
    solve()
    assert len(service.jobs) == 1


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("cancelled", "was cancelled"),
        ("failed", "failed: .*It broke"),
        ("few shots", "returned 100 of the 200 shots"),
        ("few circuits", r"returned results for \d+ of \d+ circuits"),
    ],
)
def test_a_job_without_its_counts_ends_with_its_id(service, solve, fault, cause):
    service.faults[fault] = 1
    for _ in range(2):
        with pytest.raises(ple.InputError, match=cause) as error:
            solve()
        assert re.findall(r"job (\S+)", str(error.value)) == list(service.jobs)
    with pytest.raises(ple.LimitError, match="the cap is"):
        solve(resubmit=True, max_shots=2 * service.shots - 1)
    assert len(service.jobs) == 1
    result = solve(resubmit=True)
    assert len(service.jobs) == 2 and any("may have been billed" in note for note in result.notes)


@pytest.mark.parametrize("stage", ["payload", "before submit", "submit", "status", "results", "store"])
def test_a_kill_at_each_stage_and_a_resume(service, solve, stage, monkeypatch):
    owner, name = Checkpoint if stage == "store" else vendor_of(backend_of(service.name)), stage.split()[-1]
    step = getattr(owner, name)

    def killed(*arguments):
        if not stage.startswith("before"):
            step(*arguments)
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(owner, name, killed)
        solve()
    billed = stage not in ("payload", "before submit")
    assert len(service.jobs) == billed
    if stage == "before submit" or (stage, service.name) == ("submit", "iqm"):
        with pytest.raises(ple.InputError, match="may have been billed"):
            solve()
        assert len(service.jobs) == billed
    else:
        solve()
        assert len(service.jobs) == 1


def test_max_seconds_ends_the_wait_and_keeps_the_job(service, solve, monkeypatch):
    service.faults["queued"] = 10**6
    monkeypatch.setattr(deadline.Deadline, "remaining", property(lambda _: 5 - service.polls))
    with pytest.raises(ple.LimitError, match="limit of 100 s.* stays with") as error, deadline.within(100):
        solve()
    assert next(iter(service.jobs)) in str(error.value)
    monkeypatch.setattr(deadline.Deadline, "remaining", 1e9)
    service.faults.clear()
    solve()
    assert len(service.jobs) == 1

import io
import itertools
import pickle
import sys
from types import SimpleNamespace

import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.cli import main
from pl_eigensolvers.support import deadline, machine, progress
from tests.reference import DATA

H = 0.6 * qml.X(0) + 0.8 * qml.Z(0)
SMALL = {"state": "1", "precision": 0.4, "min_overlap": 0.5, "seed": 1}


@pytest.fixture
def clock(monkeypatch):
    """A clock on which each execution takes 1,000 s, and nothing else any time."""
    executions, execute = [], qml.execute
    monkeypatch.setattr(qml, "execute", lambda *a, **k: (execute(*a, **k), executions.append(1))[0])
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: 1000.0 * len(executions)))
    return executions


@pytest.mark.parametrize("device", ["eigen.lightning", "default.qubit"])
def test_a_given_limit_stops_the_run_and_the_checkpoint_goes_on(device, clock, tmp_path):
    keywords = {"method": "search", "device": device, **SMALL}
    whole, needed = ple.solve(H, **keywords), len(clock)
    assert needed > 2, "the default limit of 600 s stops nothing"
    with pytest.raises(ple.LimitError, match="stopped.* limit of 1500 s.*checkpoint keeps"):
        ple.solve(H, max_seconds=1500, checkpoint=tmp_path / "run", **keywords)
    assert len(clock) == needed + 2
    assert ple.solve(H, checkpoint=tmp_path / "run", **keywords).energy == whole.energy
    assert len(clock) == 2 * needed


def test_only_a_limit_that_was_asked_for_is_a_deadline(clock, capsys):
    default = pickle.loads(pickle.dumps(machine.DEFAULT_MAX_SECONDS))
    assert default == 600 and ple.solve(H, method="search", max_seconds=default, **SMALL).certified
    command = ["solve", str(DATA / "h2.fcidump"), "--method", "search", "--precision", "0.1"]
    assert main(command) == 0 and main([*command, "--max-seconds", "600"]) == 2
    assert "was stopped" in capsys.readouterr().err


def test_each_step_of_a_hidden_bar_checks_the_earliest_deadline(monkeypatch):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    stopped = pytest.raises(ple.LimitError, match="passed the limit of 9 s")
    with stopped, deadline.within(9), deadline.within(99), progress.bar("Work", 50) as bar:
        for _ in range(50):
            bar.update()
    with pytest.raises(ple.LimitError, match="would pass"), deadline.within(9), progress.timed("Work", 20):
        raise AssertionError("work that cannot be stopped was begun")
    deadline.check(ahead=1e9)


@pytest.mark.parametrize("watcher", ["terminal", "notebook", "pipe"])
def test_the_library_shows_progress_to_someone_who_watches(watcher, monkeypatch):
    module = "ipykernel.iostream" if watcher == "notebook" else __name__
    stream = type("Stream", (io.StringIO,), {"__module__": module, "isatty": lambda _: watcher == "terminal"})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    ple.solve(H, method=ple.methods.QMEGS(times=24), **SMALL)
    assert ("Circuits" in stream.getvalue()) == bool(stream.getvalue()) == (watcher != "pipe")
    assert watcher == "terminal" or "\x1b" not in stream.getvalue()

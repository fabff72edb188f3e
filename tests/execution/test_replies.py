"""Devices that add noise, or do not return what they were asked for."""

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.execution.targets.backend import backend_of

H = 0.6 * qml.X(0) + 0.8 * qml.Z(0)
SMALL = {"state": "1", "precision": 0.4, "min_overlap": 0.5, "seed": 1}
QPE = {"method": ple.methods.QPE(phase_bits=3), "shots": 200, **SMALL}


@pytest.fixture
def reply(monkeypatch):
    """Makes default.qubit pass the results of each batch through a function."""
    execute = qml.devices.DefaultQubit.execute
    return lambda change: monkeypatch.setattr(
        qml.devices.DefaultQubit, "execute", lambda *args, **kwargs: change(execute(*args, **kwargs))
    )


@pytest.mark.parametrize("method", ["qpe", "search", "iterative", "qmegs", "inverse", "resonance", "vqe"])
@pytest.mark.parametrize("kept", [slice(0), slice(-1)], ids=["none", "one short"])
def test_too_few_shots_are_an_error(method, kept, reply, tmp_path):
    reply(lambda results: [samples[kept] for samples in results])
    with pytest.raises(ple.InputError, match=r"default.qubit returned [\d,]+ of the [\d,]+ shots"):
        ple.solve(H, method=method, device="default.qubit", checkpoint=tmp_path / "c", **SMALL)
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda results: [None], "returned 0 of the 200"),
        (lambda results: [{}], "returned 0 of the 200"),
        (lambda results: [], "mine failed"),
        (lambda results: [results[0][:150]], "returned 150 of the 200"),
        (lambda results: [results[0][:, :2]], "not samples of 3 bits"),
        (lambda results: [1 - 2 * results[0]], "not samples of 3 bits"),
        (lambda results: [np.full((200, 3), np.nan)], "not samples of 3 bits"),
        (lambda results: [{"01": 200}], "not counts of 3 bits"),
    ],
)
def test_a_reply_of_the_wrong_shape_is_an_error(change, cause, reply, target):
    reply(change)
    with pytest.raises(ple.InputError, match=cause):
        ple.solve(H, device=target(ideal=False), **QPE)


def test_a_noisy_device_may_lose_a_few_shots(reply, target):
    reply(lambda results: [samples[3:] for samples in results])
    result = ple.solve(H, device=target(ideal=False), **QPE)
    assert result.cost.shots == 197 and any("3 fewer shots" in note for note in result.notes)


@pytest.mark.parametrize("name", ["default.mixed", "default.qubit", "eigen.lightning"])
def test_noise_acts_on_the_gates_that_are_counted(name):
    struck = []

    def fault(op, **_):
        struck.append(op)
        qml.RY(0.0, op.wires[0])

    device = qml.add_noise(qml.device(name), qml.NoiseModel({qml.noise.op_eq(qml.CNOT): fault}))
    result = ple.solve(H, device=device, **QPE)
    assert len(struck) == result.cost.max_two_qubit_gates > 0 and not result.certified


def test_noise_after_each_cnot_shows_in_the_readings():
    def weight(rate):
        model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): lambda op, **_: qml.DepolarizingChannel(rate, op.wires[0])})
        device = qml.add_noise(qml.device("default.mixed", seed=1), model)
        return ple.solve(qml.Z(0), device=device, **QPE).weights.max(initial=0)

    assert weight(0.3) < 0.85 < weight(0.0)


def test_only_an_unaltered_simulator_gets_the_templates(tmp_path):
    class Mine(qml.devices.DefaultQubit):
        pass

    (path := tmp_path / "t.toml").write_text('device = "default.mixed"\npaid = false\n[options]\nreadout_prob = 0.1')
    inserted = qml.noise.insert(qml.device("default.mixed"), qml.AmplitudeDamping, 0.1)
    for device in (Mine(), inserted, qml.device("default.mixed", readout_prob=0.1), path):
        assert not (backend := backend_of(device)).simulator and not backend.ideal
    for name in ("default.mixed", "default.qubit", "lightning.qubit", "eigen.lightning"):
        assert (backend := backend_of(qml.device(name))).simulator and backend.ideal

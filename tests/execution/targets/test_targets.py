import json

import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.cli import main
from pl_eigensolvers.execution.targets import plugins
from pl_eigensolvers.execution.targets.backend import backend_of
from pl_eigensolvers.execution.targets.target import Target, shipped

H2 = ple.models.h2_two_qubit()
PAID = {"ibm", "braket", "ionq", "iqm", "aqt"}


def test_the_command_lists_every_target(capsys, monkeypatch):
    monkeypatch.setattr(Target, "installed", property(lambda target: target.name != "ionq"))
    assert main(["devices", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    assert {target["name"] for target in listed} >= PAID | {"ibm-fake", "braket-local", "lightning-gpu-mpi"}
    assert {target["name"] for target in listed if target["paid"]} == PAID
    assert main(["devices"]) == 0
    out = capsys.readouterr().out
    assert "pip install pennylane-ionq" in out and "pip install iqm-client" not in out


@pytest.mark.parametrize("name", shipped())
def test_every_target_is_priced_without_being_opened(name, monkeypatch):
    monkeypatch.setattr(plugins, "open_target", None)
    priced = ple.estimate(H2, device=name, method=ple.methods.QMEGS(times=24), seed=1)
    assert priced.fits and priced.exact and priced.paid == (name in PAID)
    assert (priced.cost.qubits, priced.cost.circuits) == (3, 48)


def test_a_missing_plugin_says_how_to_install_it(target):
    with pytest.raises(ImportError, match="pip install pennylane-absent"):
        ple.solve(H2, device=target(package="pennylane-absent"))


def test_a_file_extends_a_shipped_target(tmp_path):
    path = tmp_path / "forte.toml"
    path.write_text('\ufeffextends = "ionq"\r\nmax_qubits = 30\r\n[options]\r\nbackend = "forte-2"', encoding="utf-8")
    extended = backend_of(path).target
    assert (extended.name, extended.max_qubits, extended.min_shots, extended.paid) == ("forte", 30, 100, True)
    assert extended.options == {**shipped()["ionq"].options, "backend": "forte-2"}


@pytest.mark.parametrize(
    "text",
    [
        'extends = "ibm-fake"\n[options]\nbackend = "ibm_torino"',
        'extends = "braket-local"\ndevice = "braket.aws.qubit"',
        'device = "some.vendor"',
    ],
)
def test_what_may_cost_money_counts_as_paid(text, tmp_path):
    (path := tmp_path / "t.toml").write_text(text)
    backend = backend_of(path)
    assert backend.target.paid and not backend.ideal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("device = ", "Invalid value"),
        ("max_qubits = 3", "needs the key 'device' or 'extends'"),
        ('extends = "rigetti"', "Unknown target to extend 'rigetti'"),
        ('device = "x"\nmax_qbits = 3', "Unknown key 'max_qbits'"),
        ('device = "x"\nmax_shots = 0', "max_shots must be at least 1"),
        ('device = "x"\npaid = "no"', "paid must be true or false"),
        ('device = "x"\ngates = ["RZ", "CZ"]', "gates must hold"),
        ('device = "x"\nmin_shots = 90\nmax_shots = 100', "at most half"),
        ('extends = "ionq"\n[options]\ndry_run = true', "'dry_run' is not for a target"),
        ('extends = "ionq"\n[options]\napi_key = "hunter2"', "'api_key' looks like a credential"),
        ('extends = "iqm"\n[options]\nserver_url = "https://me:hunter2@localhost"', "address with a password"),
    ],
)
def test_a_bad_file_is_refused(text, cause, tmp_path):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ple.InputError, match=f"bad.toml.*{cause}") as refusal:
        backend_of(str(path))
    assert "hunter2" not in str(refusal.value)


def test_devices_that_cannot_serve():
    with pytest.raises(ple.InputError, match="absent.toml.*No such file"):
        backend_of("absent.toml")
    with pytest.raises(ple.InputError, match="cannot sample general qubit circuits"):
        backend_of("default.gaussian")


def test_a_plugins_message_loses_its_credentials():
    with pytest.raises(ple.InputError, match="OSError: refused") as refusal, plugins.reported("It failed"):
        raise OSError("refused: {'access_token': 'hunter2hunter2'} at https://me:hunter2@localhost/jobs")
    assert "hunter2" not in str(refusal.value) and refusal.value.__suppress_context__

import pennylane as qml
import pytest


class Traffic:
    """The batches that default.qubit has finished. The batch with the number `fail_at` is interrupted."""

    def __init__(self):
        self.batches, self.fail_at = [], None

    @property
    def tapes(self):
        return [tape for batch in self.batches for tape in batch]

    @property
    def shots(self):
        return sum(tape.shots.total_shots for tape in self.tapes)


@pytest.fixture
def traffic(monkeypatch):
    seen, execute = Traffic(), qml.devices.DefaultQubit.execute

    def recorded(device, tapes, *args, **kwargs):
        if len(seen.batches) == seen.fail_at:
            seen.fail_at = None
            raise KeyboardInterrupt
        seen.batches.append(list(tapes))
        return execute(device, tapes, *args, **kwargs)

    monkeypatch.setattr(qml.devices.DefaultQubit, "execute", recorded)
    return seen


@pytest.fixture
def target(tmp_path):
    """Writes a target that compiles for default.qubit, and returns its path."""

    def write(**keys):
        keys = {"device": "default.qubit", "gates": ["RZ", "SX", "CZ"], "paid": False, "ideal": True} | keys
        lines = (
            f"{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}" for key, value in keys.items()
        )
        (path := tmp_path / "mine.toml").write_text("\n".join(lines))
        return str(path)

    return write

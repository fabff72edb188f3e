"""A device as the rest of the package sees it."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import metadata
from typing import Any

import pennylane as qml

from ..errors import InputError
from ..storage import printable

OWN = ("eigen.lightning", "eigen.fock")
STATE_VECTOR = (*OWN, "default.qubit", "lightning.qubit", "lightning.kokkos", "lightning.gpu")


@dataclass(frozen=True)
class Backend:
    """What a method may know about the device.

    Attributes:
        name: The device string.
        device: The user's own device object, if there is one.
        ideal: It is known to be free of noise, so results can be certified.
        simulator: It simulates the templates as they are, so `Exact` evolution suits it.
        has_state: It can return a state vector.
        mid_circuit: It can measure and reset a wire in the middle of a circuit.
    """

    name: str
    device: Any = None
    ideal: bool = False
    simulator: bool = False
    has_state: bool = False
    mid_circuit: bool = False

    def open(self, qubits: int, seed: int, max_seconds: float) -> Any:
        """A device with at least `qubits` wires."""
        if self.device is not None:
            if self.device.wires is not None and len(self.device.wires) < qubits:
                raise InputError(f"The run needs {qubits} wires, and the device has {len(self.device.wires)}")
            return self.device
        if self.name in OWN:
            return qml.device(self.name, seed=seed, max_seconds=max_seconds)
        return qml.device(self.name, wires=qubits, **({"seed": seed} if self.simulator else {}))


def backend_of(device: Any) -> Backend:
    """The backend of a device string or object."""
    if isinstance(device, str):
        known = sorted({entry.name for entry in metadata.entry_points(group="pennylane.plugins")})
        if device not in known:
            raise InputError(f"Unknown device '{printable(device)}'. Choose from: {', '.join(known)}")
        name, own, altered = device, None, False
    elif isinstance(device, qml.devices.Device):
        name, own = device.name, device
        altered = hasattr(device, "original_device") or bool(getattr(device, "readout_err", None))
        altered = altered or bool(getattr(device, "noisy", False))
    else:
        raise InputError(f"device must be a PennyLane device or its name, got {device!r}")
    simulator = name in (*STATE_VECTOR, "default.mixed")
    has_state = name in STATE_VECTOR and not altered
    return Backend(name, own, simulator and not altered, simulator, has_state, mid_circuit=simulator)

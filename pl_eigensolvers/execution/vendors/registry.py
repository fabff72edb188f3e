"""Which vendor's own interface serves a backend."""

from __future__ import annotations

from dataclasses import replace

from ..targets.backend import Backend
from ..targets.target import Target, shipped
from .base import Vendor
from .braket import Braket
from .ibm import IBM
from .ionq import IonQ
from .iqm import IQM

BY_DEVICE: dict[str, type[Vendor]] = {
    "qiskit.remote": IBM,
    "braket.aws.qubit": Braket,
    "ionq.qpu": IonQ,
    "ionq.simulator": IonQ,
    "iqm.direct": IQM,
}


def vendor_of(backend: Backend) -> type[Vendor] | None:
    """`None` where only the plugin knows what the user's settings mean, so that it has to run the circuits."""
    target, device = backend.target, backend.device
    vendor = BY_DEVICE.get(target.device)
    if vendor is None or target.mid_circuit or not (target.paid or vendor is IonQ):
        return None
    if device is None:
        return vendor if target.options.keys() <= vendor.options else None
    plain = vendor is IonQ and not hasattr(device, "original_device")
    return vendor if plain and device.gateset == "qis" and not device.dry_run else None


def batching_of(backend: Backend) -> Target:
    """The target as it is split. IBM's and Braket's plugins make a job of each circuit, and a crash loses a batch."""
    target = backend.target
    inherited = any((x.device, x.batch_size) == (target.device, target.batch_size) for x in shipped().values())
    if inherited and BY_DEVICE.get(target.device) in (IBM, Braket) and vendor_of(backend) is None:
        return replace(target, batch_size=1)
    return target

"""IonQ's API v0.4, through the plugin's own client and its own form of a job."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from ...support.errors import import_extra
from ..circuits import Counts
from ..compiling.compiler import Program
from ..targets import plugins
from ..targets.backend import Backend
from .base import Job, Status, Vendor

MAX_JOB_GATES = 100_000  # our own ceiling
REQUEST_SECONDS = 120
CLOCK_SKEW = 3600
LABEL = "pl-eigensolvers"


class IonQ(Vendor):
    """A job is a multi-circuit job, and carries its label in its metadata. A device object gives its settings."""

    options = frozenset(
        [
            *("backend", "compilation", "error_mitigation", "sharpen", "job_name", "metadata"),
            *("noise_model", "noise_seed", "timeout", "max_retries", "retry_delay"),
        ]
    )

    def __init__(self, backend: Backend, qubits: int, machine: str | None) -> None:
        device = (backend.device or plugins.open_target(backend.target, qubits, 0)).target_device
        self._device = copy.copy(device)
        self.machine = self._device.target = machine or device.target
        # The client's own retries would post a job twice.
        self._client = import_extra("pennylane_ionq.api_client", "ionq").APIClient(
            api_key=device.api_key, timeout=device.timeout or REQUEST_SECONDS, max_retries=0
        )
        self._get("jobs", limit=1)

    def _get(self, path: str, **parameters: Any) -> Any:
        return _content(self._client.get(path, {key: value for key, value in parameters.items() if value is not None}))

    def fits(self, programs: Sequence[Program], shots: int) -> bool:
        return sum(len(program.gates) for program in programs) <= MAX_JOB_GATES

    def payload(self, programs: Sequence[Program], job: Job) -> Any:
        self._device.reset(circuits_array_length=len(programs))
        body = self._device.job
        circuits = [[_gate(gate.name, gate.wires, gate.angle) for gate in program.gates] for program in programs]
        written = {"circuit": circuits[0]} if len(circuits) == 1 else {"circuits": [{"circuit": c} for c in circuits]}
        given = {"qubits": max(program.qubits for program in programs), "gateset": "qis", **written}
        return body | {"input": given, "shots": job.shots, "metadata": {**body.get("metadata", {}), LABEL: job.label}}

    def submit(self, payload: Any) -> str:
        return _content(self._client.post("jobs", payload))["id"]

    def find(self, job: Job) -> str | None:
        cursor = None
        while True:
            page = self._get("jobs", limit=100, next=cursor)
            for listed in page["jobs"]:
                if (listed.get("metadata") or {}).get(LABEL) == job.label:
                    return listed.get("parent_job_id") or listed["id"]
            times = [datetime.fromisoformat(listed["submitted_at"]).timestamp() for listed in page["jobs"]]
            if not (cursor := page.get("next")) or max(times, default=0) < job.time - CLOCK_SKEW:
                return None

    def status(self, job: Job) -> Status:
        found = self._get(f"jobs/{job.id}")
        if (state := found["status"]) == "failed":
            return Status("failed", (found.get("failure") or {}).get("message", ""))
        return Status(
            "done" if state == "completed" else "cancelled" if state in ("canceled", "deleted") else "waiting"
        )

    def _probabilities(self, found: Mapping[str, Any]) -> Any:
        address = ((found.get("results") or {}).get("probabilities") or {}).get("url")
        return address and self._get(address, sharpen=self._device.sharpen)

    def results(self, job: Job) -> list[Counts]:
        found = self._get(f"jobs/{job.id}")
        children, tables = found.get("child_job_ids") or (), self._probabilities(found)
        if len(job.members) == 1:
            tables = [tables or {}]
        elif tables:  # by child job
            tables = [tables[child] for child in children or tables if child in tables]
        else:
            tables = [self._probabilities(self._get(f"jobs/{child}")) or {} for child in children]
        shots = found.get("shots") or job.shots
        ideal = self.machine == "simulator" and self._device.noise_model in (None, "ideal")
        rng = np.random.default_rng(int(job.label, 16)) if ideal else None
        return [_counts(table, measured, shots, rng) for table, measured in zip(tables, job.measured, strict=False)]


def _content(reply: Any) -> Any:
    if not reply.ok:
        raise import_extra("requests", "ionq").HTTPError(f"{reply.status_code} {reply.text[:500]}", response=reply)
    return reply.json()


def _gate(name: str, wires: tuple[int, ...], angle: float | None) -> dict[str, Any]:
    if len(wires) == 2:
        return {"gate": "cnot" if name == "CNOT" else "z", "control": wires[0], "target": wires[1]}
    return {"gate": "v" if name == "SX" else name.lower(), "target": wires[0]} | (
        {} if angle is None else {"rotation": angle}
    )


def _counts(table: Mapping[str, float], measured: Sequence[int], shots: int, rng: np.random.Generator | None) -> Counts:
    """IonQ returns shares by basis state, with qubit 0 as the lowest bit. The ideal simulator's are drawn from."""
    outcomes = [sum((int(state) >> wire & 1) << k for k, wire in enumerate(reversed(measured))) for state in table]
    shares = np.fromiter(table.values(), dtype=float)
    if rng is not None and len(shares):
        return Counts.of(outcomes, rng.multinomial(shots, shares / shares.sum()))
    distinct, places = np.unique(np.array(outcomes, dtype=np.int64), return_inverse=True)
    # Rounding the running sum, and not each share, loses no shot.
    edges = np.rint(shots * np.cumsum(np.bincount(places, shares))).astype(np.int64)
    return Counts.of(distinct, np.diff(edges, prepend=0))

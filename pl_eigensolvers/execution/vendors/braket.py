"""Amazon Braket, through its SDK."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from ...support.errors import InputError, LimitError, import_extra
from ..circuits import Counts
from ..compiling.compiler import Program
from ..targets.backend import Backend
from .base import Job, Status, Vendor, counts_of_columns

PROGRAM_SET = "braket.ir.openqasm.program_set"
MAX_TASK_GATES = 100_000  # a task may be 5 MB
CLOCK_SKEW = 3600
PASSED_ON = ("device_parameters", "reservation_arn", "tags")
FOR_THE_PLUGIN = ("max_retries", "parametrize_differentiable")
GATES = {"CNOT": "cnot", "CZ": "cz", "RX": "rx", "RY": "ry", "RZ": "rz", "SX": "v"}


class Braket(Vendor):
    """A task is a program set where the machine takes one, else one circuit. Its folder on S3 carries the label."""

    options = frozenset(["device_arn", "s3_destination_folder", *PASSED_ON, *FOR_THE_PLUGIN])

    def __init__(self, backend: Backend, qubits: int, machine: str | None) -> None:
        self._aws, options = import_extra("braket.aws", "braket"), backend.target.options
        self.machine = machine or options["device_arn"]
        self._device = self._aws.AwsDevice(self.machine)
        self._session = self._device.aws_session
        self._folder = options.get("s3_destination_folder") or (self._session.default_bucket(), "tasks")
        self._passed = {name: options[name] for name in PASSED_ON if name in options}
        self._sets = self._device.properties.action.get(PROGRAM_SET)

    def fits(self, programs: Sequence[Program], shots: int) -> bool:
        if self._sets is None or "device_parameters" in self._passed:  # the SDK drops those from a program set
            return False
        return (
            len(programs) <= self._sets.maximumExecutables
            and len(programs) * shots <= self._sets.maximumTotalShots
            and sum(len(program.gates) for program in programs) <= MAX_TASK_GATES
        )

    def _circuit(self, program: Program) -> Any:
        circuit = import_extra("braket.circuits", "braket").Circuit()
        for gate in program.gates:
            getattr(circuit, GATES[gate.name])(*gate.wires, *([] if gate.angle is None else [gate.angle]))
        return circuit

    def payload(self, programs: Sequence[Program], job: Job) -> Any:
        if self._device.status == "RETIRED":
            raise InputError(f"{self.machine} is retired. Choose another device_arn in a target file")
        least, most = self._device.properties.service.shotsRange
        if not least <= job.shots <= most:
            raise LimitError(f"{self.machine} takes {least:,} to {most:,} shots: set min_shots and max_shots to that")
        circuits = [self._circuit(program) for program in programs]
        program_sets = import_extra("braket.program_sets", "braket")
        task = circuits[0] if len(circuits) == 1 else program_sets.ProgramSet(circuits, job.shots)
        bucket, prefix = self._folder
        return task, (bucket, f"{prefix}/{job.label}"), job.shots * len(circuits)

    def submit(self, payload: Any) -> str:
        # botocore repeats a request with the same client token, which Braket takes for the same task.
        return self._device.run(*payload, quiet=True, **self._passed).id

    def find(self, job: Job) -> str | None:
        since = datetime.fromtimestamp(job.time - CLOCK_SKEW, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [job.machine]},
            {"name": "createdAt", "operator": "GT", "values": [since]},
        ]
        pages = self._session.braket_client.get_paginator("search_quantum_tasks").paginate(filters=filters)
        tasks = (task for page in pages for task in page["quantumTasks"])
        return next((task["quantumTaskArn"] for task in tasks if job.label in task["outputS3Directory"]), None)

    def status(self, job: Job) -> Status:
        found = self._session.get_quantum_task(job.id)
        if (state := found["status"]) == "FAILED":
            return Status("failed", found.get("failureReason", ""))
        return Status("done" if state == "COMPLETED" else "cancelled" if state == "CANCELLED" else "waiting")

    def results(self, job: Job) -> list[Counts]:
        result = self._aws.AwsQuantumTask(job.id, self._session).result()
        entries = [result] if len(job.members) == 1 else [entry for program in result for entry in program.entries]
        return [
            counts_of_columns(entry.measurements, [entry.measured_qubits.index(wire) for wire in measured])
            for entry, measured in zip(entries, job.measured, strict=False)
            if hasattr(entry, "measurements")  # else that circuit failed
        ]

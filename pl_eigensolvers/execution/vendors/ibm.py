"""IBM Quantum, through qiskit-ibm-runtime's sampler."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

from ...support.errors import import_extra
from ..circuits import Counts
from ..compiling.compiler import Program
from ..targets.backend import Backend
from .base import Job, Status, Vendor
from .ibm_circuits import REGISTER, chip_of, circuit_of

MAX_EXECUTIONS = 10_000_000  # shots of all circuits in one job


class IBM(Vendor):
    """A job holds one publication for each circuit, and carries its label as a tag."""

    options = frozenset(
        ["backend", "dynamical_decoupling", "twirling", "execution", "max_execution_time", "experimental"]
    )

    def __init__(self, backend: Backend, qubits: int, machine: str | None) -> None:
        self._runtime = import_extra("qiskit_ibm_runtime", "ibm")
        self._options = dict(backend.target.options)
        wanted = self._options.pop("backend", "least-busy")
        self._service = self._runtime.QiskitRuntimeService()
        if (name := machine or wanted) == "least-busy":
            self._backend = self._service.least_busy(operational=True, simulator=False, min_num_qubits=qubits)
        else:
            self._backend = self._service.backend(name)
        self.machine, self.chip = self._backend.name, chip_of(self._backend.target)

    def fits(self, programs: Sequence[Program], shots: int) -> bool:
        return len(programs) * shots <= MAX_EXECUTIONS

    def payload(self, programs: Sequence[Program], job: Job) -> Any:
        options = copy.deepcopy(self._options) | {"environment": {"job_tags": ["pl-eigensolvers", job.label]}}
        sampler = self._runtime.SamplerV2(mode=self._backend, options=options)
        circuits = [circuit_of(program, self._backend.target, program.places) for program in programs]
        for circuit in circuits:
            self._backend.check_faulty(circuit)
        # The SDK would post the job again after a 5xx reply. A plain `Retry` repeats only what is safe to repeat.
        retry = import_extra("urllib3", "ibm").Retry
        for adapter in self._service._active_api_client._session.adapters.values():
            adapter.max_retries = retry(
                total=5, backoff_factor=0.5, status_forcelist=adapter.max_retries.status_forcelist
            )
        return sampler, circuits, job.shots

    def submit(self, payload: Any) -> str:
        sampler, circuits, shots = payload
        return sampler.run(circuits, shots=shots).job_id()

    def find(self, job: Job) -> str | None:
        return next((found.job_id() for found in self._service.jobs(job_tags=[job.label], limit=1)), None)

    def status(self, job: Job) -> Status:
        state = (found := self._service.job(job.id)).status()
        if state == "ERROR":
            return Status("failed", found.error_message() or "")
        return Status("done" if state == "DONE" else "cancelled" if state == "CANCELLED" else "waiting")

    def results(self, job: Job) -> list[Counts]:
        return [
            Counts.from_strings(pub.data[REGISTER].get_counts()) for pub in self._service.job(job.id).result() or ()
        ]

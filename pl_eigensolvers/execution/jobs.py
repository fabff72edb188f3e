"""Paid jobs: each is written down, sent once, and then fetched as often as it takes."""

from __future__ import annotations

import re
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any, TypeVar

from ..support import deadline, progress
from ..support.errors import InputError, LimitError
from . import replies
from .checkpoint import Checkpoint
from .circuits import Circuit, Counts
from .compiling.compiler import Program, fitted
from .pricing import Pricer
from .targets import plugins
from .vendors.base import Job, Vendor

T = TypeVar("T")

FIRST_PAUSE, LONGEST_PAUSE, GROWTH = 0.25, 30.0, 1.5
MAX_FAILURES = 25  # requests in a row, which is about seven minutes
SEARCHES = 5  # for a job whose reply was lost: a list may lag behind
REFUSALS = (400, 401, 402, 403, 404, 405, 413, 422, 429)  # replies to a submission that mean it was not taken
HOPELESS = (400, 401, 402, 403, 404)  # replies to a question that asking again will not change
JOB_ID = re.compile(r"(?!.*\.\.)\w[\w:/.-]{0,255}")


class LostJobError(InputError):
    """A job will never give its counts, and may have been billed."""


def _pauses() -> Iterator[float]:
    pause = FIRST_PAUSE
    while True:
        yield pause
        pause = min(GROWTH * pause, LONGEST_PAUSE)


def _sleep(seconds: float) -> None:
    time.sleep(max(0.0, min(seconds, deadline.current().remaining + 1e-3)))
    deadline.check()


class Jobs:
    """The jobs of one run, with those that its checkpoint holds.

    Args:
        kind: The vendor. It is not contacted until a batch needs it.
        pricer: That of the run, for the target and its limits.
        checkpoint: Where each job is noted before it leaves, and again when its id is known.
    """

    def __init__(self, kind: type[Vendor], pricer: Pricer, checkpoint: Checkpoint | None) -> None:
        self._kind, self._pricer, self._checkpoint = kind, pricer, checkpoint
        self._backend, self._name = pricer.backend, pricer.backend.name
        self._connected: Vendor | None = None
        self._deepest = 0  # two-qubit gates, where routing for the real machine added some
        self._jobs = [_restored(stored) for stored in checkpoint.jobs.values()] if checkpoint else []

    @property
    def machine(self) -> str | None:
        """Where the run's jobs went."""
        return next((job.machine for job in self._jobs if job.fate != "refused"), None)

    @property
    def lost_shots(self) -> int:
        """The shots of jobs that were given up and sent again."""
        return sum(job.shots * len(job.members) for job in self._jobs if job.fate == "abandoned")

    @property
    def details(self) -> dict[str, Any]:
        """The machine and the ids, for a result."""
        ids = [job.id for job in self._jobs if job.id and not job.fate]
        return {"machine": self.machine, "jobs": ids} if ids else {}

    @property
    def notes(self) -> list[str]:
        """What a result should say about them."""
        count = len(self.details.get("jobs", ()))
        notes = [f"It ran on {self.machine}, in {count} job{'s' * (count > 1)}."] if count else []
        if self.lost_shots:
            notes.append(f"Jobs that were sent again had {self.lost_shots:,} more shots, which may have been billed.")
        if self._deepest:
            notes.append(f"Routed for {self.machine} as it is today, a circuit had {self._deepest:,} two-qubit gates.")
        return notes

    def run(
        self,
        batch: int,
        key: str,
        circuits: Sequence[Circuit],
        programs: Sequence[Program],
        shots: int,
        check_cap: Callable[[], None],
    ) -> list[Counts]:
        """The counts of a batch. What an earlier run has sent is fetched, and only the rest is sent.

        `check_cap` is called before anything is sent, with `lost_shots` up to date.
        """
        earlier = [job for job in self._jobs if job.batch == batch and not job.fate]
        if any(job.key != key for job in earlier):
            raise InputError(f"The checkpoint belongs to a different run: batch {batch} holds other circuits")
        if self._connected is None:
            plugins.require_installed(self._backend.target)
            with plugins.reported(f"Cannot reach {self._name}, and nothing was sent"):
                self._connected = self._kind(self._backend, max(p.qubits for p in programs), self.machine)
        counts: dict[int, Counts] = {}
        for job in earlier:
            try:
                counts |= self._collect(job)
            except LostJobError:
                if not (self._checkpoint and self._checkpoint.resubmit):
                    raise
                job.fate = "abandoned"
                self._note(job)
        if missing := [k for k in range(len(circuits)) if k not in counts]:
            check_cap()
            with plugins.reported(f"Cannot prepare a job for {self._name}, and it was not sent"):
                ready = list(
                    self._prepared(batch, key, {k: self._fitted(circuits[k], programs[k]) for k in missing}, shots)
                )
            for job, payload in ready:
                self._submit(job, payload)
            for job, _ in ready:
                counts |= self._collect(job)
        return [counts[k] for k in range(len(circuits))]

    @property
    def _vendor(self) -> Vendor:
        assert self._connected is not None
        return self._connected

    def _fitted(self, circuit: Circuit, program: Program) -> Program:
        if self._vendor.chip is None:
            return program
        placed = fitted(program, circuit, self._backend.target.gates, self._vendor.chip)
        self._pricer.check_program(placed)
        if placed.two_qubit_gates > program.two_qubit_gates:
            self._deepest = max(self._deepest, placed.two_qubit_gates)
        return placed

    def _prepared(self, batch: int, key: str, programs: dict[int, Program], shots: int) -> Iterator[tuple[Job, Any]]:
        groups: list[list[int]] = []
        for k in programs:
            if groups and self._vendor.fits([programs[j] for j in (*groups[-1], k)], shots):
                groups[-1].append(k)
            else:
                groups.append([k])
        for members in groups:
            measured = [list(programs[k].measured) for k in members]
            job = Job(batch, key, members, shots, measured, self._vendor.machine, secrets.token_hex(12), time.time())
            yield job, self._vendor.payload([programs[k] for k in members], job)

    def _note(self, job: Job) -> None:
        if self._checkpoint:
            self._checkpoint.sending(job.batch, asdict(job))

    def _submit(self, job: Job, payload: Any) -> None:
        deadline.check()
        self._note(job)
        self._jobs.append(job)
        try:
            job.id = str(self._vendor.submit(payload))
        except Exception as error:
            cause = plugins.described(error)
            if self._vendor.http_status(error) not in REFUSALS:
                self._recover(job, f"Sending a job to {self._name} failed ({cause})")
                return
            job.fate = "refused"
            self._note(job)
            raise InputError(f"{self._name} refused a job, so it is not billed: {cause}") from None
        self._note(job)

    def _recover(self, job: Job, what: str) -> None:
        """Find the id of a job whose reply never came."""
        searches = SEARCHES if type(self._vendor).find is not Vendor.find else 0
        for _, pause in zip(range(searches), _pauses(), strict=False):
            if found := self._ask(job, self._vendor.find):
                job.id = found
                self._note(job)
                return
            _sleep(pause)
        seen = "It is not listed there, but" if searches else "It"
        raise LostJobError(
            f"{what}. {seen} may have been billed: look for a job named {job.label} at the vendor. {self._resend}"
        )

    @property
    def _resend(self) -> str:
        if self._checkpoint:
            return "To send its circuits again, pass resubmit=True (--resubmit)"
        return "With checkpoint=PATH (--checkpoint), a rerun would keep the other jobs"

    def _fetch_later(self, job: Job) -> str:
        if self._checkpoint:
            return (
                f"The job {job.id or job.label} stays with {self._name}. The same call fetches it, at no further cost"
            )
        return (
            f"The job {job.id or job.label} stays with {self._name}. Only a run with a checkpoint can fetch a job again"
        )

    def _ask(self, job: Job, question: Callable[[Job], T]) -> T:
        """Questions cost nothing, so they are repeated through an outage."""
        pauses, failures = _pauses(), 0
        while True:
            try:
                return question(job)
            except Exception as error:
                failures, status, cause = failures + 1, self._vendor.http_status(error), plugins.described(error)
            if status == 404 and job.id and failures >= SEARCHES:
                raise LostJobError(f"{self._name} does not know the job {job.id} ({cause}). {self._resend}")
            if (status in HOPELESS and failures >= SEARCHES) or failures >= MAX_FAILURES:
                raise InputError(f"Lost the connection to {self._name} ({cause}). {self._fetch_later(job)}")
            _sleep(next(pauses))

    def _collect(self, job: Job) -> dict[int, Counts]:
        try:
            if not job.id:
                self._recover(job, f"The run stopped while a job was being sent to {self._name}")
            self._wait(job)
            results = self._ask(job, self._vendor.results)
        except LimitError as error:
            raise type(error)(f"{error}. {self._fetch_later(job)}") from None
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(self._fetch_later(job))
            raise
        try:
            replies.missing_shots(results, [job.shots] * len(job.members), self._backend, f"The job {job.id}")
        except InputError as error:
            raise LostJobError(f"{error}. {self._resend}") from None
        return dict(zip(job.members, results, strict=True))

    def _wait(self, job: Job) -> None:
        pauses = _pauses()
        with progress.waiting(f"Waiting for the job {job.id}") as clock:
            while (status := self._ask(job, self._vendor.status)).state == "waiting":
                _sleep(next(pauses))
                clock.update()
        if status.state != "done":
            ending = "was cancelled" if status.state == "cancelled" else "failed"
            reason = f": {plugins.without_secrets(status.reason)}" if status.reason else ""
            raise LostJobError(f"The job {job.id} on {self._name} {ending}{reason}. {self._resend}")


def _restored(stored: dict[str, Any]) -> Job:
    try:
        job = Job(**{name: value for name, value in stored.items() if name in Job.__dataclass_fields__})
        if JOB_ID.fullmatch(job.id or job.label):  # it becomes part of an address
            return job
    except TypeError:
        pass
    raise InputError("The checkpoint holds a damaged note of a job")

"""What `Jobs` needs from a vendor. Credentials stay with the vendor's SDK."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ..circuits import Counts
from ..compiling.chip import Chip
from ..compiling.compiler import Program
from ..targets.backend import Backend


@dataclass
class Job:
    """One submission, as a checkpoint holds it.

    Attributes:
        batch: The number of its batch.
        key: That batch's fingerprint.
        members: The positions of its circuits in the batch.
        shots: The shots of each.
        measured: For each, the wires to read.
        machine: Where it goes.
        label: Our own random name for it, which is stored before it leaves.
        time: When that was, in seconds since 1970.
        id: The vendor's name for it, once that is known.
        fate: "refused" if the vendor did not take it, and "abandoned" if its circuits were sent again.
    """

    batch: int
    key: str
    members: list[int]
    shots: int
    measured: list[list[int]] = field(repr=False)
    machine: str
    label: str
    time: float
    id: str = ""
    fate: str = ""


class Status(NamedTuple):
    """Where a job stands, and the vendor's reason if it failed."""

    state: Literal["waiting", "done", "failed", "cancelled"]
    reason: str = ""


class Vendor(ABC):
    """A connection to one machine. Making one checks the credentials, and costs nothing.

    Attributes:
        options: The options of a target that it understands. With any other, the plugin runs the circuits.
        machine: The machine's name.
        chip: Its connectivity today, where we choose the qubits and not the vendor.
    """

    options: ClassVar[frozenset[str]]
    machine: str
    chip: Chip | None = None

    @abstractmethod
    def __init__(self, backend: Backend, qubits: int, machine: str | None) -> None:
        """Connect to `machine`, which earlier jobs of the run went to, or else to the target's."""

    def fits(self, programs: Sequence[Program], shots: int) -> bool:
        """Whether these circuits, more than one, may be a single job."""
        return True

    @abstractmethod
    def payload(self, programs: Sequence[Program], job: Job) -> Any:
        """All that can be built and checked before the job leaves."""

    @abstractmethod
    def submit(self, payload: Any) -> str:
        """Send it, never more than once, and return the job's id."""

    def find(self, job: Job) -> str | None:
        """The id of the job with this label, if the vendor lists it."""
        return None

    @abstractmethod
    def status(self, job: Job) -> Status:
        """Ask once."""

    @abstractmethod
    def results(self, job: Job) -> list[Counts]:
        """The counts of a job that is done, for as many circuits and shots as came back."""

    def http_status(self, error: BaseException) -> int | None:
        """The status of the reply that caused an SDK's error, if there was a reply."""
        cause: BaseException | None = error
        while cause is not None:
            reply = getattr(cause, "response", None)
            if isinstance(reply, dict):  # botocore
                return reply.get("ResponseMetadata", {}).get("HTTPStatusCode")
            if isinstance(code := getattr(cause if reply is None else reply, "status_code", None), int) and code > 0:
                return code
            cause = cause.__cause__ or cause.__context__
        return None


def counts_of_columns(samples: Any, columns: Sequence[int]) -> Counts:
    """From one row of bits for each shot."""
    rows = np.asarray(samples)
    return Counts.from_samples(rows[:, list(columns)] if len(rows) else rows, len(columns))

"""The counts of finished batches on disk, so that a rerun pays only for what is missing.

The file is JSON lines, and is only ever appended to. A line counts once its newline is written, so a crash
leaves each batch stored whole or not at all.
"""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..support.errors import InputError
from ..support.storage import PathLike, check_writable, printable, to_json, write_atomically
from .circuits import Counts

FORMAT = "pl-eigensolvers checkpoint"
FORMAT_VERSION = 1


def _counts(stored: Any) -> Counts:
    outcomes, counts = stored["outcomes"], stored["counts"]
    if len(outcomes) != len(counts) or not all(type(value) is int and value >= 0 for value in outcomes + counts):
        raise ValueError("counts must be pairs of whole numbers")
    return Counts.of(outcomes, counts)


class Checkpoint:
    """One run's file. Making one only reads; the first batch creates the file.

    Args:
        path: The file. It need not exist.
        resubmit: Send a paid batch again although an earlier attempt may have reached the vendor.
    """

    def __init__(self, path: PathLike, resubmit: bool = False) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"checkpoint must be the path of a file, got {path!r}")
        check_writable(path)
        self.path, self.resubmit = Path(path), resubmit
        self._run: dict[str, Any] = {}
        self._finished: dict[int, tuple[str, list[Counts]]] = {}
        self._sent: set[int] = set()
        self._size = 0
        if self.path.exists():
            try:
                self._read()
            except (OSError, ValueError, RecursionError) as error:
                raise self._refusal(getattr(error, "strerror", str(error))) from None

    @property
    def seed(self) -> Any:
        """The seed of the stored run, or `None`."""
        return self._run.get("seed")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"Cannot use the checkpoint {str(self.path)!r}: {printable(cause)}")

    def _read(self) -> None:
        if not self.path.is_file():
            raise ValueError("it is not a regular file")
        with self.path.open("rb") as file:
            if not (first := file.readline(1 << 20)):
                return
            try:
                header = json.loads(first)
            except ValueError:
                header = None
            if not isinstance(header, dict) or header.get("format") != FORMAT or not first.endswith(b"\n"):
                raise ValueError("it is some other file, and was left as it is")
            if header.get("format_version") != FORMAT_VERSION:
                found = header.get("format_version")
                raise ValueError(f"it has format_version {found!r}, and this release reads {FORMAT_VERSION}")
            if not isinstance(header.get("run"), dict):
                raise ValueError("line 1 is damaged")
            self._run, self._size = header["run"], len(first)
            for number, line in enumerate(file, start=2):
                if line.endswith(b"\n"):
                    self._read_entry(number, line)
                    self._size += len(line)

    def _read_entry(self, number: int, line: bytes) -> None:
        try:
            entry = json.loads(line)
            if "sent" in entry:
                self._sent.add(entry["sent"])
            else:
                self._finished[entry["batch"]] = entry["key"], [_counts(stored) for stored in entry["results"]]
        except (ValueError, KeyError, TypeError, OverflowError):
            raise ValueError(f"line {number} is damaged") from None

    def claim(self, run: dict[str, Any]) -> None:
        """Say which run this is, and refuse the file of another."""
        run = to_json(run)
        if self._size and (changed := [name for name in run if run[name] != self._run.get(name)]):
            raise self._refusal(f"it belongs to a different run, with another {', '.join(changed)}")
        self._run = run

    @property
    def stored_shots(self) -> int:
        """The shots of all finished batches."""
        return sum(counts.shots for _, results in self._finished.values() for counts in results)

    def recall(self, batch: int, key: str, size: int) -> list[Counts] | None:
        """The counts of that batch of `size` circuits, or `None` if it has yet to run."""
        if batch in self._finished:
            stored, results = self._finished[batch]
            if stored != key or len(results) != size:
                raise self._refusal(f"it belongs to a different run: batch {batch} holds other circuits")
            return results
        if batch in self._sent and not self.resubmit:
            raise self._refusal(
                f"batch {batch} was being sent to a paid device when the run stopped, and may have been billed. "
                "Look for the job at the vendor. To send it again, pass resubmit=True (--resubmit)"
            )
        return None

    def sending(self, batch: int) -> None:
        """Note that a paid batch is about to leave."""
        self._append({"sent": batch})

    def store(self, batch: int, key: str, results: Sequence[Counts]) -> None:
        """Add a finished batch."""
        stored = [{"outcomes": counts.outcomes.tolist(), "counts": counts.counts.tolist()} for counts in results]
        self._append({"batch": batch, "key": key, "results": stored})

    def _append(self, entry: dict[str, Any]) -> None:
        if not self._size:
            header = json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION, "run": self._run}) + "\n"
            write_atomically(self.path, header)
            self._size = len(header)
        line = json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        try:
            with self.path.open("r+b") as file:
                file.seek(self._size)
                if b"\n" in file.read():
                    raise self._refusal("another process is writing to it")
                file.seek(self._size)
                file.truncate()  # the torn line of a crash
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise self._refusal(str(error.strerror)) from error
        self._size += len(line)

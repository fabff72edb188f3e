"""What a method hands to a runner, and what it gets back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from pennylane.operation import Operator


@dataclass(frozen=True)
class Circuit:
    """Gates on the wires 0, 1, …, and the wires to read in the computational basis, most significant first."""

    operations: tuple[Operator, ...]
    measured: tuple[int, ...]
    shots: int

    @property
    def qubits(self) -> int:
        """The number of wires that the circuit needs."""
        return 1 + max([*self.measured, *(wire for op in self.operations for wire in op.wires)])


@dataclass(frozen=True)
class Counts:
    """Distinct readings as ascending integers, and how often each came."""

    outcomes: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, outcomes: Iterable[int], counts: Iterable[int]) -> Counts:
        """Sort, and add up repeated outcomes."""
        distinct, places = np.unique(np.fromiter(outcomes, dtype=np.int64), return_inverse=True)
        totals = np.zeros(len(distinct), dtype=np.int64)
        np.add.at(totals, places, np.fromiter(counts, dtype=np.int64))
        return cls(distinct[totals > 0], totals[totals > 0])

    @classmethod
    def from_strings(cls, counts: Mapping[str, int]) -> Counts:
        """From the result of `qml.counts`."""
        return cls.of((int(bits, 2) for bits in counts), counts.values())

    @classmethod
    def merged(cls, parts: Iterable[Counts]) -> Counts:
        """All shots of several runs together."""
        parts = list(parts)
        return cls.of((o for part in parts for o in part.outcomes), (c for part in parts for c in part.counts))

    @property
    def shots(self) -> int:
        """The number of readings."""
        return int(self.counts.sum())

    def within(self, first: int, last: int) -> int:
        """How many readings lie from `first` to `last`, both included."""
        return int(self.counts[(self.outcomes >= first) & (self.outcomes <= last)].sum())

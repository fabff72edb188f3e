"""Splitting shots and circuits to a target's limits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .targets.target import Target


class Batch(NamedTuple):
    """The positions of some circuits, and the shots of each: some plugins give a batch its first circuit's."""

    members: list[int]
    shots: int


def sent_shots(shots: int, target: Target) -> int:
    """The shots that a circuit is billed for."""
    return max(shots, target.min_shots)


def pieces_of(shots: int, target: Target) -> int:
    """How many times a circuit is sent."""
    return -(-shots // (target.max_shots or shots))


def batches(shots: Sequence[int], target: Target) -> Iterator[Batch]:
    """Batches that give each circuit its `sent_shots`, in even pieces where it needs several."""
    by_shots: dict[int, list[int]] = defaultdict(list)
    for position, wanted in enumerate(shots):
        total = sent_shots(wanted, target)
        pieces = pieces_of(total, target)
        for piece in range(pieces):
            by_shots[(total + piece) // pieces].append(position)
    for size, members in by_shots.items():
        for first in range(0, len(members), target.batch_size):
            yield Batch(members[first : first + target.batch_size], size)

"""Bringing the two wires of each CNOT next to each other on a chip.

Swaps are chosen by looking ahead, and the first layout by routing forwards and back, as in SABRE (Li, Ding and Xie,
arXiv:1809.02573). It is done here, and not by a vendor's transpiler, so that a dry run needs no plugin and counts
the very gates that are sent.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ...support.errors import LimitError
from .chip import Chip, Pair, distances
from .synthesis import Step

WEIGHTS = tuple(3 * 0.8**k for k in range(12))  # the CNOTs that one step of distance is expected to cost a later gate
TRIAL_GATES = 300
TRIALS = 6


class Routed(NamedTuple):
    """Steps on the same number of wires, the chip's qubit for each wire, and where the wires to read end up."""

    steps: list[Step]
    places: tuple[int, ...]
    read: tuple[int, ...]


class _Walk:
    """Routes on a group of qubits 0…n−1. `at[wire]` is where a wire is now. With `bridges`, it may stay there."""

    def __init__(self, couplers: tuple[Pair, ...], layout: Sequence[int], bridges: bool) -> None:
        self.bridges = bridges
        self.at, self.distance = list(layout), _distances(couplers, len(layout))
        self.near = [[q for q, steps in enumerate(row) if steps == 1] for row in self.distance]
        self.last: list[Pair | None] = [None] * len(layout)  # the last CNOT on each qubit

    def _fresh(self, a: int, b: int) -> Pair | None:
        """The CNOT that has just acted on both. A swap cancels against it."""
        return self.last[a] if self.last[a] is self.last[b] else None

    def _ahead(self, later: Sequence[Pair], a: int, b: int) -> float:
        at = [b if q == a else a if q == b else q for q in self.at]
        return sum(weight * self.distance[at[c]][at[t]] for weight, (c, t) in zip(WEIGHTS, later, strict=False))

    def _emit(self, *cnots: Pair) -> tuple[Pair, ...]:
        for cnot in cnots:
            self.last[cnot[0]] = self.last[cnot[1]] = cnot
        return cnots

    def moves(self, pairs: Sequence[Pair]) -> Iterator[tuple[list[Pair], tuple[Pair, ...]]]:
        """For each CNOT, the CNOTs of the swaps before it, and those that stand for it."""
        for k, pair in enumerate(pairs):
            swaps: list[Pair] = []
            while True:
                control, target = self.at[pair[0]], self.at[pair[1]]
                if (apart := self.distance[control][target]) == 1:
                    yield swaps, self._emit((control, target))
                    break
                later = pairs[k + 1 : k + 1 + len(WEIGHTS)]
                cost, a, b = min(
                    ((1 if self._fresh(a, b) else 3) + self._ahead(later, a, b), a, b)
                    for a, other in ((control, target), (target, control))
                    for b in self.near[a]
                    if self.distance[b][other] < apart
                )
                if self.bridges and apart == 2 and 3 + self._ahead(later, a, a) < cost:  # reach across qubit b
                    yield swaps, self._emit((control, b), (b, target), (control, b), (b, target))
                    break
                a, b = self._fresh(a, b) or (a, b)
                swaps += self._emit((a, b), (b, a), (a, b))
                self.at = [b if q == a else a if q == b else q for q in self.at]

    def cnots(self, pairs: Sequence[Pair]) -> int:
        """Route, and count the CNOTs that are left when a swap's first has cancelled."""
        total, previous = 0, None
        for swaps, gate in self.moves(pairs):
            total += len(swaps) + len(gate) - 2 * (bool(swaps) and swaps[0] == previous)
            previous = gate[-1]
        return total


_distances = lru_cache(maxsize=16)(distances)


@lru_cache(maxsize=256)
def _start(chip: Chip, pairs: tuple[Pair, ...], wires: int) -> tuple[bool, tuple[int, ...], tuple[int, ...]]:
    """Whether to bridge, the qubits to use and the first layout on them that suit these first gates best."""
    tried, rng = [], np.random.default_rng(0)
    for places, bridges in product(filter(None, (chip.line(wires), chip.cluster(wires))), (False, True)):
        couplers = chip.pairs_among(places)
        for layout in (list(range(wires)), *(rng.permutation(wires).tolist() for _ in range(TRIALS - 1))):
            walk = _Walk(couplers, layout, bridges)
            tried.append((walk.cnots(pairs), bridges, places, tuple(layout)))
            walk.cnots(pairs[::-1])
            tried.append((_Walk(couplers, walk.at, bridges).cnots(pairs), bridges, places, tuple(walk.at)))
    if not tried:
        raise LimitError(f"The run needs {wires} connected qubits, and the machine's working couplers join fewer")
    return min(tried)[1:]


def routed(steps: Sequence[Step], wires: int, read: Sequence[int], chip: Chip) -> Routed:
    """The same circuit with CNOTs on coupled qubits alone. One that fits the chip as it is gains no gate."""
    pairs = [(on[0], on[1]) for on, matrix in steps if matrix is None]
    if (places := chip.embedding(pairs, wires, read)) is not None:
        return Routed(list(steps), places, tuple(read))
    bridges, places, layout = _start(chip, tuple(pairs[:TRIAL_GATES]), wires)
    walk = _Walk(chip.pairs_among(places), layout, bridges)
    moves, written, waiting = walk.moves(pairs), list[Step](), dict[int, np.ndarray]()
    for on, matrix in steps:
        if matrix is not None:  # it waits until its wire's next CNOT, so that it does not keep a swap from cancelling
            waiting[on[0]] = matrix @ waiting[on[0]] if on[0] in waiting else matrix
            continue
        swaps, gate = next(moves)
        written += [(cnot, None) for cnot in swaps]
        written += [((walk.at[wire],), waiting.pop(wire)) for wire in on if wire in waiting]
        written += [(cnot, None) for cnot in gate]
    written += [((walk.at[wire],), matrix) for wire, matrix in waiting.items()]
    used = [(on[0], on[1]) for on, matrix in written if matrix is None]
    moved = tuple(walk.at[wire] for wire in read)
    return Routed(written, chip.embedding(used, wires, moved) or places, moved)

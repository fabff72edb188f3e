"""Which qubits of a machine are coupled, how well, and where on it a circuit fits."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations, islice

import rustworkx

Pair = tuple[int, int]

BROKEN = 0.1  # a coupler with a larger error is not used
GATES_PER_READING = 10  # how a coupler's error weighs against a readout's in the choice of qubits
BEAM = 400
EMBEDDINGS, EMBEDDING_STEPS = 2_000, 200_000


class Chip:
    """A machine's connectivity. An error of 0 is one that is not known.

    Args:
        couplers: For each pair of qubits that share a gate, that gate's error.
        readout: The readout error of each qubit.

    Attributes:
        couplers: The working ones, with the lower qubit first.
        neighbours: The qubits that those join to each qubit.
    """

    def __init__(self, couplers: Mapping[Pair, float], readout: Sequence[float] = ()) -> None:
        self.qubits = max([len(readout), *(1 + max(pair) for pair in couplers)])
        self.couplers = {(min(pair), max(pair)): error for pair, error in couplers.items() if error < BROKEN}
        self.readout = (*readout, *[0.0] * (self.qubits - len(readout)))
        self.neighbours: list[list[int]] = [[] for _ in range(self.qubits)]
        for a, b in sorted(self.couplers):
            self.neighbours[a].append(b)
            self.neighbours[b].append(a)

    @classmethod
    def complete(cls, qubits: int) -> Chip:
        """Every qubit is coupled to every other."""
        return cls(dict.fromkeys(combinations(range(qubits), 2), 0.0), [0.0] * qubits)

    @property
    def is_complete(self) -> bool:
        """Whether no circuit needs routing."""
        return 2 * len(self.couplers) == self.qubits * (self.qubits - 1)

    def error(self, a: int, b: int) -> float:
        """The error of the gate on two coupled qubits."""
        return self.couplers[min(a, b), max(a, b)]

    def _faults(self, places: Sequence[int], pairs: Iterable[Pair], read: Iterable[int]) -> float:
        gates = sum(self.error(places[a], places[b]) for a, b in pairs)
        return GATES_PER_READING * gates + sum(self.readout[places[wire]] for wire in read)

    @lru_cache(maxsize=64)  # noqa: B019 (there are few chips, and they are small)
    def line(self, length: int) -> tuple[int, ...] | None:
        """A chain of coupled qubits with low errors, or `None` if a beam search finds none."""
        beam: list[tuple[float, tuple[int, ...]]] = [(self.readout[q], (q,)) for q in range(self.qubits)]
        for _ in range(length - 1):
            grown = (
                (faults + GATES_PER_READING * self.error(path[-1], q) + self.readout[q], (*path, q))
                for faults, path in beam
                for q in self.neighbours[path[-1]]
                if q not in path
            )
            beam = heapq.nsmallest(BEAM, grown)
        return min(beam)[1] if beam else None

    @lru_cache(maxsize=64)  # noqa: B019
    def cluster(self, size: int) -> tuple[int, ...] | None:
        """Connected qubits that lie close together, or `None` if there are not so many."""
        found = []
        for centre in range(self.qubits):
            group = [centre]
            for qubit in group:  # breadth first
                group += [q for q in self.neighbours[qubit] if q not in group][: size - len(group)]
            if len(group) == size:
                pairs = self.pairs_among(group)
                branches = sum(len(others) ** 2 for others in _adjacent(pairs).values())
                found.append((-branches, self._faults(group, pairs, range(size)), tuple(group)))
        return min(found)[2] if found else None

    def pairs_among(self, places: Sequence[int]) -> tuple[Pair, ...]:
        """The couplers within some qubits, as positions in `places`."""
        position = {place: k for k, place in enumerate(places)}
        return tuple((position[a], position[b]) for a, b in self.couplers if a in position and b in position)

    def embedding(self, pairs: Iterable[Pair], wires: int, read: Iterable[int] = ()) -> tuple[int, ...] | None:
        """A qubit for each wire such that all `pairs` are coupled, or `None`. The wires to `read` get good readouts."""
        return self._embedding(tuple(sorted({(min(pair), max(pair)) for pair in pairs})), wires, tuple(sorted(read)))

    @lru_cache(maxsize=256)  # noqa: B019
    def _embedding(self, pairs: tuple[Pair, ...], wires: int, read: tuple[int, ...]) -> tuple[int, ...] | None:
        if wires > self.qubits:
            return None
        if (order := _as_chain(pairs, wires)) is not None and (line := self.line(wires)) is not None:
            ways = (tuple(way[order.index(wire)] for wire in range(wires)) for way in (line, line[::-1]))
            return min(ways, key=lambda places: self._faults(places, pairs, read))
        matches = rustworkx.vf2_mapping(
            _graph(self.couplers, self.qubits),
            _graph(pairs, wires),
            subgraph=True,
            induced=False,
            id_order=False,
            call_limit=EMBEDDING_STEPS,
        )
        found = (tuple(sorted(match, key=match.__getitem__)) for match in islice(matches, EMBEDDINGS))
        return min(found, key=lambda places: (self._faults(places, pairs, read), places), default=None)


def _graph(pairs: Iterable[Pair], size: int) -> rustworkx.PyGraph:
    graph: rustworkx.PyGraph = rustworkx.PyGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from_no_data(list(pairs))
    return graph


def distances(pairs: Iterable[Pair], size: int) -> list[list[int]]:
    """The couplers on the shortest way between each two qubits of a connected group."""
    return rustworkx.distance_matrix(_graph(pairs, size)).astype(int).tolist()


def _adjacent(pairs: Iterable[Pair]) -> dict[int, list[int]]:
    others: dict[int, list[int]] = defaultdict(list)
    for a, b in pairs:
        others[a].append(b)
        others[b].append(a)
    return others


def _as_chain(pairs: Sequence[Pair], wires: int) -> list[int] | None:
    """An order of the wires in which each pair is adjacent, if there is one."""
    others, order = _adjacent(pairs), []
    if any(len(group) > 2 for group in others.values()):
        return None
    for end in (wire for wire in range(wires) if len(others[wire]) < 2):
        wire: int | None = end
        while wire is not None and wire not in order:
            order.append(wire)
            wire = next((other for other in others[wire] if other not in order), None)
    return order if len(order) == wires else None

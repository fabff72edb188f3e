"""Phases on chosen basis states. PennyLane decomposes each multi-controlled phase in O(n²) gates, with no work wire."""

from collections.abc import Hashable, Iterator, Sequence

import pennylane as qml
from pennylane.operation import Operator

from ..heralded import bits_of


def phase_on_bits(angle: float, bits: Sequence[int], wires: Sequence[Hashable]) -> list[Operator]:
    """exp(i·angle) on the states in which `wires` read `bits`."""
    if not wires:
        return [qml.GlobalPhase(-angle)]
    flips = [wire for wire, bit in zip(wires, bits, strict=True) if not bit]
    phase = qml.PhaseShift(angle, [wires[-1]])
    core = qml.ctrl(phase, list(wires[:-1])) if len(wires) > 1 else phase
    return [*(qml.X([wire]) for wire in flips), core, *(qml.X([wire]) for wire in flips)]


def phase_on_zero(angle: float, wires: Sequence[Hashable]) -> list[Operator]:
    """exp(i·angle) on |0…0⟩."""
    return phase_on_bits(angle, [0] * len(wires), wires)


def _prefixes(first: int, count: int, bits: int) -> Iterator[tuple[int, ...]]:
    """At most 2·bits bit patterns that begin exactly the outcomes of a cyclic run."""
    while count:
        first %= 1 << bits
        free = min((first & -first).bit_length() - 1 if first else bits, count.bit_length() - 1)
        yield bits_of(first >> free, bits - free)
        first, count = first + (1 << free), count - (1 << free)


def phase_on_run(angle: float, first: int, count: int, wires: Sequence[Hashable]) -> list[Operator]:
    """exp(i·angle) on `count` outcomes from `first` on, wrapping round."""
    prefixes = _prefixes(first, count, len(wires))
    return [gate for prefix in prefixes for gate in phase_on_bits(angle, prefix, wires[: len(prefix)])]

"""A circuit that leaves an eigenstate behind when its ancillas show the right outcome."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..support.errors import InputError


def bits_of(outcome: int, count: int) -> tuple[int, ...]:
    """The outcome's bits, most significant first."""
    return tuple(outcome >> shift & 1 for shift in reversed(range(count)))


@dataclass(frozen=True, repr=False)
class StateCircuit:
    """The circuit that prepares a result's eigenstate. Call it inside a QNode, with all wires in 0.

    Attributes:
        operations: The gates.
        wires: The system.
        herald_wires: The ancillas to measure; none where the circuit always succeeds.
        outcomes: The readings of `herald_wires`, first wire most significant, that mean success.
        outcome: The one among them for which `Result.state` is computed.
    """

    operations: tuple[Operator, ...]
    wires: tuple[Hashable, ...]
    herald_wires: tuple[Hashable, ...] = ()
    outcomes: Sequence[int] = (0,)
    outcome: int = 0

    def __call__(self) -> None:
        for operation in self.operations:
            qml.apply(operation)

    def sample(self) -> qml.measurements.SampleMP:
        """The measurement to return: heralds and system in one. Two `qml.sample`s need not share their shots."""
        return qml.sample(wires=[*self.herald_wires, *self.wires])

    def successes(self, samples: Any) -> np.ndarray:
        """From the result of `sample`, the system's bits in the shots that left the eigenstate, one row each."""
        bits, count = np.asarray(samples, dtype=np.int64), len(self.herald_wires)
        if bits.ndim != 2 or bits.shape[1] != count + len(self.wires):
            raise InputError(
                f"samples must come from sample(), with {count + len(self.wires)} columns; got {bits.shape}"
            )
        readings = (bits[:, :count] @ (1 << np.arange(count)[::-1])).tolist()
        return bits[np.array([reading in self.outcomes for reading in readings], dtype=bool), count:]

    def map_wires(self, wire_map: Mapping[Hashable, Hashable]) -> StateCircuit:
        """The same circuit on other wires."""
        with qml.QueuingManager.stop_recording():
            operations = tuple(operation.map_wires(wire_map) for operation in self.operations)
        wires, heralds = (tuple(wire_map.get(w, w) for w in part) for part in (self.wires, self.herald_wires))
        return StateCircuit(operations, wires, heralds, self.outcomes, self.outcome)

    def __repr__(self) -> str:
        return f"<StateCircuit on {list(self.wires)}, heralded by {list(self.herald_wires)}>"


class HeraldedState(qml.measurements.StateMeasurement):
    """The system's amplitudes, not normalised, where the herald wires read `outcome`.

    A device that has a shortcut for this measurement never forms the joint state. With `sparse`, it may give a
    `SparseState`, times any factor.
    """

    def __init__(
        self, herald_wires: Sequence[Hashable], outcome: int, wires: Sequence[Hashable], sparse: bool = False
    ) -> None:
        self.heralds, self.outcome, self.sparse = len(herald_wires), outcome, sparse
        super().__init__(wires=qml.wires.Wires([*herald_wires, *wires]))

    @property
    def hash(self) -> int:
        return hash((type(self).__name__, self.wires, self.heralds, self.outcome, self.sparse))

    def process_state(self, state: Any, wire_order: qml.wires.Wires) -> np.ndarray:
        """Wires that the measurement does not name are taken to be in 0."""
        order = [*self.wires, *(wire for wire in wire_order if wire not in self.wires)]
        tensor = np.reshape(state, (2,) * len(order)).transpose(wire_order.indices(order))
        return tensor.reshape(1 << self.heralds, 1 << (len(self.wires) - self.heralds), -1)[self.outcome, :, 0]

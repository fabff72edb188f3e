"""What a run costs on a quantum computer."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..templates.counting import GateCounter
from .circuits import Circuit


@dataclass(frozen=True)
class Cost:
    """The quantum resources of a run. Totals count every shot.

    Attributes:
        qubits: The most qubits of any circuit.
        circuits: How many circuits ran.
        shots: How many shots ran, rejected ones included.
        max_two_qubit_gates: Two-qubit gates of the deepest circuit, as CNOTs between any two qubits.
        total_two_qubit_gates: Two-qubit gates of all shots.
        max_evolution_time: The longest time under H in one circuit, in inverse units of H.
        total_evolution_time: The time under H of all shots.
        evolution: Which evolution the gate counts assume.
        qumodes: The most qumodes of any circuit.
    """

    qubits: int = 0
    circuits: int = 0
    shots: int = 0
    max_two_qubit_gates: int = 0
    total_two_qubit_gates: int = 0
    max_evolution_time: float = 0.0
    total_evolution_time: float = 0.0
    evolution: str = ""
    qumodes: int = 0

    def __add__(self, other: Cost) -> Cost:
        assumed = {part for cost in (self, other) for part in cost.evolution.split("; ") if part}
        return Cost(
            max(self.qubits, other.qubits),
            self.circuits + other.circuits,
            self.shots + other.shots,
            max(self.max_two_qubit_gates, other.max_two_qubit_gates),
            self.total_two_qubit_gates + other.total_two_qubit_gates,
            max(self.max_evolution_time, other.max_evolution_time),
            self.total_evolution_time + other.total_evolution_time,
            "; ".join(sorted(assumed)),
            max(self.qumodes, other.qumodes),
        )


def cost_of(circuit: Circuit, counter: GateCounter, copies: int = 1) -> Cost:
    """The cost of `copies` circuits like this one. A template says in `qumodes` how many of its wires are modes."""
    count, shots = counter(circuit.written_out()[0]), circuit.shots * copies
    qumodes = max((getattr(op, "qumodes", 0) for op in circuit.operations), default=0)
    cost = Cost(circuit.qubits - qumodes, copies, shots, count.two_qubit, count.two_qubit * shots)
    assumed = "; ".join(sorted(counter.assumed))
    return replace(
        cost, max_evolution_time=count.time, total_evolution_time=count.time * shots, evolution=assumed, qumodes=qumodes
    )

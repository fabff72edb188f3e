"""Gate counts of circuits far too long to write out."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ..problems.hamiltonian import Hamiltonian
from .evolutions import Evolution, Trotter, with_steps

SYNTHESISED = "Exact evolution synthesised from a classically computed matrix"
CNOTS = {"CNOT": 1, "CZ": 1, "CY": 1, "SWAP": 3, "Toffoli": 6, "CCZ": 6} | dict.fromkeys(
    ["ControlledPhaseShift", "CRX", "CRY", "CRZ", "IsingXX", "IsingYY", "IsingZZ"], 2
)
_KNOWN: dict[tuple[Any, ...], int] = {}  # CNOTs of gates that PennyLane is slow to expand


@dataclass(frozen=True)
class GateCount:
    """Gates as a simulator applies them, two-qubit gates as CNOTs, and the time spent under H."""

    gates: int = 0
    two_qubit: int = 0
    time: float = 0.0

    def __add__(self, other: GateCount) -> GateCount:
        return GateCount(self.gates + other.gates, self.two_qubit + other.two_qubit, self.time + other.time)

    def __mul__(self, uses: int) -> GateCount:
        return GateCount(self.gates * uses, self.two_qubit * uses, self.time * uses)


def unitary_cnots(qubits: int) -> int:
    """CNOTs of a general unitary, by the quantum Shannon decomposition (Shende, Bullock and Markov, 2006)."""
    return 0 if qubits < 2 else (23 * 4**qubits - 72 * 2**qubits + 64) // 48


def phase_cnots(controls: int) -> int:
    """CNOTs of PennyLane's multi-controlled phase: one Z rotation under each number of controls up to this one."""
    return sum((2, 4, 14, 24, 60)[count - 1] if count < 6 else 48 * count - 192 for count in range(1, controls + 1))


class GateCounter:
    """Counts circuits, and remembers each template that it has seen.

    Args:
        tolerance: Count `Exact` evolution as the second-order Trotter steps that keep every energy within
            this tolerance. With `None`, or where H has too many Pauli terms, it counts as a synthesised matrix.

    Attributes:
        assumed: How the evolutions so far were counted, in words.
    """

    def __init__(self, tolerance: float | None = None) -> None:
        self.tolerance = tolerance
        self.assumed: set[str] = set()
        self._seen: dict[int, GateCount] = {}

    def priced(self, evolution: Evolution, hamiltonian: Hamiltonian, time: float) -> Evolution:
        """The evolution to count in place of the given one."""
        if isinstance(evolution, Trotter):
            self.assumed.add(f"Trotter steps of order {evolution.order}")
        elif self.tolerance is None or not hamiltonian.has_few_terms:
            self.assumed.add(SYNTHESISED)
        else:
            self.assumed.add(f"Trotter steps of order 2, accurate to {self.tolerance:.2g}, in place of Exact")
            return with_steps(Trotter(2), hamiltonian, time, self.tolerance)
        return evolution

    def modelled(self, evolution: Evolution, hamiltonian: Hamiltonian, time: float, control: bool) -> GateCount | None:
        """The count of `Exact` evolution under a large molecule, with no Pauli term listed; else `None`."""
        if isinstance(evolution, Trotter) or self.tolerance is None or (terms := hamiltonian.unlisted_terms) is None:
            return None
        self.assumed.add(
            f"Trotter steps of order 2, accurate to {self.tolerance:.2g}, in place of Exact, "
            "with gates modelled from the integrals"
        )
        norm = hamiltonian.bounds[1] - hamiltonian.constant  # as if every pair of terms anticommuted
        rotations = 2 * terms * max(1, math.ceil(abs(time) * math.sqrt(norm**3 / 3 / self.tolerance)))
        # A fit to the circuits of molecules on 20 to 36 qubits, which it gives within 3%.
        cnots = round(rotations * (1.7 + 1.5 * control + 0.165 * hamiltonian.num_qubits))
        return GateCount(cnots + round(rotations * (1.37 + control)), cnots, abs(time))

    def __call__(self, operations: Iterable[Operator]) -> GateCount:
        with qml.QueuingManager.stop_recording():
            return sum(map(self._count, operations), GateCount())

    def _count(self, op: Operator) -> GateCount:
        if hasattr(op, "count"):  # a template
            if (key := op.hash) not in self._seen:
                self._seen[key] = op.count(self)
            return self._seen[key]
        if isinstance(op, qml.ops.Adjoint | qml.ops.Conditional):
            return self._count(op.base)
        if len(op.wires) < 2 or op.name in CNOTS or isinstance(op, qml.GlobalPhase | qml.BasisState):
            return GateCount(1, CNOTS.get(op.name, 0))
        if isinstance(op, qml.StatePrep | qml.MottonenStatePreparation):
            vector = qml.math.to_numpy(op.data[0]) if not qml.math.is_abstract(op.data[0]) else np.array(1j)
            cascades = 1 if (np.imag(vector) == 0).all() and (np.real(vector) >= 0).all() else 2
            return GateCount(1, cascades * ((1 << len(op.wires)) - 2))
        if isinstance(op, qml.QubitUnitary | qml.ControlledQubitUnitary) or not op.has_decomposition:
            return GateCount(1, unitary_cnots(len(op.wires)))
        if isinstance(op, qml.ops.Controlled) and isinstance(op.base, qml.PhaseShift) and not op.work_wires:
            return GateCount(1, phase_cnots(len(op.control_wires)))
        if (shape := _shape(op)) is None:
            return self(op.decomposition())
        if shape not in _KNOWN:
            generic = qml.ops.functions.bind_new_parameters(op, [1.0] * len(op.data))  # tiny angles lose gates
            _KNOWN[shape] = self(generic.decomposition()).two_qubit
        return GateCount(1, _KNOWN[shape])


def _shape(op: Operator) -> tuple[Any, ...] | None:
    """What fixes the count of a gate that has only angles, with or without controls; else `None`."""
    base = op.base if isinstance(op, qml.ops.Controlled) else op
    if not type(base).__module__.startswith("pennylane.ops.") or hasattr(base, "base") or hasattr(base, "operands"):
        return None
    if set(base.hyperparameters) - {"num_wires"} or any(qml.math.ndim(value) for value in op.data):
        return None
    return type(base), len(base.wires), len(op.wires), len(getattr(op, "work_wires", ()))

"""The Hadamard test of a time evolution."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from ...problems.convert import as_wires
from ...support import checks
from ...support.errors import InputError
from ..base import as_system
from ..evolutions import EXACT, Evolution, with_steps
from .time_evolution import DEFAULT_ANGLE, Timed, TimeEvolution, present_time


class HadamardTest(Timed):
    """Leaves ⟨Z⟩ of one ancilla at the real or imaginary part of ⟨exp(−i·time·(H − shift))⟩.

    It acts on whatever state the system is in, and applies one controlled evolution. With a Hermitian A on the
    system, ⟨Z ⊗ A⟩ afterwards is the same part of ⟨A·exp(−i·time·(H − shift))⟩.

    Args:
        hamiltonian: A `Problem`, a PennyLane operator or `PauliSentence`, or a Hermitian matrix.
        ancilla_wire: One wire, in 0.
        time: The evolution time, of either sign. The circuit is differentiable in it, with either evolution.
        imaginary: Give the imaginary part.
        shift: An energy to subtract from H.
        evolution: `Exact()` or `Trotter(order, steps)`. Open steps keep the evolution within 1e-3.
        wires: The system's wires, as for `PhaseEstimation`.

    Example:
        >>> @qml.qnode(qml.device("default.qubit"))
        ... def circuit():
        ...     ple.HadamardTest(qml.X(0), "ancilla", time=1.0)
        ...     return qml.expval(qml.Z("ancilla"))
        >>> print(f"{circuit():.4f}")  # cos(1)
        0.5403
    """

    def __init__(
        self,
        hamiltonian: Any,
        ancilla_wire: Hashable,
        *,
        time: Any,
        imaginary: bool = False,
        shift: float = 0.0,
        evolution: Evolution = EXACT,
        wires: Any = None,
    ) -> None:
        system, value = as_system(hamiltonian, wires), present_time(time, evolution)
        if len(ancilla := as_wires("ancilla_wire", ancilla_wire)) != 1:
            raise InputError(f"ancilla_wire must be one wire, got {list(ancilla)}")
        evolution = with_steps(evolution, system.hamiltonian, value, DEFAULT_ANGLE / (abs(value) or 1.0))
        shift = checks.finite("shift", shift)
        super().__init__(ancilla, system, time, imaginary=bool(imaginary), shift=shift, evolution=evolution)

    def gates(self) -> list[Operator]:
        settings, ancilla = self.hyperparameters, self.ancilla_wires
        evolution = TimeEvolution(
            self.system, self._time, control=ancilla[0], shift=settings["shift"], evolution=settings["evolution"]
        )
        turn = [qml.PhaseShift(-math.pi / 2, ancilla)] if settings["imaginary"] else []
        return [qml.Hadamard(ancilla), evolution, *turn, qml.Hadamard(ancilla)]

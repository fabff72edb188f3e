"""Qumode circuits in the gates of hybridlane, which compiles for hybrid hardware. Both use ħ = 1."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from ...support import checks
from ...support.errors import InputError, import_extra
from .gates import DisplaceMode, HybridRX, ModeGate, PrepareMode, ProjectMode
from .step import ModeCoupling, QumodeStep

TAIL_TOLERANCE = 1e-10


def _unrolled(operations: Any) -> Iterator[Operator]:
    for op in operations:
        inner = op.base if isinstance(op, qml.ops.Adjoint) else op
        if isinstance(inner, ModeCoupling) and not inner.has_decomposition:
            raise InputError("hybridlane has no gate for the exact coupling: give the step evolution=Trotter(...)")
        if isinstance(inner, QumodeStep | ModeCoupling) or (inner is not op and isinstance(inner, ModeGate)):
            yield from _unrolled(op.decomposition())
        else:
            yield op


def _translated(op: Operator, levels: int, hybridlane: Any) -> list[Operator]:
    if isinstance(op, HybridRX):  # CD(a, 0) is exp(−i·√2·a·σz·p̂)
        turn = qml.Hadamard(op.wires[:1])
        return [turn, hybridlane.CD(op.data[0] / math.sqrt(2), 0.0, op.wires), turn]
    if isinstance(op, DisplaceMode):
        return [hybridlane.D(op.data[0] / math.sqrt(2), 0.0, op.wires)]
    if isinstance(op, ModeGate):
        raise InputError(f"hybridlane has no gate for {op.name} here: export one step at a time, with one PrepareMode")
    return [op]


def to_hybridlane(circuit: Any, levels: int) -> list[Operator]:
    """One Trotterised step in hybridlane's gates, up to the projection. This needs the extra `hybrid`.

    hybridlane cannot post-select, so a projection at the end is left out: measure the mode there yourself.

    Args:
        circuit: A `QumodeStep`, or a list of operations that holds one, or gates from `pl_eigensolvers.qumode`.
        levels: The Fock levels of the device that will run it.

    Returns:
        The gates, the preparation of the mode first. In a QNode they are applied.

    Raises:
        InputError: If the resource state does not fit the levels, or an operation has no counterpart.

    Example:
        >>> step = ple.QumodeStep(qml.X(0), "mode", cutoff=3, evolution=ple.Trotter(1, 1))
        >>> print("ConditionalDisplacement" in [gate.name for gate in ple.qumode.to_hybridlane(step, levels=16)])
        True
    """
    from .gaussian_bridge import fock_preparation

    hybridlane, levels = import_extra("hybridlane", "hybrid"), checks.whole("levels", levels)
    given = list(circuit) if isinstance(circuit, list | tuple) else [circuit]
    for op in given:
        if not isinstance(op, Operator):
            raise InputError(f"circuit must be a QumodeStep or a list of operations, but holds {op!r}")
        qml.QueuingManager.remove(op)
    with qml.QueuingManager.stop_recording():
        operations, gates = list(_unrolled(given)), []
        on_mode = [place for place, op in enumerate(operations) if isinstance(op, ModeGate)]
        if on_mode and isinstance(operations[on_mode[-1]], ProjectMode):
            del operations[on_mode.pop()]
        if on_mode and isinstance(first := operations[on_mode[0]], PrepareMode):
            amplitudes = first.hyperparameters["state"].amplitudes(levels)
            if (lost := 1 - float(sum(abs(amplitudes) ** 2))) > TAIL_TOLERANCE:
                raise InputError(f"{levels} levels lose {lost:.2g} of the resource state: give it a lower cutoff")
            gates.append(fock_preparation(amplitudes, first.wires[0]))
            del operations[on_mode[0]]
        gates += [gate for op in operations for gate in _translated(op, levels, hybridlane)]
    return [qml.apply(gate) for gate in gates] if qml.QueuingManager.recording() else gates

"""The operations on a qumode that `eigen.fock` runs, with ħ = 1."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator

from ...support.errors import InputError, LimitError
from .states import FockVector, as_mode_state, projection_state

PREPARATION_TOLERANCE = 1e-6


class ModeGate(Operation):
    """An operation whose last wire is a qumode."""

    num_wires = 1
    grad_method = "F"
    qumodes = 1


class PrepareMode(ModeGate):
    """Puts an unused mode, or one that has just been projected, into a state.

    Args:
        state: A `resource_state`, a one-mode circuit of PennyLane's Gaussian gates, or Fock amplitudes.
        wires: The mode.

    Example:
        >>> @qml.qnode(qml.device("eigen.fock"))
        ... def circuit():
        ...     ple.qumode.PrepareMode([0.6, 0.8], "mode")
        ...     return qml.probs(wires="mode")
        >>> print(circuit()[:2].round(2))
        [0.36 0.64]
    """

    def __init__(self, state: Any, wires: Any) -> None:
        self._hyperparameters = {"state": as_mode_state("state", state)}
        super().__init__(wires=wires)


class ProjectMode(ModeGate):
    """Keeps the shots in which the mode is found in a Gaussian state, and leaves the mode in the vacuum.

    Args:
        state: A one-mode circuit of PennyLane's Gaussian gates.
        wires: The mode.

    Example:
        >>> @qml.qnode(qml.device("eigen.fock"))
        ... def circuit():
        ...     ple.qumode.PrepareMode([0.6, 0.8], "mode")
        ...     ple.qumode.ProjectMode(qml.Squeezing(0.0, 0.0, wires=0), "mode")  # the vacuum
        ...     return ple.qumode.success_probability()
        >>> print(f"{circuit():.2f}")
        0.36
    """

    def __init__(self, state: Any, wires: Any) -> None:
        self._hyperparameters = {"state": projection_state(1.0, state)}
        super().__init__(wires=wires)


class HybridRX(ModeGate):
    """exp(−i·theta·σx·p̂) on the wires (qubit, mode): the one hybrid gate of Appendix D of arXiv:2010.03236.

    Example:
        >>> @qml.qnode(qml.device("eigen.fock"))
        ... def circuit():
        ...     ple.qumode.HybridRX(1.0, [0, "mode"])
        ...     return qml.expval(qml.Z(0))
        >>> print(f"{circuit():.4f}")  # exp(-1), from the vacuum
        0.3679
    """

    num_wires = 2

    def __init__(self, theta: Any, wires: Any) -> None:
        super().__init__(theta, wires=wires)

    def adjoint(self) -> HybridRX:
        return HybridRX(-self.data[0], self.wires)


class DisplaceMode(ModeGate):
    """exp(−i·distance·p̂), which is the displacement D(distance/√2)."""

    def __init__(self, distance: Any, wires: Any) -> None:
        super().__init__(distance, wires=wires)

    def adjoint(self) -> DisplaceMode:
        return DisplaceMode(-self.data[0], self.wires)


class AddBoson(ModeGate):
    """The creation operator between displacements, D(alpha)·â†·D(alpha)† = â† − alpha*, renormalised.

    How often its herald fires depends on the machine, and is left out of the success probability.
    """

    def __init__(self, alpha: Any, wires: Any) -> None:
        super().__init__(alpha, wires=wires)


class SuccessProbability(qml.measurements.MeasurementProcess):
    """The probability that every projection succeeds; with shots, the share that did."""

    numeric_type = float

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[()]:
        return ()


def success_probability() -> SuccessProbability:
    """On `eigen.fock`, measure the probability that every projection of the circuit succeeds.

    Example:
        >>> @qml.qnode(qml.device("eigen.fock"))
        ... def circuit():
        ...     ple.QumodeStep(qml.Z(0), "mode", shift=1.0)
        ...     return ple.qumode.success_probability()
        >>> print(f"{circuit():.2f}")
        0.50
    """
    return SuccessProbability()


def _displacements(target: np.ndarray) -> np.ndarray:
    """The α_k for which Π (â† − α_k*)|0⟩ is the target: the conjugate roots of Σ c_n z^n/√n! (Eq. B.3)."""
    levels, scale = np.arange(len(target)), math.sqrt(len(target) / math.e)  # z = scale·y evens out the coefficients
    sizes = np.exp(levels * math.log(scale) - np.array([math.lgamma(n + 1) for n in levels]) / 2)
    roots = scale * np.roots((target * sizes)[::-1])
    # In Leja's order, each root is far from the earlier ones, so the partial products lose no digits.
    ordered, distance = [], np.abs(roots)
    while len(roots):
        ordered.append(roots[place := distance.argmax()])
        roots, distance = np.delete(roots, place), np.delete(distance, place)
        distance = distance * np.abs(roots - ordered[-1]) / scale
    made = np.eye(len(target), dtype=complex)[0]
    for root in ordered:
        made = np.sqrt(levels) * np.roll(made, 1) - root * made
        made /= np.linalg.norm(made)
    if not (fidelity := abs(np.vdot(made, target)) ** 2) > 1 - PREPARATION_TOLERANCE:
        raise LimitError(
            f"With cutoff {len(target) - 1}, rounding leaves the displacements a fidelity of only {fidelity:.6g}. "
            "Use a lower cutoff, or PrepareMode"
        )
    return np.conj(ordered)


def prepare_by_displacements(state: Any, wire: Hashable) -> list[Operator]:
    """Prepare finitely many Fock levels from the vacuum as Π D(α_k)·â†·D(α_k)†, as in Appendix B of the paper.

    Args:
        state: A `resource_state` with a cutoff, or Fock amplitudes.
        wire: The mode.

    Returns:
        One gate for each factor, whose parameter is α_k. In a QNode they are applied.

    Example:
        >>> @qml.qnode(qml.device("eigen.fock"))
        ... def circuit():
        ...     ple.qumode.prepare_by_displacements([0.6, 0.8], "mode")
        ...     return qml.probs(wires="mode")
        >>> print(circuit()[:2].round(2))
        [0.36 0.64]
    """
    if not isinstance(vector := as_mode_state("state", state), FockVector):
        raise InputError("Only finitely many Fock levels can be prepared this way: give the state a cutoff")
    return [AddBoson(alpha, [wire]) for alpha in _displacements(np.trim_zeros(np.array(vector.values), "b"))]

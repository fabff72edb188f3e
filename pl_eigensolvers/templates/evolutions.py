"""The ways to carry out time evolution."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ..problems.commutators import STAGES
from ..problems.hamiltonian import Hamiltonian
from ..support import checks
from ..support.errors import InputError


@dataclass(frozen=True)
class Exact:
    """The exact exponential. As gates it is one classically computed matrix, which suits simulators."""


@dataclass(frozen=True)
class Trotter:
    """A product formula over the groups of Pauli terms that share an X mask.

    Args:
        order: 1, 2 or 4.
        steps: Steps for one evolution: in phase estimation, for the first power of the unitary.
            `None` takes them from a commutator bound.
    """

    order: int = 2
    steps: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", checks.choice("order", checks.whole("order", self.order), STAGES))
        if self.steps is not None:
            object.__setattr__(self, "steps", checks.whole("steps", self.steps))


Evolution = Exact | Trotter
EXACT = Exact()


def checked(evolution: object) -> Evolution:
    """`evolution` if it is one."""
    if not isinstance(evolution, Exact | Trotter):
        raise InputError(f"evolution must be Exact() or Trotter(order, steps), got {evolution!r}")
    return evolution


def with_steps(evolution: Evolution, hamiltonian: Hamiltonian, time: float, tolerance: float) -> Evolution:
    """`evolution` with any open step count set so that, over `time`, no energy moves more than `tolerance`."""
    if isinstance(checked(evolution), Exact) or evolution.steps is not None:  # type: ignore[union-attr]
        return evolution
    assert isinstance(evolution, Trotter)
    constant = hamiltonian.trotter_constant(evolution.order)
    if math.isnan(constant):
        raise InputError("Under a compiler such as jax.jit the coefficients are unknown: give Trotter(steps=...)")
    return replace(evolution, steps=max(1, math.ceil(abs(time) * (constant / tolerance) ** (1 / evolution.order))))


def energy_error(evolution: Evolution, hamiltonian: Hamiltonian, time: float) -> float:
    """A bound on how far the evolution over `time` moves any energy. Its steps must be set."""
    if isinstance(evolution, Exact):
        return 0.0
    assert evolution.steps is not None
    return float(hamiltonian.trotter_constant(evolution.order) * (abs(time) / evolution.steps) ** evolution.order)


def trotter_step(parts: int, order: int) -> list[tuple[int, float]]:
    """One step as pairs (part, share of the step's time) in the order applied, equal neighbours merged."""
    if order == 1:
        return [(part, 1.0) for part in range(parts)]
    step: list[tuple[int, float]] = []
    for stage in STAGES[order]:
        for part in [*range(parts), *reversed(range(parts))]:
            earlier = step.pop()[1] if step and step[-1][0] == part else 0.0
            step.append((part, earlier + stage / 2))
    return step


def trotter_blocks(parts: int, order: int, steps: int) -> list[tuple[list[tuple[int, float]], int]]:
    """`steps` steps as pairs (block, repeats), with the half steps at the seams merged."""
    step = trotter_step(parts, order)
    if parts <= 1:
        return [([(part, share * steps) for part, share in step], 1)]
    if order == 1:
        return [(step, steps)]
    first, *inner, last = step
    return [([first], 1), ([*inner, (0, first[1] + last[1])], steps - 1), ([*inner, last], 1)]

"""Steps of inverse iteration at any shift and width, with a qumode or a momentum grid, and how often they succeed.

A step's width is the distance from the shift at which its success probability has fallen to a share `EDGE`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pennylane.operation import Operator

from ...execution.circuits import Counts
from ...support.errors import InputError
from ...templates.evolutions import Evolution, Exact, with_steps
from ...templates.qumode.momentum_grid import MomentumGridStep, grid_bits, grid_extent, widest_spacing
from ...templates.qumode.states import Gaussian, ModeState, momentum_reach, projection_state, resource_state, transfer
from ...templates.qumode.step import QumodeStep
from ..base import Task

EDGE = 1 / 3
LEAST_GRID_BITS = 4
TROTTER_SHARPNESS = 64  # the Trotter steps of a coupling grow with the spectrum's width over the filter's
NOISY_KICK = 4.0  # the furthest that a noisy mode is displaced: each boson more is one more to lose


@dataclass(frozen=True)
class Response:
    """Bounds on the success probability of one step on an eigenvector, by its distance from the shift in widths.

    Attributes:
        width: The width of a step of unit time.
        distances: Ascending from 0.
        least: No level within that distance has less.
        most: No level at that distance or beyond has more.
    """

    width: float
    distances: np.ndarray
    least: np.ndarray
    most: np.ndarray

    def at_least(self, distance: float) -> float:
        """The least success probability within `distance`."""
        place = int(np.searchsorted(self.distances, distance))
        return float(self.least[place]) if place < len(self.least) else 0.0

    def sure_within(self, probability: float) -> float:
        """Every level within this distance succeeds more often than that."""
        return float(self.distances[self.least > probability].max(initial=0.0))

    def only_within(self, probability: float) -> float:
        """No level beyond this distance succeeds that often."""
        return float(self.distances[self.most < probability].min(initial=np.inf))


@lru_cache(maxsize=16)
def _response(resource: ModeState, projection: Gaussian, gain: float) -> Response:
    kicks = np.concatenate([[0.0], np.geomspace(1e-3, 1e9, 2800)]) / momentum_reach(resource)
    both = gain * np.abs(transfer(resource, projection, np.stack([kicks, -kicks]))) ** 2
    least, most = np.minimum.accumulate(both.min(axis=0)), np.maximum.accumulate(both.max(axis=0)[::-1])[::-1]
    if not least[0] > max(EDGE * most[0], 1e-6):
        raise InputError(
            f"With these resource and projection states, a level at the shift succeeds with probability {least[0]:.2g} "
            f"and others with up to {most[0]:.2g}. The states must overlap, and have the same mean position"
        )
    width = float(kicks[least >= EDGE * least[0]].max())
    return Response(width, kicks / width, least, most)


class Stepper(ABC):
    """Builds the steps of one task.

    Attributes:
        response: How one step succeeds.
        heralds: The qubits that must all read 0.
        free_wire: A wire that neither the system nor the steps use.
    """

    response: Response
    heralds: tuple[int, ...] = ()
    free_wire: int

    def __init__(self, task: Task, resource: ModeState) -> None:
        self.task, self.resource = task, resource
        low, high = task.hamiltonian.spectrum_bounds
        self.span = max(high - low, task.precision)

    @abstractmethod
    def narrowest(self, count: int) -> float:
        """The least width that suits the device, for `count` steps."""

    @abstractmethod
    def steps(self, shift: float, width: float, count: int, noise_scale: float = 1.0) -> tuple[Operator, ...]:
        """The operations of `count` steps."""

    @abstractmethod
    def parameters(self, step: Any) -> dict[str, Any]:
        """The choices behind one of these operations, for the result."""

    def duration(self, width: float, count: int) -> float:
        """The time under H that the steps amount to."""
        return count * self.response.width / width * momentum_reach(self.resource)

    def _evolution(self, time: float, width: float) -> Evolution:
        """The energy is measured with the true H, so a Trotter error δ costs only about δ²/width."""
        tolerance = min(width, math.sqrt(width * self.task.precision)) / 4
        return with_steps(self.task.evolution, self.task.hamiltonian, time, tolerance)

    def accepted(self, counts: Counts, bits: int) -> Counts:
        """The successful shots among readings of the heralds followed by `bits` other wires."""
        kept = counts.outcomes >> bits == 0
        return Counts(counts.outcomes[kept], counts.counts[kept])


class QumodeStepper(Stepper):
    """The squeezing stays as it is, and the coupling's time sets the width."""

    def __init__(self, task: Task, resource: ModeState, projection: Gaussian) -> None:
        super().__init__(task, resource)
        self.projection, self.response = projection, _response(resource, projection, 1.0)
        self.mode, self.free_wire = task.ancillas(2)
        self._made: dict[tuple[float, ...], QumodeStep] = {}

    def narrowest(self, count: int) -> float:
        if needs_fock_space(self.task):
            return self.response.width * self.span / NOISY_KICK
        return 0.0 if isinstance(self.task.evolution, Exact) else self.span / TROTTER_SHARPNESS

    def steps(self, shift: float, width: float, count: int, noise_scale: float = 1.0) -> tuple[Operator, ...]:
        if (key := (shift, width, noise_scale)) not in self._made:
            self._made[key] = QumodeStep(
                self.task.hamiltonian,
                self.mode,
                resource=self.resource,
                projection=self.projection,
                shift=shift,
                time=self.response.width / width,
                evolution=self._evolution(self.duration(width, 1), width),
                noise_scale=noise_scale,
            )
        return (self._made[key],) * count

    def parameters(self, step: Any) -> dict[str, Any]:
        return {"time": step.hyperparameters["time"], "evolution": str(step.hyperparameters["evolution"])}


class GridStepper(Stepper):
    """All steps share one grid of at most `bits` wires. Wires that a coarse step does not need stay idle."""

    def __init__(self, task: Task, squeezing: float, bits: int) -> None:
        super().__init__(task, resource_state(squeezing))
        self.squeezing, self.response = squeezing, _response(self.resource, projection_state(squeezing), 2.0)
        *heralds, self.free_wire = task.ancillas(1 + bits)
        self.heralds = tuple(heralds)

    def _longest(self, spacing: float, count: int) -> float:
        return spacing * 2 ** len(self.heralds) / grid_extent(count)

    def narrowest(self, count: int) -> float:
        return self.response.width * self.squeezing / self._longest(math.pi / self.span, count)

    def steps(self, shift: float, width: float, count: int, noise_scale: float = 1.0) -> tuple[Operator, ...]:
        hamiltonian, wanted = self.task.hamiltonian, self.response.width * self.squeezing / width
        squeezing = min(wanted, self._longest(widest_spacing(hamiltonian, shift), count))
        wires = self.heralds[: max(LEAST_GRID_BITS, grid_bits(hamiltonian, shift, squeezing, count))]
        evolution = self._evolution(squeezing * grid_extent(count) / 2 ** len(wires), width)
        return (
            MomentumGridStep(hamiltonian, wires, squeezing=squeezing, shift=shift, steps=count, evolution=evolution),
        )

    def parameters(self, step: Any) -> dict[str, Any]:
        settings, bits = step.hyperparameters, len(step.ancilla_wires)
        return {
            "time": settings["squeezing"] / self.squeezing,
            "grid_bits": bits,
            "evolution": str(settings["evolution"]),
        }


def has_qumode(task: Task) -> bool:
    """Whether the device is `eigen.fock`."""
    return task.backend.target.device == "eigen.fock"


def needs_fock_space(task: Task) -> bool:
    """Whether the device's mode is held in finitely many levels, as it is with noise."""
    fixed = getattr(task.backend.device, "levels", None) or task.backend.target.options.get("levels")
    return has_qumode(task) and (not task.backend.ideal or bool(fixed))

"""Phase registers that are placed about an energy which is known already."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pennylane as qml

from ...execution.choices import storable
from ...support.errors import LimitError
from ...templates.encodings.choice import has_walk
from ...templates.evolutions import WALK_TILT, Evolution, Exact, Qubitized, Trotter, energy_error, with_steps
from ...templates.phase.cosine_taper import LEAST_LEAKAGE
from ...templates.phase.estimation import PhaseEstimation
from ...templates.phase.tapers import Kaiser, Taper
from ..base import Task
from ..phase.register import kaiser_for
from ..phase.walk import WalkRegister


@storable("scale")
@dataclass(frozen=True)
class Scale:
    """A phase register in which one outcome stands for a given energy.

    Attributes:
        centre: That outcome.
        reach: A level sends all but `leakage` of its shots to within so many outcomes.
        drift: How far the evolution may be from the exact one, as an energy.
    """

    bits: int
    bounds: tuple[float, float]
    taper: Taper
    evolution: Evolution
    centre: int
    reach: float
    leakage: float
    drift: float

    @classmethod
    def sized(cls, task: Task, energy: float, spacing: float, taper: Taper, reach: float, drift: float) -> Scale:
        """The smallest that holds the spectrum of H. The outcomes are just `spacing` apart: finer would cost more."""
        low, high = task.hamiltonian.bounds
        margin = math.ceil(reach) + 1 if isinstance(taper, Kaiser) else 0
        centre = math.ceil((energy - low) / spacing) + margin
        bits = (centre + math.ceil((high - energy) / spacing) + margin).bit_length() or 1
        centre += min(margin, ((1 << bits) - centre - math.ceil((high - energy) / spacing) - margin) // 2)
        bounds = energy - centre * spacing, energy + ((1 << bits) - centre) * spacing
        time, evolution = 2 * math.pi / (bounds[1] - bounds[0]), task.evolution
        if isinstance(evolution, Qubitized):  # on a simulator it is still priced as the walk
            evolution = Exact() if task.backend.simulator else Trotter()
        evolution = with_steps(evolution, task.hamiltonian, time, drift)
        drift = energy_error(evolution, task.hamiltonian, time) + 16 * task.hamiltonian.rounding
        return cls(bits, bounds, taper, evolution, centre, reach, taper.leakage(reach, bits), drift)

    @property
    def spacing(self) -> float:
        """The energy between neighbouring outcomes."""
        return (self.bounds[1] - self.bounds[0]) / (1 << self.bits)

    def estimation(self, task: Task, wires: Sequence[int]) -> PhaseEstimation:
        """Its phase estimation."""
        return PhaseEstimation(task.hamiltonian, wires, bounds=self.bounds, evolution=self.evolution, taper=self.taper)

    def walk(self, task: Task, shifted: bool) -> WalkRegister | None:
        """The register on the qubitized walk that is as sharp and as pure, to price `Exact` evolution by.

        `shifted`: the state has the starts' electron count, by which a molecule's 1-norm may be lowered.
        """
        if not (isinstance(self.evolution, Exact) and task.backend.simulator and has_walk(task.hamiltonian)):
            return None
        walk = task.evolution if isinstance(task.evolution, Qubitized) else Qubitized("cheapest")
        # The rounding of the walk is sized by `min_overlap`. This one keeps its tilt below the taper's leakage.
        starts = replace(task.starts, min_overlap=min(1.0, self.leakage / WALK_TILT**2))
        starts = starts if shifted else replace(starts, circuits=((qml.Hadamard(0),),))
        part = replace(task, evolution=walk, starts=starts, precision=self.reach * self.spacing)
        try:
            return WalkRegister.sized(part, max(self.leakage, LEAST_LEAKAGE), share=1.0)
        except LimitError:
            return None


def tight_taper(leakage: float) -> tuple[Kaiser, float]:
    """A taper that leaks no more than this, and the reach of its main lobe in outcomes."""
    taper = kaiser_for(leakage / 2)
    return taper, math.hypot(1, taper.beta / math.pi) + 0.125

"""The lines of a spectral function: herald the ground state, apply A by a block encoding, and estimate the energy.

Of the heralded shots, the share that passes the block encoding and reads an outcome in a run is 1/λ² times the weight
of the levels there. The runs are cut from the counts, so the bounds on the shot noise hold for all runs at once. A
level near a cut sends shots across it, and then sends at least as many, in proportion, to the two outcomes beside it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...execution.circuits import Circuit, Counts
from ...execution.runner import Runner
from ...problems.probe import Probe
from ...templates.block_encoding import BlockEncoding, index_bits
from ...templates.evolutions import Trotter
from ..base import Task
from .binomial import least_chance, most_chance
from .herald import Herald
from .scale import Scale, tight_taper

OUTCOMES_A_RESOLUTION = 4
PILOT_SHOTS = 20_000
LEAST_RATE = 1e-4  # a weaker operator is measured as if it had this success rate
USUAL_RATE = 0.1
IMPURITY_SHARE = 0.05


@dataclass(frozen=True)
class Found:
    """The lines of one operator, ascending. Energies count from the ground energy that was found."""

    energies: np.ndarray
    weights: np.ndarray
    errors: np.ndarray
    intervals: np.ndarray
    total_error: float
    success_rate: float


def allowed_impurity(task: Task, precision: float) -> float:
    """The amplitude of other levels in the ground state that a weak operator can bear. Trotter steps make it dear."""
    return IMPURITY_SHARE * precision * math.sqrt(USUAL_RATE if isinstance(task.evolution, Trotter) else LEAST_RATE) / 2


def _cut(counts: np.ndarray, widest: int) -> int | None:
    """Where neighbouring outcomes part into two lines: at the deepest valley, if that is sure or they are too wide."""
    pairs = counts[1:] + counts[:-1]
    if len(pairs) < 3:
        return None
    peaks = np.minimum(np.maximum.accumulate(pairs), np.maximum.accumulate(pairs[::-1])[::-1])
    sure = pairs + 4 * np.sqrt(peaks + pairs) < 0.8 * peaks
    if not sure.any() and len(counts) <= widest:
        return None
    off_centre = np.abs(np.arange(len(pairs)) - (len(pairs) - 1) / 2)
    return 1 + int(np.lexsort((off_centre, (pairs + 3) / (peaks + 3), ~sure))[0])


def runs_of(counts: Counts, reach: float) -> np.ndarray:
    """Rows (first, last) of disjoint runs of outcomes, one for each line, that hold every shot."""
    outcomes, room, found = counts.outcomes, math.ceil(reach), []
    edges = [0, *(np.flatnonzero(np.diff(outcomes) > room) + 1), len(outcomes)]
    pending = [(a, b) for a, b in pairwise(edges) if b > a]
    while pending:
        first, stop = pending.pop()
        offsets = outcomes[first:stop] - outcomes[first]
        if (cut := _cut(np.bincount(offsets, counts.counts[first:stop]), 2 * room + 1)) is None:
            found.append((outcomes[first], outcomes[stop - 1]))
        else:
            middle = first + int(np.searchsorted(offsets, cut))
            pending += [(first, middle), (middle, stop)]
    runs = np.array(sorted(found), dtype=np.int64).reshape(-1, 2)
    middles = (runs[:-1, 1] + runs[1:, 0]) // 2
    runs += [-room, room]
    runs[:-1, 1], runs[1:, 0] = np.minimum(runs[:-1, 1], middles), np.maximum(runs[1:, 0], middles + 1)
    return runs


def _crossing(scale: Scale) -> float:
    """The most that a level sends across a cut within its reach, over what it sends to the two outcomes beside it."""
    room = math.ceil(scale.reach)
    offsets = np.linspace(0, scale.reach, 200)[:, None] + np.arange(-0.5, room + 1)
    chances = scale.taper.probability(offsets, scale.bits)
    return 1.01 * float(
        ((chances[:, 1:] * (offsets[:, 1:] <= scale.reach)).sum(axis=1) / chances[:, :2].sum(axis=1)).max()
    )


class Spectrometer:
    """Measures the lines of operators, one after the other, from one heralded state.

    Args:
        herald: Of the ground state.
        energy: The ground energy.
        resolution: The width of a line.
        precision: The error to aim for in a weight, as a share of the sum of the operator's weights.
        risk: For each operator.
    """

    def __init__(self, herald: Herald, energy: float, resolution: float, precision: float, risk: float) -> None:
        self.herald, self.task, self.precision, self.risk = herald, herald.task, precision, risk

        def sized() -> Scale:
            low, high = self.task.hamiltonian.bounds
            spacing = min(resolution, (high - low) / 2 or math.inf) / OUTCOMES_A_RESOLUTION
            taper, reach = tight_taper(min(precision, 0.02) ** 2 / 1000)
            return Scale.sized(self.task, energy, spacing, taper, reach, IMPURITY_SHARE * precision * spacing / 8)

        self.scale = self.task.chosen("scale", sized)
        self.widest = 4 * math.ceil(self.scale.reach) + 1

    @property
    def _each(self) -> float:
        """The risk of one bound: there are two for each run of outcomes that could be chosen, and three more."""
        return self.risk / (2 * self.widest * (1 << self.scale.bits) + 3)

    def circuit(self, probe: Probe, shots: int, estimate: bool = True) -> Circuit:
        """The whole circuit, or the one that ends after the block encoding."""
        herald, flags = self.herald, index_bits(probe)
        wires = self.task.ancillas(len(herald.wires) + flags + self.scale.bits * estimate)[len(herald.wires) :]
        encoding = BlockEncoding(probe, wires[:flags], self.task.system)
        if not estimate:
            return herald.circuit([encoding], wires, shots, flags)
        circuit = herald.circuit([encoding, self.scale.estimation(self.task, wires[flags:])], wires, shots, flags)
        walk = self.scale.walk(self.task, shifted=False)  # A may have changed the electron count
        return replace(circuit, priced_as=herald.walked([encoding, walk.estimation()], 2 * shots) if walk else None)

    def shots(self, rate: float) -> int:
        """For a block encoding that succeeds so often."""
        hits = 2 * math.log(1 / self._each) / ((1 - 2 * IMPURITY_SHARE) * self.precision) ** 2
        return self.herald.shots_for(hits * max(1 - rate, 0.25) / max(rate, LEAST_RATE))

    def pilot(self, probe: Probe) -> Circuit:
        """The circuit that measures how often the block encoding succeeds."""
        return self.circuit(probe, self.task.chosen("pilot shots", lambda: self.herald.shots_for(PILOT_SHOTS)), False)

    def lines(self, name: str, probe: Probe, runner: Runner) -> Found:
        """Run the circuits of one operator."""
        flags, bits, rate = index_bits(probe), self.scale.bits, 1.0
        if not len(probe.words):
            return Found(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, 2)), 0.0, 0.0)
        if flags and not self.task.shots:
            seen = self.herald.accepted(runner.run([self.pilot(probe)])[0], flags)
            rate = seen.within(0, 0) / max(seen.shots, 1)
        shots = self.task.chosen(f"shots of {name}", lambda: self.shots(rate) if rate else self.pilot(probe).shots)
        (counts,) = runner.run([self.circuit(probe, shots)])
        seen = self.herald.accepted(counts, flags + bits)
        passed = seen.outcomes >> bits == 0
        impurity = self.herald.impurity(seen.shots, counts.shots, self._each)
        return self._decoded(Counts(seen.outcomes[passed], seen.counts[passed]), max(seen.shots, 1), impurity, probe)

    def _decoded(self, counts: Counts, shots: int, impurity: float, probe: Probe) -> Found:
        scale, runs = self.scale, runs_of(counts, self.scale.reach)

        def sums(values: np.ndarray, firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
            totals = np.concatenate([[0], np.cumsum(values)])
            return (
                totals[np.searchsorted(counts.outcomes, lasts, "right")]
                - totals[np.searchsorted(counts.outcomes, firsts)]
            )

        def error(hits: np.ndarray, blur: np.ndarray | float) -> np.ndarray:
            """The root of a probability is the norm of a linear image of the state, so it moves with the state."""
            most = (np.sqrt(most_chance(hits, shots, self._each) + blur) + slack) ** 2 / max(1 - impurity**2, 1e-9)
            least = (np.sqrt((least_chance(hits, shots, self._each) - blur).clip(0)) - slack).clip(0) ** 2
            return np.maximum(np.minimum(most, 1) - hits / shots, hits / shots - least) * probe.one_norm**2

        total, hits = float(most_chance(counts.shots, shots, self._each)), sums(counts.counts, *runs.T)
        beside = sum(
            most_chance(sums(counts.counts, cut - 1, cut), shots, self._each) for cut in (runs[:, 0], runs[:, 1] + 1)
        )
        # Trotter steps turn the state by at most their drift times the longest time of the register.
        slack = impurity + 2 * math.pi * scale.drift / scale.spacing * math.sqrt(total)
        centres = sums(counts.counts * (counts.outcomes - scale.centre).astype(float), *runs.T) / hits
        return Found(
            centres * scale.spacing,
            hits / shots * probe.one_norm**2,
            error(hits, _crossing(scale) * beside + scale.leakage * total),
            (runs + np.array([-0.5, 0.5]) - scale.centre) * scale.spacing,
            float(error(np.array(counts.shots), 0.0)),
            counts.shots / shots,
        )

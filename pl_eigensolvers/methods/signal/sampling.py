"""The signal z(t) = ⟨exp(−iHt)⟩ = Σ weight·exp(−i·energy·t), read by Hadamard tests at multiples of one tick."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...execution.choices import storable
from ...execution.circuits import Circuit, Counts
from ...starts.base import Gates
from ...templates.counting import GateCounter
from ...templates.evolution.hadamard_test import HadamardTest
from ...templates.evolutions import Evolution, Trotter, energy_error, with_steps
from ..base import Task

RESOLUTION = 3.0  # times of spread T tell apart levels that are this many 1/T apart
CUT = 2.5  # no time is longer than this many spreads
FEWEST_STEPS = 4
FAULTS = 1.5  # expected in the deepest circuit on a noisy target
PHASE_ERROR = 0.03  # about how well a noisy target gives a phase; it only balances the Trotter step


def _short_mantissa(value: float) -> float:
    """Slightly less than `value`, and with exact multiples, so that all circuits have the very same step."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp(math.floor(mantissa * 1024), exponent - 10)


def _affordable_steps(task: Task, evolution: Trotter) -> int | None:
    """The Trotter steps that the target's noise allows, or `None` where it is unknown or allows too few."""
    if (error := task.backend.target.two_qubit_error) is None:
        return None
    ancilla, counter = task.ancillas(1)[0], GateCounter()
    tests = (HadamardTest(task.hamiltonian, ancilla, time=1.0, evolution=replace(evolution, steps=k)) for k in (1, 2))
    one, two = (counter([test]).two_qubit for test in tests)
    steps = int((FAULTS / error - one) / (two - one)) + 1 if two > one else 0
    return steps if steps >= FEWEST_STEPS else None


@storable("clock")
@dataclass(frozen=True)
class Clock:
    """The times at which a task's signal is read.

    Attributes:
        tick: Every time is a multiple of this, which is short enough for no two energies to look alike.
        longest: The most ticks of any circuit.
        evolution: The evolution of one tick.
        shift: The centre of the spectrum's bounds, which is subtracted from H.
        drift: A bound on how far Trotter error moves any energy.
    """

    task: Task
    tick: float
    longest: int
    evolution: Evolution
    shift: float
    drift: float

    @classmethod
    def of(cls, task: Task, max_time: float | None = None) -> Clock:
        """Times long enough to resolve the precision, unless `max_time` or a target's noise cuts them short."""
        hamiltonian, evolution, (low, high) = task.hamiltonian, task.evolution, task.hamiltonian.bounds
        task.require_precision(rounding := 256 * task.hamiltonian.rounding)
        precision = max(rounding, min(task.precision, (high - low) / 16 or task.precision))
        tick, longest = math.tau / (1.1 * (high - low) + 16 * precision), max_time or CUT * RESOLUTION / precision
        if isinstance(evolution, Trotter) and (constant := hamiltonian.trotter_constant(evolution.order)):
            per_tick = with_steps(evolution, hamiltonian, tick, precision / 4).steps  # type: ignore[union-attr]
            assert per_tick is not None
            step, steps = tick / per_tick, None if max_time else _affordable_steps(task, evolution)
            if steps and evolution.steps is None and steps * step < longest:
                # The least sum of the Trotter error, constant·step^order, and PHASE_ERROR/(steps·step).
                balanced = (PHASE_ERROR / (evolution.order * constant * steps)) ** (1 / (evolution.order + 1))
                step = min(tick, max(step, balanced))
            longest = min(longest, steps * step) if steps else longest
            per_tick = max(1, int(min(tick, longest / 64) / step + 1e-9))
            tick, evolution = per_tick * _short_mantissa(step), replace(evolution, steps=per_tick)
        else:
            tick = _short_mantissa(min(tick, longest / 16))
            evolution = with_steps(evolution, hamiltonian, tick, precision)
        drift = energy_error(evolution, hamiltonian, tick)
        return cls(task, tick, max(1, int(longest / tick)), evolution, (low + high) / 2, drift)

    @property
    def spread(self) -> float:
        """The standard deviation of the random times, before they are cut."""
        return self.tick * self.longest / CUT

    @property
    def parameters(self) -> dict[str, float | str]:
        """The choices, for the result."""
        return {"max_time": self.tick * self.longest, "tick": self.tick, "evolution": str(self.evolution)}

    def random_ticks(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draws from a Gaussian that is cut at the longest time. None is 0, which would tell nothing."""
        draws = np.empty(0)
        while len(draws) < count:
            draws = np.append(draws, (fresh := rng.normal(size=2 * count) / CUT)[np.abs(fresh) <= 1])
        return (np.sign(draws[:count]) * np.maximum(1, np.rint(np.abs(draws[:count]) * self.longest))).astype(np.int64)

    def test(self, ticks: int, imaginary: bool, turn: float) -> HadamardTest:
        """Reads a part of exp(i·turn)·z after that many ticks."""
        time, evolution, hamiltonian = ticks * self.tick, self.evolution, self.task.hamiltonian
        if isinstance(evolution, Trotter) and hamiltonian.trotter_constant(1):
            evolution = replace(evolution, steps=abs(ticks) * (evolution.steps or 1))
        ancilla, shift = self.task.ancillas(1)[0], self.shift + turn / time
        return HadamardTest(hamiltonian, ancilla, time=time, imaginary=imaginary, shift=shift, evolution=evolution)


@dataclass(frozen=True)
class Sampling:
    """Both parts of the signal at each of `ticks`, as a mean over the starts.

    Attributes:
        turns: A known phase for each time. On a noisy device it is random, so that a biased readout or a
            mirrored signal becomes noise, and not a false level.
    """

    clock: Clock
    ticks: np.ndarray
    turns: np.ndarray
    starts: Sequence[Gates]
    shots: int

    @classmethod
    def at(cls, clock: Clock, ticks: np.ndarray, starts: Sequence[Gates], shots: int) -> Sampling:
        """The sampling at those times."""
        turns = clock.task.rng().spawn(1)[0].uniform(-np.pi, np.pi, len(ticks))
        return cls(clock, ticks, turns * (not clock.task.backend.ideal), starts, shots)

    def circuits(self) -> list[Circuit]:
        """By time, then by part, then by start."""
        pairs = zip(self.ticks.tolist(), self.turns.tolist(), strict=True)
        tests = (self.clock.test(ticks, imaginary, turn) for ticks, turn in pairs for imaginary in (False, True))
        ancilla = self.clock.task.ancillas(1)
        return [Circuit((*start, test), ancilla, self.shots) for test in tests for start in self.starts]

    def signal(self, runs: Sequence[Counts]) -> np.ndarray:
        """z at each time, for H minus the clock's shift."""
        means = np.array([2 * run.within(0, 0) / run.shots - 1 for run in runs])
        return means.reshape(-1, 2, len(self.starts)).mean(axis=2) @ [1, 1j] * np.exp(-1j * self.turns)

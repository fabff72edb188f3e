"""Quantum multiple eigenvalue Gaussian filtered search (Ding, Li, Lin, Ni, Ying and Zhang, arXiv:2402.01013).

Hadamard tests at Gaussian times t give z(t), and the mean of z(t)·exp(iθt) peaks where θ is an eigenvalue. The
paper reads off a given number of the highest peaks. Here the peaks found so far are fitted and subtracted
before the next are sought, so their number need not be known, and a strong level's sampling noise does not hide
a weak one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import fft, special

from ...execution.circuits import Circuit
from ...execution.runner import Runner
from ...starts.base import Starts
from ...starts.random import first_few
from ...support import checks
from ...support.errors import InputError, LimitError
from ..base import Findings, Level, Method, Task
from .frequency_fit import FrequencyFit
from .sampling import CUT, RESOLUTION, Clock, Sampling

MAX_RANDOM_DIMENSION = 256
MAX_TIMES = 100_000
MAX_GRID = 1 << 25
MAX_ROUNDS = 200
NOISY_SHOTS = 2000  # past this, a device's faults outweigh shot noise
NOISY_SHARE = 0.05  # of the strongest level: a weaker peak on a noisy device may be a fault's
PLOTTED_POINTS = 2048


def can_resolve(task: Task) -> bool:
    """Whether the starts leave few enough levels to fit."""
    return not task.starts.random or task.problem.dimension <= MAX_RANDOM_DIMENSION


def _starts(task: Task) -> Starts:
    """Every start costs a circuit at every time, so of random circuits a few do, with a lower `min_overlap`."""
    starts, dimension = task.starts, task.problem.dimension
    if not can_resolve(task):
        raise InputError(
            f"Random starts spread over all {dimension:,} levels, and Hadamard tests here resolve at most "
            f'{MAX_RANDOM_DIMENSION}. Give a start (state=, or --state), or use method="qpe" or "search"'
        )
    if starts.family not in ("random", "random-haar"):
        return starts
    count, overlap = 4 if dimension <= 16 else 2, starts.min_overlap
    if overlap == 1 / (4 * dimension):  # the mean of `count` random overlaps follows a gamma distribution
        overlap = float(special.gammaincinv(count, task.risk / 4)) / (count * dimension)
    return first_few(starts, *task.chosen("few starts", lambda: (count, overlap)))


def significance(clock: Clock) -> float:
    """So many standard deviations does noise reach at no energy, but for the task's risk."""
    return math.sqrt(2 * math.log(8 * clock.longest / clock.task.risk))


def _grid_size(clock: Clock) -> int:
    return max(256, 4 * clock.longest)


def _filtered(clock: Clock, ticks: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Energies θ across the bounds of the spectrum, and Re Σ values·exp(iθt) at each, by one FFT."""
    size, (low, high) = fft.next_fast_len(_grid_size(clock)), clock.task.hamiltonian.bounds
    binned = np.zeros(size, dtype=complex)
    np.add.at(binned, ticks % size, values)
    energies = fft.fftshift(fft.fftfreq(size, clock.tick / math.tau))
    inside = np.abs(energies) <= (high - low) / 2 + clock.drift + 1 / clock.spread
    return energies[inside], fft.fftshift(fft.ifft(binned, norm="forward").real)[inside]


def _search(clock: Clock, ticks: np.ndarray, signal: np.ndarray) -> FrequencyFit:
    """Add the residual's highest peaks, with an interval blocked around each, until none stands out."""
    fit, sigmas = FrequencyFit.none(ticks * clock.tick, signal, not clock.task.backend.ideal), significance(clock)
    for _ in range(MAX_ROUNDS):
        energies, heights = _filtered(clock, ticks, fit.residual * fit.envelope / (fit.envelope**2).sum())
        least = max(sigmas * fit.weight_noise, heights.max() / 2)
        peaks: list[int] = []
        for place in sorted(np.flatnonzero(heights > least), key=lambda place: -heights[place]):
            if all(abs(energies[place] - energies[peak]) > RESOLUTION / clock.spread for peak in peaks):
                peaks.append(int(place))
        if not peaks or len(fit.energies) + len(peaks) > max(1, len(ticks) // 4):
            break
        grown = fit.adding(energies[peaks], heights[peaks])
        grown = grown.keeping(grown.weights > (sigmas - 1) * grown.weight_noise)
        if grown.noise >= fit.noise * (1 - 1e-6):
            break
        fit = grown
    return fit


def levels_of(clock: Clock, fit: FrequencyFit) -> list[Level]:
    """The fitted frequencies as levels. One that the times cannot tell from a stronger one is counted with it."""
    task, radius = clock.task, RESOLUTION / clock.spread
    least = 0.0 if task.backend.ideal else NOISY_SHARE * fit.weights.max(initial=0)
    # Two levels may have been fitted as one. Where the times are cut short, a weak one can pull a strong one far.
    blur = max(min(radius, task.precision) / 2, NOISY_SHARE * radius)
    errors = significance(clock) * fit.energy_noise() + blur
    levels: list[Level] = []
    for k in np.argsort(-fit.weights):
        energy, weight = float(clock.shift + fit.energies[k]), float(fit.weights[k])
        near = next((j for j, level in enumerate(levels) if abs(level.energy - energy) < radius), None)
        if near is not None:
            error = max(levels[near].error, min(abs(levels[near].energy - energy) + blur, task.precision))
            levels[near] = Level(levels[near].energy, error, levels[near].weight + weight)
        elif weight > least:
            levels.append(Level(energy, float(errors[k] + clock.drift), weight))
    return levels


def doubts_of(clock: Clock, unseen: float, min_overlap: float) -> list[str]:
    """Why a fit proves nothing. `unseen` is the weight below which a level would have escaped it."""
    doubts = ["the errors are statistical estimates from a fit, not bounds"]
    if unseen > min_overlap:
        doubts.append(f"a level with a weight below {min(unseen, 1):.2g} in the start may have been missed")
    if (resolved := RESOLUTION / clock.spread) > 1.5 * clock.task.precision:
        doubts.append(f"times up to {CUT * clock.spread:.3g} read levels closer than {resolved:.2g} as one")
    return doubts


def _curve(clock: Clock, ticks: np.ndarray, signal: np.ndarray) -> dict[str, np.ndarray]:
    """The paper's filter function, thinned to the highest point of each stretch."""
    energies, heights = _filtered(clock, ticks, signal / len(ticks))
    stretches = np.array_split(np.arange(len(energies)), min(len(energies), PLOTTED_POINTS))
    tops = [stretch[heights[stretch].argmax()] for stretch in stretches]
    return {"energies": clock.shift + energies[tops], "values": heights[tops]}


@dataclass(frozen=True, kw_only=True)
class QMEGS(Method):
    """Several levels at once from Hadamard tests at random times: one ancilla, and robust to a damped signal.

    The errors are statistical estimates, so the result is never certified.

    Args:
        times: How many random times to draw; each takes two circuits for each start. `None` suits the number
            of levels that the start may reach.
        max_time: The longest evolution, in inverse units of H. `None` resolves the precision, or with Trotter
            steps on a noisy target is as long as its noise allows.

    Example:
        >>> method = ple.methods.QMEGS(times=50)
        >>> result = ple.solve(ple.models.h2_two_qubit(), method=method, seed=1)
        >>> print(f"{result.energy:.1f}", result.certified)
        -1.1 False
    """

    name: ClassVar[str] = "qmegs"
    times: int | None = None
    max_time: float | None = None

    def __post_init__(self) -> None:
        if self.times is not None and checks.whole("times", self.times, 24) > MAX_TIMES:
            raise LimitError(f"times may be at most {MAX_TIMES:,}, got {self.times}")
        if self.max_time is not None:
            checks.positive("max_time", self.max_time)

    def _choose(self, task: Task) -> tuple[Sampling, Starts]:
        clock = task.chosen("clock", lambda: Clock.of(task, self.max_time))
        starts, ideal = _starts(task), task.backend.ideal
        if clock.longest > 1 << 52:
            raise LimitError(f"max_time={self.max_time:g} is too long for phases in double precision")
        levels = task.problem.dimension if starts.random else min(task.problem.dimension, 64 if ideal else 4)
        # K equal levels stand √(2·times/K) standard deviations above each other's sampling noise.
        times = self.times or 40 + 12 * levels
        needed = ((significance(clock) + 2) / max(starts.min_overlap, 1e-12)) ** 2 / (times * len(starts.circuits))
        needed = task.chosen("shots", lambda: max(100, math.ceil(min(needed, 1e15 if ideal else NOISY_SHOTS))))
        ticks = task.chosen("ticks", lambda: clock.random_ticks(task.rng(), times))
        return Sampling.at(clock, ticks, starts.circuits, task.shots or needed), starts

    def _plan(self, task: Task) -> list[tuple[Circuit, int]]:
        return [(circuit, 1) for circuit in self._choose(task)[0].circuits()]

    def _run(self, task: Task, runner: Runner) -> Findings:
        sampling, starts = self._choose(task)
        clock, ticks = sampling.clock, sampling.ticks
        if (size := _grid_size(clock)) > MAX_GRID:
            raise LimitError(f"The search needs {size:,} energies, and the limit is {MAX_GRID:,}", size / MAX_GRID)
        signal = sampling.signal(runner.run(sampling.circuits()))
        fit = _search(clock, ticks, signal)

        unseen = (significance(clock) + 1) * fit.weight_noise
        if not task.backend.ideal:  # relative to what noise has left of the signal
            unseen = max(unseen / fit.weights.sum(), NOISY_SHARE) if len(fit.weights) else 1.0
        details: dict[str, Any] = {
            "filter": _curve(clock, ticks, signal),
            "signal": {"times": fit.times, "values": signal * np.exp(-1j * clock.shift * fit.times)},
            "damping": fit.damping or 0.0,
        }
        parameters = {"times": len(ticks), **clock.parameters, "shots": sampling.shots}
        doubts = doubts_of(clock, unseen, starts.min_overlap)
        return Findings(levels_of(clock, fit), parameters, details, doubts, starts=starts)

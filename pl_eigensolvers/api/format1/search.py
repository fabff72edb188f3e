"""The release's search, whose strategy decides each next circuit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ...execution.circuits import Circuit, Counts
from ...execution.runner import Runner
from ...methods.base import Findings, Level, Method, Task
from ...support.errors import LimitError
from ...templates.heralded import StateCircuit
from ...templates.search import schedules
from ...templates.search.eigenvalue_search import EigenvalueSearch
from .register import kept_weight, register_of

MAX_LEVELS, WEIGHING_SHOTS, WEIGHING_DELTA = 10_000, 24, 0.01

Window = tuple[int, int]


@dataclass(frozen=True, kw_only=True)
class ReleasedSearch(Method):
    """The release's search."""

    name: ClassVar[str] = "search"
    _adaptive: ClassVar[bool] = True
    phase_bits: int | None = None
    delta: float | None = None
    iterations: int | None = None

    def _plan(self, task: Task) -> list[tuple[Circuit, int]]:
        design = Design(self, task)
        # This window needs the most gates to mark, and the last probe the most iterations.
        window, effort = (1, (1 << design.register.bits) - 2), design.effort(design.max_probes)
        weighing = replace(effort, shots=WEIGHING_SHOTS)
        probes = (design.max_probes + design.widenings + 1) * len(design.starts)  # all starts have equal CNOTs
        weighings = design.max_reported * len(design.rungs)
        return [(design.circuit(0, window, effort), probes), (design.circuit(0, window, weighing), weighings)]

    def _run(self, task: Task, runner: Runner) -> Findings:
        design = Design(self, task)
        hunt = _Hunt(design, runner)
        hunt.scout()
        if task.question.near is not None:
            hunt.widen(task.question.near)
        doubts = list(design.register.doubts)
        while (gap := hunt.open_gap()) is not None:
            if hunt.probes == design.max_probes:
                doubts.append(f"the search stopped after {hunt.probes} windows")
                break
            hunt.probe(gap)
        if not design.effort(max(1, hunt.probes)).suffices:
            doubts.append("the given iterations or shots may miss a level of weight min_overlap")

        weighed = [hunt.weigh(outcome) for outcome in hunt.relevant()]
        levels = [level for level, _ in weighed]
        answer, first = task.question.answer(levels), design.effort(1)
        details = {
            "histogram": design.register.histogram(Counts.merged(hunt.counts)),
            "windows": {name: np.array(column) for name, column in hunt.log.items()},
            "oracle_calls": hunt.oracle_calls,
            "success_probability": next((success for level, success in weighed if level is answer), 0.0),
        }
        chosen = {"iterations": first.iterations, "delta": first.delta, "shots": first.shots}
        return Findings(levels, design.register.parameters | chosen, details, doubts, starts=design.task.starts)


@dataclass(frozen=True)
class _Effort:
    iterations: int
    delta: float
    shots: int
    suffices: bool = True


class Design:
    """The parameters of a search. Half the risk is a wrong verdict of "empty", half a stray read-out."""

    def __init__(self, options: ReleasedSearch, task: Task) -> None:
        self.options, self.task = options, replace(task, starts=task.fewest_starts())
        self.starts, self.weight = range(len(self.task.starts.circuits)), 0.999 * kept_weight(self.task)
        # Each level found in a window is a weighted draw from it, so the window's weight soon runs out.
        self.max_reported, self.max_probes = 4, 24 + 3 * math.ceil(-math.log2(self.weight))
        if task.question.between is not None:
            self.max_reported = min(1 << task.problem.num_qubits, MAX_LEVELS)
            self.max_probes = 2 * self.max_reported + 1
        self.widenings = 21 if task.question.near is not None else 0
        hardest = self.effort(self.max_probes)
        self.rungs = sorted({hardest.iterations // 3**k for k in range(hardest.iterations.bit_length() + 1)})
        shots = (self.max_probes + self.widenings + 1) * len(self.starts) * hardest.shots
        # A search scales the probability of any outcome by at most (2·iterations + 1)².
        leakage = task.risk / 2 / shots / (2.0 * hardest.iterations + 1) ** 2
        self.register = register_of(self.task, leakage, bits=options.phase_bits, share=1 / 3)
        self.fence = math.floor(2 * self.register.reach)
        self._readout = self.register.estimation()

    def effort(self, probe: int) -> _Effort:
        """What the probe of this number needs. The risks of all probes add up to half the task's."""
        options, risk = self.options, self.task.risk / (2 * probe * (probe + 1))
        delta = options.delta or risk ** (1 / (self.task.shots or 1))
        shots = max(1, math.ceil(math.log(risk) / math.log(delta) - 1e-9))
        needed = schedules.iterations_for(self.weight, delta)
        iterations = needed if options.iterations is None else options.iterations
        return _Effort(
            iterations, delta, self.task.shots or shots, iterations >= needed and (self.task.shots or shots) >= shots
        )

    def circuit(self, start: int, window: Window, effort: _Effort) -> Circuit:
        """A search and its read-out."""
        register = self.register
        search = EigenvalueSearch(
            self.task.hamiltonian,
            self.task.starts.circuits[start],
            register.wires,
            window=(register.energy(window[0] - 0.5), register.energy(window[1] + 0.5)),
            iterations=effort.iterations,
            delta=effort.delta,
            **register.settings,
        )
        return Circuit((search, self._readout), register.wires, effort.shots)

    def window(self, low: float, high: float) -> Window:
        """The outcomes from one energy to another. It is empty if they lie outside the register."""
        register = self.register
        first, last = (np.clip((x - register.bounds[0]) / register.spacing, -2, 2.0**41) for x in (low, high))
        return max(0, math.floor(first)), min((1 << register.bits) - 1, math.ceil(last))


class _Hunt:
    """The state of one run.

    Attributes:
        found: The outcome of each level, and the start that gave it.
        log: For each window that was probed, its lowest and highest energy, and whether it held a level.
    """

    def __init__(self, design: Design, runner: Runner) -> None:
        self.design, self.runner, self.question = design, runner, design.task.question
        self.found: dict[int, int] = {}
        self.empty: list[Window] = []
        self.counts: list[Counts] = []
        self.log: dict[str, list[Any]] = {"low": [], "high": [], "found": []}
        self.probes = self.oracle_calls = 0

    def _run(self, starts: Sequence[int], window: Window, effort: _Effort) -> list[Counts]:
        self.oracle_calls += len(starts) * effort.shots * (2 * effort.iterations + 1)
        return self.runner.run([self.design.circuit(start, window, effort) for start in starts])

    def _search(self, rounds: Sequence[Sequence[int]], window: Window, effort: _Effort) -> bool:
        """Whether a read-out falls in the window. Later rounds of starts run only if none has yet."""
        hit = False
        for starts in rounds:
            runs = self._run(starts, window, effort)
            self.counts += runs
            for start, counts in zip(starts, runs, strict=True):
                for outcome in counts.outcomes[np.argsort(-counts.counts)].tolist():
                    if all(abs(outcome - known) > self.design.fence for known in self.found):
                        self.found[outcome] = start
            if hit := any(counts.within(*window) for counts in runs):
                break
        for column, value in zip(self.log.values(), (*map(self.design.register.energy, window), hit), strict=True):
            column.append(value)
        return hit

    def scout(self) -> None:
        """One plain estimation from each start gives first levels cheaply, and shows a simulator the whole load."""
        everything = 0, (1 << self.design.register.bits) - 1
        self._search([self.design.starts], everything, _Effort(0, WEIGHING_DELTA, 1))

    def widen(self, energy: float) -> None:
        """Widen a window round `energy` until it holds a level. One start will do: `probe` checks afterwards."""
        design, register = self.design, self.design.register
        centre, radius = np.clip(energy, *register.bounds), register.precision
        for attempt in range(design.widenings):
            window = design.window(centre - radius, centre + radius)
            if any(window[0] <= outcome <= window[1] for outcome in self.found):
                return
            if self._search([[attempt % len(design.starts)]], window, design.effort(1)):
                return
            radius *= 4

    def probe(self, window: Window) -> None:
        """Find a level in the window, or show that none of weight `min_overlap` has all its outcomes there."""
        self.probes += 1
        starts = np.roll(self.design.starts, -3 * self.probes).tolist()
        if not self._search([starts[:1], starts[1:4], starts[4:]], window, self.design.effort(self.probes)):
            self.empty.append(window)

    def _region(self) -> Window:
        """The outcomes of every level that could answer the question, given what has been found."""
        register, near = self.design.register, self.question.near
        energies, slack = [register.energy(outcome) for outcome in self.found], 2 * register.halo
        if self.question.between is not None:
            return self.design.window(self.question.between[0] - slack, self.question.between[1] + slack)
        if near is None:
            return self.design.window(register.bounds[0], min(energies))
        near = float(np.clip(near, *register.bounds))
        distance = min(abs(energy - near) for energy in energies) + slack
        return self.design.window(near - distance, near + distance)

    def _gaps(self) -> Iterator[Window]:
        (first, last), fence = self._region(), self.design.fence
        for outcome in sorted(self.found):
            yield first, min(last, outcome - fence - 1)
            first = max(first, outcome + fence + 1)
        yield first, last

    def open_gap(self) -> Window | None:
        """A stretch of the region that is neither fenced off nor known to be empty."""
        if len(self.found) > MAX_LEVELS:
            raise LimitError(f'A search keeps at most {MAX_LEVELS:,} levels. Narrow the interval, or use method="qpe"')
        gaps = ((a, b) for a, b in self._gaps() if a <= b)
        return next(((a, b) for a, b in gaps if not any(c <= a and b <= d for c, d in self.empty)), None)

    def relevant(self) -> list[int]:
        """The levels whose fence reaches into the region. The others turned up on the way."""
        (first, last), fence = self._region(), self.design.fence
        return sorted(outcome for outcome in self.found if first - fence <= outcome <= last + fence and first <= last)

    def weigh(self, outcome: int) -> tuple[Level, float]:
        """The level with its weight and circuit, and how often that circuit succeeds.

        Searches of growing length run until one nearly always succeeds, and the weight is the likeliest for them.
        """
        design, register, start = self.design, self.design.register, self.found[outcome]
        window = max(0, outcome - design.fence), min((1 << register.bits) - 1, outcome + design.fence)
        weights = np.geomspace(design.weight / 30, 1, 600)
        likelihood = np.zeros(len(weights))
        for iterations in design.rungs:
            effort = _Effort(iterations, WEIGHING_DELTA, WEIGHING_SHOTS)
            hits = self._run([start], window, effort)[0].within(*window)
            chance = schedules.success(weights, iterations, WEIGHING_DELTA).clip(1e-12, 1 - 1e-12)
            likelihood += special.xlogy(hits, chance) + special.xlogy(WEIGHING_SHOTS - hits, 1 - chance)
            if hits >= WEIGHING_SHOTS - 1:
                break
        operations, outcomes = design.circuit(start, window, effort).operations, range(window[0], window[1] + 1)
        circuit = StateCircuit(operations, design.task.system, register.wires, outcomes, outcome)
        error = register.halo + design.fence * register.spacing
        return Level(
            register.energy(outcome), error, float(weights[likelihood.argmax()]), circuit
        ), hits / WEIGHING_SHOTS

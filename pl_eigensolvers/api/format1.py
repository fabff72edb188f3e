"""Resuming the checkpoints and sweeps of format 1, which do not hold the choices of their run.

This is a copy of the rules by which release 7bcc821 made those choices, and of its search, whose strategy decides
each next circuit. Never tune it, and never make it share a rule with the rest of the package: it has to build the
very circuits that users have paid for. Resonance, both inverse iterations, QMEGS and separate bits still size their
circuits by the release's rules, which tests/released guards. Before you change such a rule, add the release's choice
of that name to `_choices`.
"""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import combinations
from typing import Any, ClassVar

import numpy as np
import pennylane as qml
from scipy import special

from .. import methods
from ..execution.choices import Choices
from ..execution.circuits import Circuit, Counts
from ..execution.runner import Runner
from ..execution.targets.backend import Backend
from ..execution.targets.target import shipped
from ..methods.base import Findings, Level, Method, Task
from ..methods.phase.register import Register
from ..problems.hamiltonian import digest
from ..problems.problem import Problem, hamiltonian_of
from ..problems.sector import Sector
from ..starts.base import Gates, Starts, basis_state, vector_state
from ..starts.given import reference_start
from ..support.errors import LimitError
from ..support.machine import require_memory
from ..templates.evolutions import Exact, Trotter, energy_error, with_steps
from ..templates.heralded import StateCircuit
from ..templates.phase.tapers import Flat, Kaiser, Sine, Taper
from ..templates.preparation.random_start import RandomStart
from ..templates.search import schedules
from ..templates.search.eigenvalue_search import EigenvalueSearch
from .request import Request

KEYWORDS = (
    "seed",
    "near",
    "between",
    "method",
    "precision",
    "confidence",
    "state",
    "min_overlap",
    "evolution",
    "shots",
)
OPTIONS = {
    "qpe": "QPE phase_bits taper",
    "search": "Search phase_bits delta iterations",
    "resonance": "Resonance coupling time points known",
    "inverse": "Inverse squeezing time cutoff steps resource projection noise_scales grid_bits",
    "hybrid-inverse": "HybridInverse steps max_time spacing weights",
    "iterative": "Iterative mid_circuit",
    "qmegs": "QMEGS times max_time",
    "vqe": "VQE ansatz initial layers optimizer max_evaluations max_levels",
}
NORMAL_MATRIX = "Paired phase_bits taper imaginary near between"
SV1 = "arn:aws:braket:::device/quantum-simulator/amazon/sv1"
TARGETS: dict[str, tuple[dict[str, Any], int, int, int, float | None]] = {
    # options, batch_size, min_shots, max_shots, two_qubit_error
    "aqt": ({}, 1, 1, 2000, 0.015),
    "braket": ({"device_arn": SV1, "max_retries": 0, "parametrize_differentiable": False}, 1, 1, 50_000, None),
    "braket-local": ({"parametrize_differentiable": False}, 1, 1, 100_000, None),
    "ibm": ({"backend": "least-busy"}, 1, 1, 100_000, 0.005),
    "ibm-fake": ({"backend": "FakeManilaV2"}, 1, 1, 100_000, 0.01),
    "ionq": ({"backend": "aria-1", "max_retries": 0}, 20, 100, 10_000, 0.006),
    "iqm": ({"timeout": 86400}, 20, 1, 20_000, 0.007),
}
MAX_PHASE_BITS, MAX_LEVELS, WEIGHING_SHOTS, WEIGHING_DELTA = 40, 10_000, 24, 0.01

Window = tuple[int, int]


def planned(request: Request) -> tuple[Task, Method, dict[str, Any]]:
    """The release's task and method for a request, and what its files call that run."""
    problem, risk = _as_released(request.problem), 1 - request.confidence
    backend, device, options = _backend(request.device)
    starts = _starts(request, problem, risk / 4)
    settled: dict[str, Any] = {
        "problem": problem,
        "starts": replace(starts, min_overlap=request.min_overlap or starts.min_overlap),
        "risk": risk * (0.75 if starts.random else 1),
        "evolution": request.evolution or (Exact() if backend.simulator or problem.num_qubits <= 4 else Trotter()),
    }
    task = Task(**request.members(Task) | settled, question=request.question, backend=backend)
    method = request.method or methods._BY_NAME[_auto(task)]()
    evolution = task.evolution
    identity = {
        "problem": task.hamiltonian.key,
        "question": {"near": request.near, "between": request.between},
        "method": _described(method),
        "precision": task.precision,
        "confidence": digest(task.risk),
        "start": digest(*(Circuit(gates, task.system, 1).key for gates in task.starts.circuits)),
        "min_overlap": task.starts.min_overlap,
        "evolution": _repr(evolution, "Trotter order steps" if isinstance(evolution, Trotter) else "Exact"),
        "device": [backend.name, digest(device, sorted(options.items()))],
        "shots": task.shots,
        "seed": task.seed,
        **{name: "is new" for name in request.asked() if name not in KEYWORDS},
    }
    task = task.recorded(Choices(_choices(task, method)))
    if method.name == "search":
        method = _Search(**{name: getattr(method, name) for name in OPTIONS["search"].split()[1:]})
    return task, method, identity


def _repr(value: Any, layout: str) -> str:
    """As the release printed a dataclass. A field that it did not have shows only if it is set."""
    name, *known = layout.split()
    known += [x.name for x in fields(value) if x.name not in known and getattr(value, x.name) != x.default]
    name = name if name != "Exact" else type(value).__name__
    return re.sub(r" at 0x\w+", "", f"{name}({', '.join(f'{key}={getattr(value, key)!r}' for key in known)})")


def _described(method: Method) -> str:
    return _repr(method, NORMAL_MATRIX if hasattr(method, "imaginary") else OPTIONS.get(method.name, method.name))


def _as_released(problem: Problem) -> Problem:
    """The release held every Hamiltonian in its first form, and knew no sector but the electron count."""
    released, sector = copy.copy(problem), Sector(None, problem.num_qubits, problem.electrons)
    vars(released).update(_hamiltonian=hamiltonian_of(problem).as_released(), sector=sector)
    return released


def _backend(backend: Backend) -> tuple[Backend, str, dict[str, Any]]:
    """The backend with the release's batches, and the device string and options that it had then."""
    target, options = backend.target, dict(backend.target.options)
    relatives = [name for name in TARGETS if name in shipped() and shipped()[name].device == target.device]
    if not relatives:
        return backend, target.device, options
    relatives.sort(key=lambda name: name == "aqt")  # in a tie it is not this one, which had a device of its own
    name = max(relatives, key=lambda name: sum(item in options.items() for item in shipped()[name].options.items()))
    today, (released, *limits) = shipped()[name], TARGETS[name]
    for key in today.options.keys() | released.keys() if backend.device is None else ():
        if options.get(key) == today.options.get(key):
            options.pop(key, None)
            options |= {key: released[key]} if key in released else {}
    pairs = zip(("batch_size", "min_shots", "max_shots", "two_qubit_error"), limits, strict=True)
    inherited: dict[str, Any] = {key: value for key, value in pairs if getattr(target, key) == getattr(today, key)}
    return (
        replace(backend, target=replace(target, **inherited)),
        "aqt.noisy_sim" if name == "aqt" else target.device,
        options,
    )


def _starts(request: Request, problem: Problem, risk: float) -> Starts:
    if isinstance(request.state, Starts):
        return replace(request.state, min_overlap=0.01)
    if request.state is None and request.question.lowest and problem.reference is not None:
        return replace(reference_start(problem), min_overlap=0.01)
    family, rng = request.state or "random", np.random.default_rng([request.seed, 0])
    chernoff = (1 / 8) * math.log(1 / 4) + (7 / 8) * math.log(7 / 4)
    count = math.ceil((math.log(problem.dimension) - math.log(risk)) / chernoff)
    if family == "random-basis" and problem.dimension <= count:
        return _all_basis_states(problem)
    circuits = tuple(_random_start(family, problem, rng) for _ in range(count))
    kind = {"random-haar": "Haar-random starts", "random-basis": "random basis states"}.get(family, "random starts")
    description = f"{count} {kind}" + f" with {problem.electrons} electrons" * (problem.electrons is not None)
    overlap = max(1 / (4 * problem.dimension), 1e-300)
    return Starts(circuits, overlap, description, random=True, family=family, complete=family != "random-basis")


def _basis_indices(problem: Problem) -> list[int]:
    if problem.electrons is None:
        return list(range(problem.dimension))
    return sorted(sum(1 << bit for bit in bits) for bits in combinations(range(problem.num_qubits), problem.electrons))


def _random_start(family: str, problem: Problem, rng: np.random.Generator) -> Gates:
    qubits, padded = problem.num_qubits, problem.electrons is None and problem.dimension < 1 << problem.num_qubits
    if family == "random-basis":
        if problem.electrons is not None:
            return tuple(qml.X(int(qubit)) for qubit in np.sort(rng.permutation(qubits)[: problem.electrons]))
        if padded:
            return basis_state(int(rng.integers(problem.dimension)), qubits)
        return tuple(qml.X(int(qubit)) for qubit in np.flatnonzero(rng.integers(2, size=qubits)))
    if family == "random" and not padded:
        return (RandomStart(range(qubits), int(rng.integers(2**62)), problem.electrons),)
    require_memory(f"Haar-random starts on {qubits} qubits", 1600 * 2.0 ** min(qubits, 900))
    vector = np.zeros(1 << qubits, dtype=complex)
    indices = [index for index in _basis_indices(problem) if index < hamiltonian_of(problem).dimension]
    vector[indices] = rng.normal(size=(len(indices), 2)) @ [1, 1j]
    return vector_state(vector, qubits)


def _all_basis_states(problem: Problem) -> Starts:
    """Every basis state. Each eigenvector has a mean weight of exactly 1/dimension."""
    circuits = tuple(basis_state(index, problem.num_qubits) for index in _basis_indices(problem))
    return Starts(circuits, 1 / problem.dimension, f"all {len(circuits)} basis states", random=True, complete=True)


def _fewest(task: Task) -> Starts:
    starts, dimension = task.starts, task.problem.dimension
    default = starts.family == "random" and starts.min_overlap == 1 / (4 * dimension)
    return _all_basis_states(task.problem) if default and dimension <= len(starts.circuits) else starts


def _auto(task: Task) -> str:
    backend, resolved = task.backend, not task.starts.random or task.problem.dimension <= 256
    if not (backend.simulator and backend.ideal):
        collapses = backend.mid_circuit and (backend.ideal or isinstance(task.evolution, Exact) or not resolved)
        return "iterative" if collapses else "qmegs" if resolved else "qpe"
    qpe = _qpe(task, methods.QPE())
    plain = len(task.starts.circuits) * ((task.shots or qpe["shots"]) << qpe["register"].bits)
    try:
        design = _Design(_Search(), task)
    except LimitError:  # the search needs a larger register
        return "qpe"
    levels = 1.0
    if task.question.between is not None:  # as if the levels were spread over a third of the bounds
        (start, end), (low, high) = task.question.between, design.register.bounds
        share = 3 * max(0.0, min(end, high) - max(start, low)) / (high - low)
        levels += min(1.0, share) * min(task.problem.dimension, 1 / design.weight)
    searches = 8 + levels * (len(design.starts) + WEIGHING_SHOTS)
    calls = searches * (2 * design.effort(2).iterations + 1)
    return "search" if task.shots is None and calls * 2.0**design.register.bits < plain else "qpe"


def _choices(task: Task, method: Any) -> dict[str, Any]:
    """By the names under which the methods ask for them."""
    choices = {"all basis states": _fewest(task) is not task.starts}
    if method.name == "qpe":
        return choices | _qpe(task, method)
    if method.name == "iterative" and task.backend.mid_circuit and method.mid_circuit is not False:
        return choices | _iterative(task)
    return choices | _tuning(task).get(method.name, {})


def _tuning(task: Task) -> dict[str, dict[str, Any]]:
    """By method, the choices that are numbers or short formulas."""
    starts, dimension, qubits = task.starts, task.problem.dimension, task.problem.num_qubits
    count, overlap = 4 if dimension <= 16 else 2, starts.min_overlap
    if overlap == 1 / (4 * dimension):
        overlap = float(special.gammaincinv(count, task.risk / 4)) / (count * dimension)
    qmegs = {"few starts": (count, overlap)}
    bit_shots = min(2 / max(starts.min_overlap, 1e-12) ** 2, 1e15 if task.backend.ideal else 2000)
    layers = 3 if starts.random else 1
    if task.problem.electrons is None:
        layers = min(2 * qubits, math.ceil(2.0 ** min(qubits, 30) / qubits) + 1)
    return {
        "resonance": {"threshold": 1 - math.sqrt(2 / 16), "batches": (3, 1 / 4), "check shots": 1000, "enough": 0.8},
        "inverse": {
            "squeezing": 10.0,
            "cutoff": 20,
            "more steps": (4, 2),
            "slope": 0.7,
            "shift search": (12, 3.2),
            "meter": (1000, 30, 6),
        },
        "hybrid-inverse": {"top-ups": (3, 1e5, 1.5), "few starts": (2, min(starts.min_overlap, 1 / (64 * dimension)))},
        "qmegs": qmegs,
        "iterative": qmegs | {"leftover": 0.15, "shots of a bit": max(100, math.ceil(bit_shots))},
        "vqe": {"patience": (10, task.precision / 200), "pilot shots": 1000, "layers": layers},
    }


def _qpe(task: Task, method: Any) -> dict[str, Any]:
    count, bits = len(task.starts.circuits), method.phase_bits
    taper = {"kaiser": None, "sine": Sine(), "flat": Flat()}.get(method.taper, method.taper)
    needed = math.ceil((math.log(2 / task.risk) - math.log(task.starts.min_overlap)) / (_kept(task) * count))
    shots = task.shots or needed
    if not hasattr(method, "imaginary"):
        return {"shots": needed, "register": _register(task, task.risk / 2 / shots / count, bits=bits, taper=taper)}
    choices: dict[str, Any] = {"shots": needed}
    for name, problem in (("real", task.problem), ("imaginary", _as_released(method.imaginary))):
        part, leakage = replace(task, problem=problem, precision=task.precision / math.sqrt(2)), 4 * shots * count
        choices[f"{name}/register"] = _register(part, task.risk / leakage, bits=bits, taper=taper, share=1 / 3)
    return choices


def _iterative(task: Task) -> dict[str, Any]:
    chance = 0.85 * _kept(task)
    register = _register(task, Flat().leakage(1 + math.sqrt(3 / chance), 0), taper=Flat())
    time = math.tau / (register.bounds[1] - register.bounds[0])
    allowed = 0.3 * math.sqrt(task.starts.min_overlap) * register.spacing / 4
    evolution, doubts = with_steps(task.evolution, task.hamiltonian, time, allowed), register.doubts
    if not doubts and energy_error(evolution, task.hamiltonian, time) > allowed * 1.001:
        doubts = (f"{evolution} may spread a level of weight min_overlap over too many outcomes to be seen",)
    return {
        "register": replace(register, evolution=evolution, doubts=doubts),
        "shots": math.ceil(math.log(24 / (task.risk * chance)) / (0.126 * chance * len(task.starts.circuits))),
        "threshold": 0.54 * chance,
    }


def _kept(task: Task) -> float:
    exact = not isinstance(task.evolution, Trotter) or not task.hamiltonian.trotter_constant(1)
    return task.starts.min_overlap * (1.0 if exact else 0.48)


def _kaiser(leakage: float) -> Kaiser:
    beta = 2.0
    while 8 * beta * math.exp(-2 * beta) > leakage and beta < 300:
        beta += 0.25
    return Kaiser(beta)


def _reach(taper: Taper, bits: int, leakage: float) -> float:
    reach = 1.0
    while taper.leakage(reach, bits) > leakage and reach < 1 << bits:
        reach += max(1 / 16, reach / 64)
    return reach


def _register(
    task: Task, leakage: float, *, bits: int | None = None, taper: Taper | None = None, share: float = 0.5
) -> Register:
    hamiltonian, (low, high) = task.hamiltonian, task.hamiltonian.bounds
    precision = min(task.precision, (high - low) / 16) if high > low else task.precision
    rounding = 16 * hamiltonian.rounding
    if 8 * rounding > share * precision:  # the refusal names a precision that the largest register reaches too
        task.require_precision(8 * max(rounding, (high - low) / 2**MAX_PHASE_BITS) / share)
        precision = 8 * rounding / share
    taper = taper or _kaiser(leakage)
    trotterised = _kept(task) < task.starts.min_overlap
    for_register = (share * precision - rounding) * (0.7 if trotterised else 1.0)

    margin = 1.25 * precision
    if bits is None:
        span = high - low + 2 * margin
        bits = next((r for r in range(2, 64) if _reach(taper, r, leakage) * span <= for_register * 2**r), None)
    if bits is None:
        raise LimitError(
            f"No register with {taper} leaks little enough for min_overlap={task.starts.min_overlap:.3g}. "
            "Give a start that overlaps the level (state=, or --state)"
        )
    if bits > MAX_PHASE_BITS:
        raise LimitError(
            f"precision={task.precision:g} needs {bits} phase bits, and the limit is {MAX_PHASE_BITS}",
            excess=2.0 ** min(bits - MAX_PHASE_BITS, 900),
        )
    reach = _reach(taper, bits, leakage)
    blur = min((reach + 1) / (1 << bits), 1 / 4)  # a register that the user made small needs a wider margin
    margin = max(margin, (high - low) * blur / (1 - 2 * blur))
    bounds, span = (low - margin, high + margin), high - low + 2 * margin
    halo = reach * span / (1 << bits) + rounding

    doubts = []
    if halo > share * precision:
        doubts.append(f"{bits} phase bits with this taper resolve only {halo / share:.2g}")
    tilt, time = 0.3 * math.sqrt(task.starts.min_overlap), 2 * math.pi / span
    allowed = 0.99 * tilt * max(share * precision - halo, 0.29 * share * precision)
    evolution = with_steps(task.evolution, hamiltonian, time, allowed)
    drift = energy_error(evolution, hamiltonian, time)
    if drift > allowed * 1.001:
        doubts.append(f"{evolution} may move an energy by {drift:.2g}, too much for this precision")
    halo += drift if doubts else drift / tilt
    return Register(task, bits, bounds, taper, evolution, reach, halo, precision, tuple(doubts))


@dataclass(frozen=True, kw_only=True)
class _Search(Method):
    """The release's search."""

    name: ClassVar[str] = "search"
    _adaptive: ClassVar[bool] = True
    phase_bits: int | None = None
    delta: float | None = None
    iterations: int | None = None

    def _plan(self, task: Task) -> list[tuple[Circuit, int]]:
        design = _Design(self, task)
        # This window needs the most gates to mark, and the last probe the most iterations.
        window, effort = (1, (1 << design.register.bits) - 2), design.effort(design.max_probes)
        weighing = replace(effort, shots=WEIGHING_SHOTS)
        probes = (design.max_probes + design.widenings + 1) * len(design.starts)  # all starts have equal CNOTs
        weighings = design.max_reported * len(design.rungs)
        return [(design.circuit(0, window, effort), probes), (design.circuit(0, window, weighing), weighings)]

    def _run(self, task: Task, runner: Runner) -> Findings:
        design = _Design(self, task)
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


class _Design:
    """The parameters of a search. Half the risk is a wrong verdict of "empty", half a stray read-out."""

    def __init__(self, options: _Search, task: Task) -> None:
        self.options, self.task = options, replace(task, starts=task.fewest_starts())
        self.starts, self.weight = range(len(self.task.starts.circuits)), 0.999 * _kept(self.task)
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
        self.register = _register(self.task, leakage, bits=options.phase_bits, share=1 / 3)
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

    def __init__(self, design: _Design, runner: Runner) -> None:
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

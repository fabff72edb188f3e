"""The release's choice of a method, and of each method's parameters."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from scipy import special

from ... import methods
from ...methods.base import Task
from ...support.errors import LimitError
from ...templates.evolutions import Exact, energy_error, with_steps
from ...templates.phase.tapers import Flat, Sine
from .register import kept_weight, register_of
from .search import WEIGHING_SHOTS, Design, ReleasedSearch
from .starts import as_released_problem, fewest_starts_of


def auto_method(task: Task) -> str:
    backend, resolved = task.backend, not task.starts.random or task.problem.dimension <= 256
    if not (backend.simulator and backend.ideal):
        collapses = backend.mid_circuit and (backend.ideal or isinstance(task.evolution, Exact) or not resolved)
        return "iterative" if collapses else "qmegs" if resolved else "qpe"
    qpe = _qpe(task, methods.QPE())
    plain = len(task.starts.circuits) * ((task.shots or qpe["shots"]) << qpe["register"].bits)
    try:
        design = Design(ReleasedSearch(), task)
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


def choices_of(task: Task, method: Any) -> dict[str, Any]:
    """By the names under which the methods ask for them."""
    choices = {"all basis states": fewest_starts_of(task) is not task.starts}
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
    needed = math.ceil((math.log(2 / task.risk) - math.log(task.starts.min_overlap)) / (kept_weight(task) * count))
    shots = task.shots or needed
    if not hasattr(method, "imaginary"):
        return {"shots": needed, "register": register_of(task, task.risk / 2 / shots / count, bits=bits, taper=taper)}
    choices: dict[str, Any] = {"shots": needed}
    for name, problem in (("real", task.problem), ("imaginary", as_released_problem(method.imaginary))):
        part, leakage = replace(task, problem=problem, precision=task.precision / math.sqrt(2)), 4 * shots * count
        choices[f"{name}/register"] = register_of(part, task.risk / leakage, bits=bits, taper=taper, share=1 / 3)
    return choices


def _iterative(task: Task) -> dict[str, Any]:
    chance = 0.85 * kept_weight(task)
    register = register_of(task, Flat().leakage(1 + math.sqrt(3 / chance), 0), taper=Flat())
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

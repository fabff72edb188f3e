"""The front door: a Hamiltonian and a question in, a result out."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml

from ..execution.runner import Runner
from ..methods.base import Findings, Level, Method, Task
from ..results.result import Result
from ..support.errors import LimitError
from ..support.machine import DEFAULT_MAX_SECONDS
from ..support.storage import PathLike
from ..templates.evolutions import Evolution
from ..templates.heralded import StateCircuit
from ..templates.preparation.grid_refinement import GridRefinement
from . import request
from .estimate import require_fit

LEAST_SIMULATED_OVERLAP = 1e-12


def solve(
    problem: Any,
    *,
    near: float | None = None,
    between: tuple[float, float] | None = None,
    method: str | Method = "auto",
    precision: float = 1e-3,
    confidence: float = 0.99,
    state: Any = None,
    min_overlap: float | None = None,
    evolution: Evolution | None = None,
    device: Any = None,
    shots: int | None = None,
    seed: int | None = None,
    max_seconds: float = DEFAULT_MAX_SECONDS,
    max_shots: int | None = None,
    checkpoint: PathLike | None = None,
    resubmit: bool = False,
) -> Result:
    """Find the lowest eigenvalue that the start reaches, the one `near` an energy, or all `between` two.

    Args:
        problem: A `Problem`, a PennyLane operator or `PauliSentence`, a dense or sparse Hermitian matrix,
            or an operator of Qiskit or OpenFermion.
        near: Ask for the eigenvalue closest to this energy.
        between: Ask for all eigenvalues in this interval.
        method: A method's name, an instance from `pl_eigensolvers.methods`, or "auto".
        precision: The largest error allowed, in the units of H.
        confidence: The probability with which a certified result keeps its promise.
        state: The start: a bit string, a vector, a PennyLane operator or a quantum function, or "random",
            "random-haar" or "random-basis". `None` is the problem's reference state for the lowest
            eigenvalue, and else "random".
        min_overlap: The least squared overlap with the start that an eigenvalue needs to be found for
            certain. The default is 0.01, or 1/(4·dimension) for random starts.
        evolution: `Exact()` or `Trotter(order, steps)`. `None` is `Exact()` on PennyLane's simulators and for
            up to four qubits, and else `Trotter()`.
        device: A PennyLane device or its name, or a target's name or TOML file. `None` is `eigen.lightning`,
            or `eigen.fock` for the qumode.
        shots: Shots for each circuit. `None` lets the method choose.
        seed: Makes the run repeatable on a simulator.
        max_seconds: A simulation that is predicted to take longer is refused before it starts.
        max_shots: The cap on the shots of the whole run. `None` is 1,000,000 on a paid target, else no cap.
        checkpoint: A file that keeps each finished batch. The same call again runs only what is missing.
        resubmit: On resuming, send a paid batch again although it may have been billed.

    Raises:
        InputError: If an argument cannot be used. The message names it.
        LimitError: If the work is past a limit. The message gives the precision that is in reach.

    Example:
        >>> result = solve(qml.X(0) @ qml.X(1) + 0.5 * qml.Z(0), seed=1)
        >>> print(f"{result.energy:.2f}", result.certified)
        -1.12 True
    """
    with qml.QueuingManager.stop_recording():
        task, chosen, runner = request.prepare_run(
            problem,
            near=near,
            between=between,
            method=method,
            precision=precision,
            confidence=confidence,
            state=state,
            min_overlap=min_overlap,
            evolution=evolution,
            device=device,
            shots=shots,
            seed=seed,
            max_seconds=max_seconds,
            max_shots=max_shots,
            checkpoint=checkpoint,
            resubmit=resubmit,
        )
        if task.backend.simulator and task.starts.min_overlap < LEAST_SIMULATED_OVERLAP:
            raise LimitError(
                f"min_overlap is {task.starts.min_overlap:.3g}, and a simulation resolves {LEAST_SIMULATED_OVERLAP:g} "
                "at best. Give a start that overlaps the level (state=, or --state)"
            )
        with request.naming_reach(task):
            require_fit(task, chosen, runner)
            findings = chosen._run(task, runner)
        return _result(task, chosen, findings, runner, float(confidence))


def _levels(task: Task, findings: Findings) -> list[Level]:
    """The levels to report, ascending. A reading from a matrix's padding is never one."""
    low, high = task.hamiltonian.spectrum_bounds
    ceiling = (high + task.hamiltonian.bounds[1]) / 2 if task.hamiltonian.bounds[1] > high else np.inf
    levels = [level for level in findings.levels if level.energy < ceiling]
    rounding = 16 * task.hamiltonian.rounding
    levels = [replace(x, energy=float(np.clip(x.energy, low, high)), error=max(x.error, rounding)) for x in levels]
    return sorted(filter(task.question.admits, levels), key=lambda level: level.energy)


def _remarks(task: Task, levels: list[Level], answer: Level | None, min_overlap: float) -> list[str]:
    """What the numbers alone do not tell about the answer."""
    near, between = task.question.near, task.question.between
    if answer is None:
        where = "" if between is None else f" between {between[0]:g} and {between[1]:g}"
        return [f"No level was found{where}. The run was sized to see a weight of {min_overlap:.3g} in the start."]
    aimed = any(isinstance(op, GridRefinement) and op.energy == near for op in task.starts.circuits[0])
    if near is not None and aimed and (heaviest := max(levels, key=lambda x: x.weight)).weight > answer.weight:
        return [
            f"This may be another level than the coarse one: the start has more weight at {heaviest.energy:.10g}. "
            "Use more coarse points."
        ]
    if near is not None:
        furthest = abs(answer.energy - near) + answer.error
        rivals = [x for x in levels if x is not answer and abs(x.energy - near) - x.error < furthest]
        return [f"The level at {x.energy:.10g} is as near to {near:g}, within the errors." for x in rivals]
    if between is not None:
        unsure = [x for x in levels if not between[0] + x.error <= x.energy <= between[1] - x.error]
        return [f"The level at {x.energy:.10g} is within its error of the interval's end." for x in unsure]
    return []


def _on_users_wires(circuit: StateCircuit, labels: tuple[Hashable, ...]) -> StateCircuit:
    used: set[Any] = {wire for op in circuit.operations for wire in op.wires} | set(circuit.herald_wires)
    wire_map: dict[Any, Hashable] = dict(enumerate(labels))
    if all(isinstance(label, int) for label in labels):
        first = 1 + max(labels)  # type: ignore[type-var,operator]
        fresh: Any = iter(range(first, first + len(used)))
    else:
        fresh = (name for k in range(len(used) + len(labels)) if (name := f"ancilla{k}") not in labels)
    wire_map.update(zip(sorted(used - set(wire_map)), fresh, strict=False))
    return circuit.map_wires(wire_map)


def _state(runner: Runner, circuit: StateCircuit, dimension: int) -> np.ndarray:
    with qml.QueuingManager.stop_recording():
        vector = runner.state(circuit)[:dimension]
    largest = vector[np.abs(vector).round(9).argmax()]
    return vector * (abs(largest) / largest / np.linalg.norm(vector))


def _result(task: Task, method: Method, findings: Findings, runner: Runner, confidence: float) -> Result:
    levels, starts = _levels(task, findings), findings.starts or task.starts
    answer = task.question.answer(levels)
    doubts = list(findings.doubts)
    if not task.backend.ideal:
        doubts.append(f"{task.backend.name} is not known to be free of noise")
    if not doubts and any(level.error > task.precision for level in levels):
        doubts.append("an error is larger than the precision")
    notes = [f"Not certified: {doubt}." for doubt in doubts]
    notes += [*findings.notes, *_remarks(task, levels, answer, starts.min_overlap), *runner.notes]
    circuit = answer.circuit if answer else None
    return Result(
        energy=answer.energy if answer else None,
        error=float(answer.error) if answer else None,
        energies=np.array([level.energy for level in levels]),
        errors=np.array([level.error for level in levels]),
        weights=np.array([level.weight for level in levels]),
        certified=not doubts,
        cost=runner.cost,
        details=findings.details | task.problem._details(),
        method=method.name,
        parameters=findings.parameters,
        device=task.backend.name,
        notes=(*notes, *task.problem.notes),
        problem=task.problem.name,
        unit=task.problem.unit,
        near=task.question.near,
        between=task.question.between,
        precision=task.precision,
        confidence=confidence,
        start=starts.description,
        min_overlap=starts.min_overlap,
        seed=task.seed,
        circuit=circuit and _on_users_wires(circuit, task.problem.wires),
        _find_state=partial(_state, runner, circuit, task.hamiltonian.dimension)
        if circuit and task.backend.has_state
        else None,
    )

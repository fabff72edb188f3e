"""The cost of a run, whether it fits its target, and its circuits as OpenQASM, with nothing run."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import asdict, dataclass, replace
from typing import Any

import pennylane as qml

from ..execution.batches import sent_shots
from ..execution.compiling.compiler import SynthesisCounter, compiled
from ..execution.compiling.qasm import to_qasm
from ..execution.cost import Cost
from ..execution.pricing import Plan
from ..execution.runner import Runner, device_notes
from ..execution.targets.backend import COMMON_GATES
from ..methods.base import Method, Task
from ..methods.phase.iterative import Iterative
from ..methods.signal.qmegs import MAX_RANDOM_DIMENSION, QMEGS
from ..problems.problem import Problem, as_problem
from ..results import tables
from ..support.errors import InputError, LimitError
from ..support.storage import printable, to_json
from . import request

FORMAT = "pl-eigensolvers estimate"
FORMAT_VERSION = 1
MAX_EXPORTED_GATES = 2_000_000


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate:
    """What `solve` would cost with the same arguments.

    Attributes:
        cost: As `Result.cost`.
        exact: Whether the run would cost just this. If not, this is an upper bound, and `notes` says why.
        fits: Whether the run is within the target's limits and the cap on shots. A simulator's time and
            memory are not judged.
        paid: Whether the device may bill for it.
        method: The name of the method.
        device: The name of the device.
        notes: Why it is a bound or does not fit, and other remarks.
        seed: Pass this to `solve` for the very circuits that were priced.
    """

    cost: Cost
    exact: bool
    fits: bool
    paid: bool
    method: str
    device: str
    notes: tuple[str, ...]
    seed: int
    _refusal: str
    _plan: Plan
    _gates: tuple[str, ...]

    def qasm(self) -> list[str]:
        """Each circuit as an OpenQASM 2 program in the target's gates, with its shots in a comment.

        Where later circuits depend on earlier readings, these are the ones that the bound was priced from.

        Raises:
            LimitError: If they have more than 2,000,000 two-qubit gates together.
        """
        counter = SynthesisCounter()
        if (gates := sum(counter(circuit.operations).two_qubit for circuit, _ in self._plan)) > MAX_EXPORTED_GATES:
            raise LimitError(
                f"The circuits have {tables.amount(gates)} two-qubit gates, and at most {MAX_EXPORTED_GATES:,} "
                "are exported. Use a coarser precision, or evolution=Trotter() with few steps"
            )
        return [to_qasm(compiled(circuit, self._gates), circuit.shots) for circuit, _ in self._plan]

    def _saved(self) -> dict[str, Any]:
        members = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return to_json({"format": FORMAT, "format_version": FORMAT_VERSION, **members, "cost": asdict(self.cost)})

    def _rows(self) -> list[tuple[str, str]]:
        return [*tables.cost_rows(self.cost), ("Seed", str(self.seed)), *(("Note", note) for note in self.notes)]

    def _headline(self) -> str:
        status = [
            "exact" if self.exact else "an upper bound",
            *["paid"] * self.paid,
            *["does not fit"] * (not self.fits),
        ]
        return f"Cost of {self.method} on {self.device}, with nothing run ({', '.join(status)})"

    def __repr__(self) -> str:
        return f"{printable(self._headline())}\n\n{tables.labelled(self._rows())}"

    def _repr_html_(self) -> str:
        return tables.html_table([[self._headline()]]) + tables.html_table(self._rows())


def estimate(problem: Any, **keywords: Any) -> Estimate:
    """The cost of `solve(problem, **keywords)`. No device is opened, so the problem may be of any size.

    Args:
        problem: As for `solve`.
        **keywords: Those of `solve`. A `checkpoint` gives the seed, and is not changed.

    Raises:
        InputError: If an argument cannot be used. A run that is past a target's limits is still priced.

    Example:
        >>> print(estimate(ple.models.h2_two_qubit(), device="ionq", seed=1).cost.max_two_qubit_gates)
        10
    """
    with qml.QueuingManager.stop_recording():
        problem = as_problem(problem)
        try:
            return _estimate(problem, keywords)
        except InputError as error:
            if keywords.get("state") is not None or problem.dimension <= MAX_RANDOM_DIMENSION:
                raise
            # Random starts are hopeless for a large problem, but its cost from a good start is still of interest.
            priced = _estimate(problem, keywords | {"state": "0" * problem.num_qubits})
            refusal = f"From the default start: {error}"
    note = "This is the cost from one good start (state=, or --state), without its preparation."
    return replace(priced, fits=False, notes=(note, f"{refusal}.", *priced.notes), _refusal=refusal)


def _estimate(problem: Problem, keywords: dict[str, Any]) -> Estimate:
    task, method, runner = request.prepare_run(problem, **keywords)
    with request.naming_reach(task):
        plan = method._plan(task)
        cost = runner.price(plan)
    notes = []
    if _adapts(method, task):
        notes.append(f"An upper bound: what {method.name} runs depends on what it reads.")
    if not runner.pricer.is_affordable(plan):
        notes.append("The gates are an upper bound: the circuits are too long to compile just for counting.")
    exact, refusal = not notes, _refusal(task, method, runner, plan)
    if refusal:
        notes.append(f"{refusal}.")
    elif runner.max_shots is not None and cost.shots > runner.max_shots:
        notes.append(f"The run stops, with no result, if it reaches the cap of {runner.max_shots:,} shots.")
    if runner.checkpoint and (stored := runner.checkpoint.stored_shots):
        notes.append(f"Of these shots, {stored:,} are in the checkpoint and will not run again.")
    return Estimate(
        cost=cost,
        exact=exact,
        fits=not refusal,
        paid=task.backend.target.paid,
        method=method.name,
        device=task.backend.name,
        notes=(*notes, *device_notes(task.backend, cost)),
        seed=task.seed,
        _refusal=refusal,
        _plan=plan,
        _gates=task.backend.target.gates or COMMON_GATES,
    )


def require_fit(task: Task, method: Method, runner: Runner) -> None:
    """Refuse, before anything is sent, a run that is past its target's limits or the cap on shots."""
    backend = task.backend
    limited = backend.target.max_qubits or runner.max_shots or (backend.device and backend.device.wires)
    if (limited or not backend.simulator) and (refusal := _refusal(task, method, runner, method._plan(task))):
        raise LimitError(refusal)


def _adapts(method: Method, task: Task) -> bool:
    return method._adapts(task) if isinstance(method, Iterative) else method._adaptive


def _check(task: Task, method: Method, runner: Runner, plan: Plan, quick: bool = False) -> None:
    if plan:
        runner.pricer.check_target([circuit for circuit, _ in plan], quick)
    if not _adapts(method, task):  # one that adapts usually stays far below its bound, and is stopped at the cap
        runner.check_shots(sum(sent_shots(circuit.shots, runner.backend.target) * copies for circuit, copies in plan))


def _refusal(task: Task, method: Method, runner: Runner, plan: Plan) -> str:
    """Which limit the plan is past, and what would fit; empty if it fits."""
    try:
        _check(task, method, runner, plan)
    except LimitError as error:
        return f"{error}. {_advice(task, method, runner)}"
    return ""


def _finest_fit(task: Task, method: Method, runner: Runner) -> float:
    """The task's precision if the method fits, else the finest round one that does, else infinity."""

    def fits(precision: float) -> bool:
        try:
            _check(task, method, runner, method._plan(replace(task, precision=precision)), quick=True)
        except InputError:
            return False
        return True

    low, high = task.hamiltonian.bounds
    first = math.floor(math.log10(task.precision))
    rounded = (float(f"{digit}e{power}") for power in range(first, first + 16) for digit in (1, 3))
    precisions = [task.precision, *(p for p in rounded if task.precision < p <= (high - low) / 8)]
    return precisions[bisect_left(precisions[:-1], True, key=fits)] if fits(precisions[-1]) else math.inf


def _advice(task: Task, method: Method, runner: Runner) -> str:
    shallow: list[Method] = [Iterative(), QMEGS()] if task.backend.mid_circuit else [QMEGS()]
    candidates = [method, *(other for other in shallow if other.name != method.name)]
    if task.problem.num_qubits <= (task.backend.target.max_qubits or task.problem.num_qubits):
        fitting = [(_finest_fit(task, candidate, runner), candidate) for candidate in candidates]
        precision, best = min(fitting, key=lambda pair: pair[0])
        if precision < math.inf:
            changes = [f'method="{best.name}"'] * (best is not method)
            changes += [f"precision={precision:g}"] * (precision != task.precision)
            return f"With {' and '.join(changes)} it would fit"
    hints = ["one good start (state=, or --state)"] * task.starts.random + ["fewer shots"] * bool(task.shots)
    return f"No other precision or shallower method would fit; try {' or '.join([*hints, 'a larger target'])}"

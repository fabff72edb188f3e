"""From the arguments of `solve` to a checked task and the method for it."""

from __future__ import annotations

import inspect
import math
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from .. import methods
from ..execution.checkpoint import Checkpoint
from ..execution.circuits import Circuit
from ..execution.runner import Runner
from ..execution.targets.backend import Backend, backend_of
from ..methods import auto
from ..methods.base import Method, Question, Task
from ..problems.hamiltonian import digest
from ..problems.problem import Problem, as_problem
from ..starts.choice import DEFAULT_OVERLAP, FAMILIES, Starts, given_start, random_starts
from ..support import checks
from ..support.errors import InputError, LimitError
from ..support.machine import DEFAULT_MAX_SECONDS
from ..support.storage import PathLike
from ..templates.evolutions import Evolution, Exact, Trotter, checked

MAX_SHOTS = 10**15
MAX_SYNTHESISED_QUBITS = 4  # a controlled matrix then has 256 CNOTs, fewer than any accurate Trotter circuit
STARTS_SHARE = 0.25  # of the risk: that random starts fail to reach some level


def method_of(method: Any) -> Method | None:
    """The method of that name, or the instance itself; `None` for "auto"."""
    if isinstance(method, Method):
        return method
    if isinstance(method, type) and issubclass(method, Method):
        return method()
    checks.choice("method", method, ["auto", *methods._BY_NAME])
    return None if method == "auto" else methods._BY_NAME[method]()


def _question(near: Any, between: Any) -> Question:
    if near is not None and between is not None:
        raise InputError(f"Give near or between, not both: got near={near} and between={between}")
    return Question(
        None if near is None else checks.finite("near", near),
        None if between is None else checks.interval("between", between),
    )


def _starts(problem: Problem, question: Question, state: Any, risk: float, seed: int) -> Starts:
    origin = ""
    if state is None and problem.reference is not None and question == Question():
        state, origin = problem.reference, ", the problem's reference state"
    if state is None or (isinstance(state, str) and state in FAMILIES):
        return random_starts(state or "random", problem, risk * STARTS_SHARE, np.random.default_rng([seed, 0]))
    gates, description = given_start(state, problem)
    return Starts((gates,), DEFAULT_OVERLAP, description + origin)


def _evolution(backend: Backend, problem: Problem) -> Evolution:
    return Exact() if backend.simulator or problem.num_qubits <= MAX_SYNTHESISED_QUBITS else Trotter()


def prepare(
    problem: Any,
    *,
    near: Any = None,
    between: Any = None,
    method: Any = "auto",
    precision: Any = 1e-3,
    confidence: Any = 0.99,
    state: Any = None,
    min_overlap: Any = None,
    evolution: Any = None,
    device: Any = None,
    shots: Any = None,
    seed: Any = None,
) -> tuple[Task, Method]:
    """Check every argument, and fill in the defaults that depend on the others."""
    question, chosen = _question(near, between), method_of(method)
    precision, risk = checks.positive("precision", precision), 1 - checks.probability("confidence", confidence)
    if shots is not None and (shots := checks.whole("shots", shots)) > MAX_SHOTS:
        raise LimitError(f"shots may be at most {MAX_SHOTS:.0e}, got {shots}")
    seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed, 0)
    backend = backend_of((chosen or Method)._device if device is None else device)
    problem = as_problem(problem)
    evolution = _evolution(backend, problem) if evolution is None else checked(evolution)
    starts = _starts(problem, question, state, risk, seed)
    if min_overlap is not None:
        if checks.positive("min_overlap", min_overlap) > 1:
            raise InputError(f"min_overlap is a squared overlap, at most 1; got {min_overlap}")
        starts = replace(starts, min_overlap=max(float(min_overlap), 1e-300))
    risk *= 1 - STARTS_SHARE if starts.random else 1
    task = Task(problem, question, precision, risk, starts, evolution, shots, seed, backend)
    with naming_reach(task):
        return task, chosen or auto.choose(task)


def prepare_run(
    problem: Any,
    *,
    max_seconds: Any = DEFAULT_MAX_SECONDS,
    max_shots: Any = None,
    checkpoint: PathLike | None = None,
    resubmit: Any = False,
    **keywords: Any,
) -> tuple[Task, Method, Runner]:
    """`prepare` for all keywords of `solve`, and the runner. Without a seed, a checkpoint's is taken."""
    max_seconds = checks.positive("max_seconds", max_seconds)
    max_shots = None if max_shots is None else checks.whole("max_shots", max_shots)
    if not isinstance(resubmit, bool):
        raise InputError(f"resubmit must be True or False, got {resubmit!r}")
    if resubmit and checkpoint is None:
        raise InputError("resubmit needs the checkpoint of the run that stopped")
    stored = None if checkpoint is None else Checkpoint(checkpoint, resubmit)
    if stored and keywords.get("seed") is None:
        keywords["seed"] = stored.seed
    task, method = prepare(problem, **keywords)
    if stored:
        stored.claim(identity(task, method))
    runner = Runner(task.backend, task.precision, task.seed, max_seconds, max_shots=max_shots, checkpoint=stored)
    return task, method, runner


def check_keywords(keywords: Mapping[str, Any]) -> None:
    """Refuse keywords of `solve` that would be wrong for any problem. The start needs one, so it is not checked."""
    known = {*inspect.signature(prepare).parameters, *inspect.signature(prepare_run).parameters}
    for name in keywords:
        checks.choice("keyword", name, sorted(known - {"problem", "keywords"}))
    method_of(keywords.get("method", "auto"))
    stand_ins: dict[str, Any] = {"state": "0", "method": "qpe", "checkpoint": None, "resubmit": False}
    prepare_run(np.eye(2), **{**keywords, **stand_ins})


def identity(task: Task, method: Method) -> dict[str, Any]:
    """All that decides a run's circuits and where they go. A target's options enter as a fingerprint alone."""
    target = task.backend.target
    starts = (Circuit(gates, task.system, 1).key for gates in task.starts.circuits)
    return {
        "problem": task.hamiltonian.key,
        "question": asdict(task.question),
        "method": re.sub(r" at 0x\w+", "", repr(method)),  # a function's address changes from run to run
        "precision": task.precision,
        "confidence": digest(task.risk),
        "start": digest(*starts),
        "min_overlap": task.starts.min_overlap,
        "evolution": repr(task.evolution),
        "device": [task.backend.name, digest(target.device, sorted(target.options.items()))],
        "shots": task.shots,
        "seed": task.seed,
    }


@contextmanager
def naming_reach(task: Task) -> Iterator[None]:
    """Add to a refusal the precision that its limit allows."""
    try:
        yield
    except LimitError as error:
        if error.excess is None:
            raise
        # A register grows by whole bits, so its work halves only when the precision doubles.
        reach = task.precision * 2.0 ** math.ceil(math.log2(min(error.excess, 1e307)))
        low, high = task.hamiltonian.bounds
        advice = "No useful precision is in reach"
        if reach <= max((high - low) / 16, 1e-9 * abs(high)):
            digit = 10.0 ** (math.floor(math.log10(reach)) - 1)
            advice = f"Within this limit, precision={math.ceil(reach / digit * 1.01) * digit:.2g} is in reach"
        if task.starts.random and str(error).startswith("Simulating"):
            advice += ". One good start (state=, or --state) needs far less work than random ones"
        raise LimitError(f"{error}. {advice}") from None

"""From the arguments of `solve` to a checked task and the method for it."""

from __future__ import annotations

import math
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from . import checks, methods
from .errors import InputError, LimitError
from .execution.backend import backend_of
from .methods import auto
from .methods.base import Method, Question, Task
from .methods.starts import DEFAULT_OVERLAP, FAMILIES, Starts, given_start, random_starts
from .problems.problem import Problem, as_problem
from .templates.evolutions import Exact, Trotter, checked

MAX_SHOTS = 10**15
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
    evolution = (Exact() if backend.simulator else Trotter()) if evolution is None else checked(evolution)
    problem = as_problem(problem)
    starts = _starts(problem, question, state, risk, seed)
    if min_overlap is not None:
        if checks.positive("min_overlap", min_overlap) > 1:
            raise InputError(f"min_overlap is a squared overlap, at most 1; got {min_overlap}")
        starts = replace(starts, min_overlap=max(float(min_overlap), 1e-300))
    risk *= 1 - STARTS_SHARE if starts.random else 1
    task = Task(problem, question, precision, risk, starts, evolution, shots, seed, backend)
    with naming_reach(task):
        return task, chosen or auto.choose(task)


@contextmanager
def naming_reach(task: Task) -> Iterator[None]:
    """Add to a refusal the precision that its limit allows."""
    try:
        yield
    except LimitError as error:
        if error.excess is None:
            raise
        # A register grows by whole bits, so its work halves only when the precision doubles.
        reach = task.precision * 2.0 ** math.ceil(math.log2(min(error.excess, 1e300)))
        low, high = task.hamiltonian.bounds
        advice = "No useful precision is in reach"
        if reach <= max((high - low) / 16, 1e-9 * abs(high)):
            digit = 10.0 ** (math.floor(math.log10(reach)) - 1)
            advice = f"Within this limit, precision={math.ceil(reach / digit * 1.01) * digit:.2g} is in reach"
        if task.starts.random and "phase bits" not in str(error):
            advice += ". One good start (state=, or --state) needs far less work than random ones"
        raise LimitError(f"{error}. {advice}") from None

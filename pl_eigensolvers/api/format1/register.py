"""The release's sizing of a phase register."""

from __future__ import annotations

import math

from ...methods.base import Task
from ...methods.phase.register import Register
from ...support.errors import LimitError
from ...templates.evolutions import Trotter, energy_error, with_steps
from ...templates.phase.tapers import Kaiser, Taper

MAX_PHASE_BITS = 40


def kept_weight(task: Task) -> float:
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


def register_of(
    task: Task, leakage: float, *, bits: int | None = None, taper: Taper | None = None, share: float = 0.5
) -> Register:
    hamiltonian, (low, high) = task.hamiltonian, task.hamiltonian.bounds
    precision = min(task.precision, (high - low) / 16) if high > low else task.precision
    rounding = 16 * hamiltonian.rounding
    if 8 * rounding > share * precision:  # the refusal names a precision that the largest register reaches too
        task.require_precision(8 * max(rounding, (high - low) / 2**MAX_PHASE_BITS) / share)
        precision = 8 * rounding / share
    taper = taper or _kaiser(leakage)
    trotterised = kept_weight(task) < task.starts.min_overlap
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

"""The choice behind `method="auto"`."""

from ..templates.evolutions import Exact
from .base import Method, Task
from .phase.iterative import Iterative
from .phase.qpe import QPE
from .search.fixed_point import cheaper_of
from .signal.qmegs import QMEGS, can_resolve


def choose(task: Task) -> Method:
    """The method that suits the question and the device."""
    backend = task.backend
    if backend.simulator and backend.ideal:
        return cheaper_of(task)
    # Collapsing onto a level takes all bits in one circuit, which in Trotter steps is far too deep for noise.
    if backend.mid_circuit and (backend.ideal or isinstance(task.evolution, Exact) or not can_resolve(task)):
        return Iterative()
    return QMEGS() if can_resolve(task) else QPE()


def shallow(task: Task) -> list[Method]:
    """The methods to try where a run is too large for its target."""
    return [Iterative(), QMEGS()] if task.backend.mid_circuit else [QMEGS()]

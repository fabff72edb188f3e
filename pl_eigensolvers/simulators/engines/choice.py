"""Chooses between diagonalising the sector and following the orbit, and keeps what it has diagonalised."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable
from typing import Literal

from ...problems.grids import PeriodicGrid
from ...support import progress
from ...support.errors import LimitError
from ...support.machine import free_memory, require_memory, require_time
from .dynamics import Dynamics
from .levels import Eigensystem, Levels, largest_block, predicted_cost
from .orbits import ChebyshevOrbit, Orbit, TrotterOrbit
from .sector import reachable
from .split_operator import SplitOrbit
from .start import Start

Engine = Literal["auto", "sector", "orbit"]
KEPT = 8
NEGLIGIBLE_SECONDS = 4e-3


class Engines:
    """The engines of one device.

    Attributes:
        batch: How many circuits share the time limit, and could share one diagonalisation.
    """

    def __init__(self, max_seconds: float, engine: Engine = "auto") -> None:
        self.max_seconds, self.engine, self.batch = max_seconds, engine, 1
        self._kept: deque[tuple[Hashable, Eigensystem]] = deque(maxlen=KEPT)
        self._spent: tuple[Hashable, float] = (None, 0.0)

    def levels(self, dynamics: Dynamics, start: Start) -> Levels:
        """The start in the eigenbasis, for a shortcut that has no other way."""
        levels = self._levels(dynamics, start, self.max_seconds)
        if levels is None:
            raise LimitError(
                "The basis states that this start reaches are too many to diagonalise within the memory and "
                f"{self.max_seconds:g} s (max_seconds, or --max-seconds on the command line)"
            )
        return levels

    def choose(self, dynamics: Dynamics, start: Start, count: int) -> Levels | Orbit:
        """The cheaper way to the first `count` powers of U on the start."""
        if self.engine == "sector":
            return self.levels(dynamics, start)
        if (levels := self._known(dynamics, start)) is not None:
            return levels
        stepped = SplitOrbit if isinstance(dynamics.hamiltonian, PeriodicGrid) else TrotterOrbit
        orbit = (ChebyshevOrbit if dynamics.step is None else stepped)(dynamics, start, count)
        seconds, fixed, growing = orbit.predicted_cost()
        # Once the orbits of one U have cost as much as its diagonalisation, buy that.
        key = dynamics.hamiltonian, dynamics.step
        spent = self._spent[1] if self._spent[0] == key else 0.0
        worth = min(max(spent + self.batch * seconds, NEGLIGIBLE_SECONDS), self.max_seconds)
        if self.engine == "auto" and (levels := self._levels(dynamics, start, worth)) is not None:
            return levels
        what = f"Simulating {dynamics.hamiltonian.num_qubits} qubits from this start"
        require_memory(what, fixed)
        require_time(what, self.batch * seconds, self.max_seconds)
        require_memory(what, fixed + growing, scales=True)
        self._spent = key, spent + seconds
        return orbit

    def _known(self, dynamics: Dynamics, start: Start) -> Levels | None:
        key = dynamics.hamiltonian, dynamics.step
        return next((basis.expand(start) for known, basis in self._kept if known == key and basis.holds(start)), None)

    def _levels(self, dynamics: Dynamics, start: Start, seconds: float) -> Levels | None:
        if (levels := self._known(dynamics, start)) is not None:
            return levels
        sector = reachable(dynamics.hamiltonian, start.states, largest_block(dynamics, seconds))
        if sector is None:
            return None
        needed, size = predicted_cost(sector, dynamics)
        if needed > seconds or (size > 1 << 26 and size > free_memory()):
            return None
        with progress.timed("Simulating", needed):
            self._kept.appendleft(((dynamics.hamiltonian, dynamics.step), Eigensystem(sector, dynamics)))
        return self._kept[0][1].expand(start)

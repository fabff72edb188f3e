"""The answer to one question, and its saved form."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..execution.cost import Cost
from ..problems.sparse_state import SparseState
from ..support.errors import InputError
from ..support.storage import PathLike, from_json, to_json, write_atomically
from ..templates.heralded import StateCircuit
from . import tables

FORMAT = "pl-eigensolvers result"
FORMAT_VERSION = 1
NOT_SAVED = ("circuit", "_find_state")


def read_saved(path: PathLike, decode: Callable[[Any], Any]) -> Any:
    """`decode` of a JSON file's content, with every fault as an `InputError` that names the file."""
    try:
        return decode(json.loads(Path(path).read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"Cannot load {str(path)!r}: {getattr(error, 'strerror', error)}") from error


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Energies with their errors, and what it took to find them.

    A certified result promises, with probability `confidence`: every reported energy has a true eigenvalue
    within its error, every error is at most `precision`, and no eigenvalue that answers the question and has
    a squared overlap of `min_overlap` with the start was missed.

    Attributes:
        energy: The answer (for an interval, its lowest level), or `None` where nothing was found.
        error: The answer's error.
        energies: All levels found, ascending.
        errors: Their errors.
        weights: Their estimated weight in the start; NaN where the method does not measure it.
        certified: Whether the promise holds. If not, errors are estimates and `notes` says why.
        cost: What the run costs on a quantum computer.
        details: What the method saw, by name.
        method: The name of the method that ran.
        parameters: Every parameter that it chose.
        device: The name of the device.
        notes: Warnings and remarks.
        failure: In a comparison or a sweep, why this run did not finish; else `None`.
        problem: The problem's name.
        unit: Its unit of energy.
        quantity: What the energies are: "energy", "singular value" or "eigenvalue".
        start: The start in words.
        seed: Repeats the run on a simulator.
        circuit: Prepares the answer's eigenstate in your own QNode, where the method can. It is not saved.
    """

    energy: Any
    error: float | None
    energies: np.ndarray
    errors: np.ndarray
    weights: np.ndarray
    certified: bool
    cost: Cost
    details: dict[str, Any]
    method: str
    parameters: dict[str, Any]
    device: str
    notes: tuple[str, ...]
    failure: str | None = None
    problem: str
    unit: str
    quantity: str = "energy"
    near: Any
    between: tuple[float, float] | None
    precision: float
    confidence: float
    start: str
    min_overlap: float
    seed: int
    circuit: StateCircuit | None = None
    _find_state: Callable[[], SparseState | np.ndarray] | None = field(default=None)

    def __post_init__(self) -> None:
        for array in (self.energies, self.errors, self.weights):
            array.setflags(write=False)

    @cached_property
    def state(self) -> np.ndarray | None:
        """The system's state vector for `energy`, computed on first use.

        It is `None` off a state-vector simulator, for a method that prepares no state, and after `load`.

        Raises:
            LimitError: If 2^n amplitudes do not fit in the memory. Use `sparse_state` then.
        """
        return None if self.sparse_state is None else self.sparse_state.vector()

    @cached_property
    def sparse_state(self) -> SparseState | None:
        """The same state as its `basis_states` and their `amplitudes`, which fit where 2^n amplitudes do not."""
        found = None if self._find_state is None else self._find_state()
        return SparseState.of(found) if isinstance(found, np.ndarray) else found

    def _saved(self) -> dict[str, Any]:
        members = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in NOT_SAVED}
        return to_json({"format": FORMAT, "format_version": FORMAT_VERSION, **members, "cost": asdict(self.cost)})

    @classmethod
    def _from_saved(cls, saved: Any) -> Result:
        if isinstance(saved, list):
            raise ValueError("it holds a list, which Comparison.load reads")
        if not isinstance(saved, dict) or saved.get("format") != FORMAT:
            raise ValueError("it is not a saved result")
        if saved.get("format_version") != FORMAT_VERSION:
            raise ValueError(
                f"it has format_version {saved.get('format_version')!r}, and this release reads "
                f"{FORMAT_VERSION}. Upgrade pl-eigensolvers"
            )
        names = [f.name for f in fields(cls) if f.name not in NOT_SAVED]
        if missing := [name for name in names if name not in saved]:
            raise ValueError(f"it lacks {', '.join(missing)}")
        members = {name: from_json(saved[name]) for name in names}
        for name in ("energies", "errors", "weights"):
            if not isinstance(members[name], np.ndarray) or len(members[name]) != len(members["energies"]):
                raise ValueError(f"{name} is not a list of one number for each level")
        between = None if saved["between"] is None else tuple(saved["between"])
        plain = {"notes": tuple(saved["notes"]), "parameters": saved["parameters"], "between": between}
        members.update(plain, cost=Cost(**members["cost"]))
        return cls(**members)

    def save(self, path: PathLike) -> None:
        """Write the result as JSON. The file is replaced in one step, so a crash cannot leave half of it."""
        write_atomically(path, json.dumps(self._saved(), allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Result:
        """Read a result that `save` or `--json` wrote."""
        return read_saved(path, cls._from_saved)

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw what the method saw, on `ax` or a new figure, and save it to `path` if given.

        Returns:
            The Matplotlib figure. This needs the extra `plot`.
        """
        from .plots import plot_result

        return plot_result(self, path, ax)

    def __repr__(self) -> str:
        return tables.result_text(self)

    def _repr_html_(self) -> str:
        return tables.result_html(self)

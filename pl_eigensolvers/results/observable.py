"""An observable's value in the levels of a result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class Observable:
    """An expectation value in each level of a result. One with components, like a dipole, has an axis for them.

    Attributes:
        values: One for each of the result's `energies`; NaN where the level was not asked for or not measured.
        errors: In a certified result, they cover the shot noise and the other levels that are left in the state.
        averaged: Whether a level is known to be degenerate or merged with another, so that its value is an average.
        level: The place of the result's answer among them, or `None` if it has none.
        labels: The name of each component.
    """

    values: np.ndarray
    errors: np.ndarray
    averaged: np.ndarray
    level: int | None
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        for array in (self.values, self.errors, self.averaged):
            array.setflags(write=False)

    def _of_answer(self, array: np.ndarray) -> Any:
        if self.level is None:
            return None
        return array[self.level] if array.ndim > 1 else float(array[self.level])

    @property
    def value(self) -> Any:
        """The value in the result's answer: a number, or an array of components."""
        return self._of_answer(self.values)

    @property
    def error(self) -> Any:
        """Its error."""
        return self._of_answer(self.errors)

    @classmethod
    def _from_saved(cls, saved: Any, levels: int) -> Observable:
        """From what `from_json` makes of its members."""
        if not isinstance(saved, dict) or not {"values", "errors", "averaged", "level", "labels"} <= saved.keys():
            raise ValueError("an observable lacks some of its members")
        values, errors = (np.array(saved[name], dtype=float) for name in ("values", "errors"))
        averaged, labels = np.array(saved["averaged"], dtype=bool), tuple(map(str, saved["labels"]))
        sizes = values.shape[:1] == averaged.shape == (levels,) and errors.size == values.size == levels * len(labels)
        if not sizes or saved["level"] not in (None, *range(levels)):
            raise ValueError("an observable does not have one value for each level")
        return cls(values=values, errors=errors, averaged=averaged, level=saved["level"], labels=labels)

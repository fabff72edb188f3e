"""Where a run begins if the user gives no state of their own: `choose` a recipe, and `prepare` it.

A checkpoint keeps the recipe. So `choose` is free to change, while `prepare` must always make the same gates of a
recipe: other gates need a new `kind`, or a new field whose default keeps the old ones.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..execution.choices import storable
from ..problems.problem import Problem
from .base import DEFAULT_OVERLAP, Starts
from .given import reference_start
from .random import FAMILIES, all_basis_states, random_count, random_starts

NAMES = tuple(FAMILIES)  # that `state` may be
RISK_SHARE = 0.25


@storable("starts")
@dataclass(frozen=True)
class Recipe:
    """All that it takes, with the problem and the seed, to make the same starts again.

    Attributes:
        kind: "reference", "all-basis", or a random family.
        min_overlap: Unless the user sets it.
        risk_share: Of the run's risk: that the starts fail to reach some level.
    """

    kind: str
    min_overlap: float
    count: int = 1
    risk_share: float = 0.0


def choose(name: str | None, problem: Problem, lowest: bool, risk: float) -> Recipe:
    """The recipe for one of the `NAMES`, or for no name. `lowest`: the question is for the lowest level."""
    if name is None and lowest and problem.reference is not None:
        return Recipe("reference", DEFAULT_OVERLAP)
    # The lowest level needs only its own eigenvector reached. Basis states promise nothing, so none is spared.
    count = random_count(1 if lowest and name != "random-basis" else problem.dimension, risk * RISK_SHARE)
    if name == "random-basis" and problem.dimension <= count:
        return Recipe("all-basis", 1 / problem.dimension, problem.dimension, RISK_SHARE)
    return Recipe(name or "random", max(1 / (4 * problem.dimension), 1e-300), count, RISK_SHARE)


def prepare(recipe: Recipe, problem: Problem, seed: int) -> Starts:
    """The starts of a recipe."""
    if recipe.kind == "reference":
        return replace(reference_start(problem), min_overlap=recipe.min_overlap)
    if recipe.kind == "all-basis":
        return all_basis_states(problem)
    return random_starts(recipe.kind, problem, recipe.count, recipe.min_overlap, seed)

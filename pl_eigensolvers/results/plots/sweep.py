"""A sweep: the levels that were asked for, against the swept quantity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.errors import InputError
from ...support.storage import PathLike
from ..record import Record
from ..tables import asked_places, two_digits
from .canvas import GREY, axis_label, colour_of, finish, literal, new_panels


def _positions(x: Any, points: int) -> np.ndarray:
    try:
        positions = np.arange(points) if x is None else np.array(list(x), dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"x must hold one number for each point: {error}") from error
    if positions.shape != (points,) or not np.isfinite(positions).all():
        raise InputError(f"x must hold one finite number for each of the {points} points, got shape {positions.shape}")
    return positions


def plot_sweep(results: Sequence[Record], title: str, path: PathLike | None, ax: Any, x: Any, xlabel: str) -> Any:
    """The figure for `Sweep.plot`."""
    positions, answered = _positions(x, len(results)), [result for result in results if result.energy is not None]
    if not results:
        raise InputError("The sweep has no points to draw")
    if len(units := {result.unit for result in answered}) > 1:
        raise InputError(f"The points have different units, and cannot share an axis: {sorted(units)}")
    (ax,) = new_panels(path, ax)
    levels = [(result.energies[asked_places(result)], result.errors[asked_places(result)]) for result in results]
    if not ax.has_data() and results[0].between is None:  # lines guide the eye, unless there is a curve to do that
        order = np.argsort(positions, kind="stable")
        for rank in range(max(len(energies) for energies, _ in levels)):
            line = [levels[k][0][rank] if rank < len(levels[k][0]) else np.nan for k in order]
            ax.plot(positions[order], line, color="0.8", linewidth=1)
    for method, certified in dict.fromkeys((result.method, result.certified) for result in answered):
        own = [k for k, result in enumerate(results) if (result.method, result.certified) == (method, certified)]
        energies, errors = np.concatenate([levels[k] for k in own], axis=1)
        label = f"{literal(method)}, {'not ' * (not certified)}certified, within ± {two_digits(errors.max())}"
        ax.errorbar(
            np.repeat(positions[own], [len(levels[k][0]) for k in own]), energies, errors, fmt="o", markersize=4,
            capsize=2, color=colour_of(method), markerfacecolor=None if certified else "white", label=label,
        )  # fmt: skip
    if missing := [place for place, result in zip(positions, results, strict=True) if result.energy is None]:
        along = ax.get_xaxis_transform()
        ax.plot(missing, [0.03] * len(missing), "x", color=GREY, transform=along, label="failed, or no level found")
    first = (answered or results)[0]
    ax.set_xlabel(literal(xlabel) or ("Point" if x is None else "x"))
    ax.set_ylabel(axis_label(first.quantity, first.unit))
    ax.ticklabel_format(axis="y", useOffset=False)
    if x is None:
        ax.xaxis.get_major_locator().set_params(integer=True)
    return finish(ax, [title, first.problem if len({result.problem for result in answered}) == 1 else ""], path)

"""Pictures of results. The picture follows from what a method left in `details`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import InputError, import_extra
from .storage import PathLike, check_writable, printable

if TYPE_CHECKING:
    from .result import Result

PICTURE_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")
ANSWER_COLOUR = "C3"


def check_picture(path: PathLike) -> None:
    """Refuse a picture that could not be saved."""
    import_extra("matplotlib", "plot")
    if Path(path).suffix.lower() not in PICTURE_FORMATS:
        raise InputError(f"Cannot draw {str(path)!r}: the name must end in {', '.join(PICTURE_FORMATS)}")
    check_writable(path)


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not read as a formula."""
    return printable(text).replace("$", r"\$")


def axis_label(quantity: str, unit: str) -> str:
    """A label with its unit."""
    return f"{quantity[0].upper()}{quantity[1:]} ({literal(unit) or 'units of H'})"


def new_axes(path: PathLike | None, ax: Any) -> Any:
    """`ax`, or new axes: in a window's figure, unless the picture only goes to a file."""
    if path is not None:
        check_picture(path)
    if ax is not None:
        return ax
    size = {"figsize": (7, 4.2), "layout": "constrained"}
    if path is not None:
        return import_extra("matplotlib.figure", "plot").Figure(**size).subplots()
    return import_extra("matplotlib.pyplot", "plot").subplots(**size)[1]


def finish(ax: Any, title: str, path: PathLike | None) -> Any:
    """Add the title and the legend, and save."""
    ax.set_title(literal(title))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    if path is not None:
        ax.figure.savefig(path, dpi=150)
    return ax.figure


def _mark_answer(ax: Any, result: Result) -> None:
    ax.set_xlabel(axis_label(result.quantity, result.unit))
    if result.between is not None:
        ax.axvspan(*result.between, color="0.9", zorder=0, label="interval asked for")
    if result.near is not None:
        ax.axvline(result.near, color="0.4", linestyle="--", label="near")
    if result.energy is not None:
        ax.axvline(result.energy, color=ANSWER_COLOUR, linestyle=":", label="answer")


def _histogram(ax: Any, result: Result, histogram: Any) -> None:
    ax.vlines(histogram["energies"], 0.5, histogram["counts"], color="C0")
    ax.plot(histogram["energies"], histogram["counts"], ".", color="C0", label="outcomes")
    ax.set(ylabel="Shots", yscale="log")
    ax.set_ylim(bottom=0.5)
    _mark_answer(ax, result)


def _levels(ax: Any, result: Result) -> None:
    heights = np.nan_to_num(result.weights, nan=1.0)
    ax.errorbar(result.energies, heights, xerr=result.errors, fmt="o", capsize=3, label="levels")
    ax.set(ylabel="Weight in the start", ylim=(0, 1.05))
    _mark_answer(ax, result)


DRAWERS: dict[str, Callable[[Any, Result, Any], None]] = {"histogram": _histogram}


def plot_result(result: Result, path: PathLike | None = None, ax: Any = None) -> Any:
    """The figure for `Result.plot`."""
    ax = new_axes(path, ax)
    if (key := next((key for key in DRAWERS if key in result.details), None)) is None:
        _levels(ax, result)
    else:
        DRAWERS[key](ax, result, result.details[key])
    return finish(ax, ": ".join(filter(None, (result.problem, result.method))), path)

"""Pictures of results. The picture follows from what a method left in `details`."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..support.errors import InputError, import_extra
from ..support.storage import PathLike, check_writable, printable, write_atomically
from .record import Record
from .tables import rounded

PICTURE_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")
ANSWER_COLOUR = "C3"
MARKERS = "osD^v<>P"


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


def finish(ax: Any, title: str, path: PathLike | None, beside: bool = False) -> Any:
    """Add the title and the legend, inside the axes or `beside` them, and save."""
    ax.set_title(literal(title))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**({"loc": "center left", "bbox_to_anchor": (1, 0.5)} if beside else {}))
    if path is not None:
        picture = io.BytesIO()
        ax.figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=150)
        write_atomically(path, picture.getvalue())
    return ax.figure


def _mark_answer(ax: Any, result: Record) -> None:
    ax.set_xlabel(axis_label(result.quantity, result.unit))
    if result.between is not None:
        ax.axvspan(*result.between, color="0.9", zorder=0, label="interval asked for")
    if result.near is not None:
        ax.axvline(result.near, color="0.4", linestyle="--", label="near")
    if result.energy is not None:
        ax.axvline(result.energy, color=ANSWER_COLOUR, linestyle=":", label="answer")


def _histogram(ax: Any, result: Record, histogram: Any) -> None:
    ax.vlines(histogram["energies"], 0.5, histogram["counts"], color="C0")
    ax.plot(histogram["energies"], histogram["counts"], ".", color="C0", label="outcomes")
    ax.set(ylabel="Shots", yscale="log")
    ax.set_ylim(bottom=0.5)
    _mark_answer(ax, result)


def _curve(ax: Any, result: Record, energies: Any, values: Any, label: str) -> None:
    order = np.argsort(energies)
    ax.plot(np.asarray(energies)[order], np.asarray(values)[order], ".-", markersize=3, linewidth=0.6)
    ax.plot(result.energies, np.zeros(len(result.energies)), "^", color="C1", label="levels")
    ax.set_ylabel(label)
    _mark_answer(ax, result)


def _scan(ax: Any, result: Record, scan: Any) -> None:
    _curve(ax, result, scan["energies"], scan["probabilities"], "Probability that the probe decays")


def _decay(ax: Any, result: Record, decay: Any) -> None:
    ax.semilogx(decay["times"], decay["probabilities"], "o-")
    ax.set(xlabel=f"Time (1/{literal(result.unit) or 'units of H'})", ylabel="Probability that the probe decays")


def _filter(ax: Any, result: Record, curve: Any) -> None:
    _curve(ax, result, curve["energies"], curve["values"], "Filtered signal")


def _steps(ax: Any, result: Record, energies: Any) -> None:
    ax.plot(1 + np.arange(len(energies)), energies, ".-", markersize=4, label="after each step")
    if result.energy is not None:
        ax.axhline(result.energy, color=ANSWER_COLOUR, linestyle=":", label="answer")
    ax.set(xlabel="Step", ylabel=axis_label(result.quantity, result.unit))
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.ticklabel_format(axis="y", useOffset=False)


def _subspace(ax: Any, result: Record, curve: Any) -> None:
    ax.semilogx(curve["sizes"], curve["energies"], "o-", label="from the machine's readings")
    ax.semilogx(curve["sizes"], curve["control_energies"], "s--", color="0.5", label="control, with no circuit")
    ax.set(xlabel="Basis states, the most frequent first", ylabel=axis_label(result.quantity, result.unit))
    ax.ticklabel_format(axis="y", useOffset=False)


def _windows(ax: Any, result: Record, windows: Any) -> None:
    skipped = min(1, len(windows["low"]) - 1)  # the first window is the whole register, and would dwarf the others
    low, high, found = (np.asarray(windows[key])[skipped:] for key in ("low", "high", "found"))
    for kind, colour, label in [(True, "C0", "held a level"), (False, "0.6", "empty")]:
        if len(rows := np.flatnonzero(found == kind)):
            halves = (high - low)[rows] / 2
            ax.errorbar(low[rows] + halves, rows + 1, xerr=halves, fmt="none", color=colour, capsize=4, label=label)
    ax.set_ylabel("Window searched")
    ax.yaxis.get_major_locator().set_params(integer=True)
    _mark_answer(ax, result)


def _levels(ax: Any, result: Record) -> None:
    known = not np.isnan(result.weights).any()
    heights = result.weights if known else np.ones(len(result.weights))
    ax.errorbar(result.energies, heights, xerr=result.errors, fmt="o", capsize=3, label="levels")
    ax.set(ylim=(0, 1.05), ylabel="Weight in the start" if known else "")
    ax.yaxis.set_visible(known)
    _mark_answer(ax, result)


def _plane(ax: Any, result: Record) -> None:
    ax.plot(result.energies.real, result.energies.imag, "o", label="eigenvalues")
    ax.margins(0.3)
    for value, style, label in [(result.near, "kx", "near"), (result.energy, f"{ANSWER_COLOUR}+", "answer")]:
        if value is not None:
            ax.plot(value.real, value.imag, style, markersize=14, label=label)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    ax.set_aspect("equal", adjustable="datalim")


def _wave_function(ax: Any, result: Record, grid: Any) -> None:
    """In one dimension ψ(x). In more, |ψ|² of the first two, summed over the others."""
    assert result.state is not None
    axes = [np.linspace(a, b, n) for a, b, n in zip(grid["first"], grid["last"], grid["points"], strict=True)]
    wave = result.state.reshape(grid["points"]) / np.sqrt(np.prod([x[1] - x[0] for x in axes]))
    if len(axes) == 1:
        ax.plot(axes[0], wave.real, label=f"E = {rounded(result.energy, result.error or 0)} {literal(result.unit)}")
        ax.set(xlabel="x", ylabel="Wave function ψ(x)")
        return
    density = (np.abs(wave) ** 2).reshape(*wave.shape[:2], -1).sum(axis=2) * np.prod([x[1] - x[0] for x in axes[2:]])
    ax.figure.colorbar(ax.pcolormesh(axes[0], axes[1], density.T), ax=ax, label="Density |ψ|²")
    ax.set(xlabel="x", ylabel="y")


DRAWERS: dict[str, Callable[[Any, Record, Any], None]] = {
    "grid": _wave_function,
    "windows": _windows,
    "step_energies": _steps,
    "subspace": _subspace,
    "scan": _scan,
    "decay": _decay,
    "filter": _filter,
    "histogram": _histogram,
}


def plot_result(result: Record, path: PathLike | None = None, ax: Any = None) -> Any:
    """The figure for `Result.plot`."""
    ax = new_axes(path, ax)
    keys = [key for key in DRAWERS if key in result.details and (key != "grid" or result.state is not None)]
    if result.quantity == "eigenvalue":
        _plane(ax, result)
    elif keys:
        DRAWERS[keys[0]](ax, result, result.details[keys[0]])
    else:
        _levels(ax, result)
    if (
        result.quantity == "singular value"
        and ax.get_xlabel().startswith("Singular")
        and (right := ax.get_xlim()[1]) > 0
    ):
        ax.set_xlim(max(ax.get_xlim()[0], -0.02 * right), right)  # the other half mirrors this one
    return finish(ax, ": ".join(filter(None, (result.problem, result.method))), path)


def plot_comparison(results: Sequence[Record], path: PathLike | None = None, ax: Any = None) -> Any:
    """The figure for `Comparison.plot`."""
    ax = new_axes(path, ax)
    toffolis = any(result.cost.total_toffolis for result in results)  # stored comparisons may have none
    for k, result in enumerate(result for result in results if result.error is not None):
        gates, style = (
            float(max(1, result.cost.total_toffolis if toffolis else result.cost.total_two_qubit_gates)),
            {"color": f"C{k % 10}", "marker": MARKERS[k % 8]},
        )
        label = result.method + " (certified)" * result.certified
        ax.plot(gates, result.error, linestyle="none", label=label, **style)
        if true_error := result.details.get("true_error"):
            ax.plot(
                [gates] * 2, [result.error, true_error], linewidth=0.6, markerfacecolor="white", markevery=[1], **style
            )
    ax.axhline(results[0].precision, color="0.4", linestyle="--", label="precision asked for")
    ax.set(xscale="log", yscale="log", xlabel=f"{'Toffolis' if toffolis else 'Two-qubit gates'} of all shots")
    ax.set_ylabel(f"{axis_label('error', results[0].unit)}\nfilled: stated, open: true")
    return finish(ax, ": ".join(filter(None, (results[0].problem, "error against cost"))), path, beside=True)

"""The question and the levels, marked on an axis of energy."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..record import Record
from ..tables import asked_places, nearest_places, rounded, two_digits
from .canvas import GREY, INK, LETTERS_PER_INCH, PALE, SMALL, axis_label, colour_of, inches, tint

Span = tuple[float, float]
LEADER = {"arrowstyle": "-", "color": "0.7", "linewidth": 0.6, "patchA": None}
NAMED = 16  # more values than these would overlap


def value_of(result: Record, place: int) -> str:
    """A level with its error."""
    energy, error = result.energies[place], result.errors[place]
    return f"{rounded(energy, error).replace('-', '−')} ± {two_digits(error)}"


def spread(places: Any, gap: float) -> np.ndarray:
    """Ascending places between 0 and 1, moved as little as keeps them `gap` apart."""
    steps = gap * np.arange(len(places))
    slack = np.asarray(places) - steps
    middle = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    return steps + middle.clip(gap / 2, max(gap / 2, 1 - gap * (len(places) - 0.5)))


def zoom(result: Record, seen: Any = (), line_width: float = 0.0) -> Span:
    """The energies that were asked about, with room for lines of this width. `seen` are those that the data cover."""
    asked = asked_places(result)
    ends = [*(result.energies - 3 * result.errors)[asked], *(result.energies + 3 * result.errors)[asked]]
    reach = [*ends, *seen] or [result.near or 0.0]
    # A question may be far wider than the spectrum, or far from it.
    width = max(reach) - min(reach) or np.inf
    if result.between is not None:
        inner = [end for end in result.between if min(reach) - width <= end <= max(reach) + width and np.isfinite(end)]
        ends += inner if ends else [end for end in result.between if np.isfinite(end)]
    if result.near is not None and min(reach) - width <= result.near <= max(reach) + width:
        ends += [result.near, *(2 * result.near - result.energies[asked])]  # as far as a nearer level could lie
    low, high = min(ends or reach), max(ends or reach)
    margin = max(0.08 * (high - low), line_width, result.precision / 2, 1e-12 * abs(high))
    return max(low - margin, -margin / 4) if result.quantity == "singular value" else low - margin, high + margin


def _mark_question(ax: Any, result: Record) -> None:
    """The interval or the energy that was asked for, as far as it is in view."""
    low, high = ax.get_xlim()
    if result.between is not None:
        ends = np.clip(result.between, low, high)
        for outside in [(low, ends[0]), (ends[1], high)]:
            if outside[0] < outside[1]:
                ax.axvspan(*outside, color=PALE, linewidth=0, zorder=0, label="outside the interval asked for")
    if result.near is not None and low <= result.near <= high:
        ax.axvline(result.near, color=GREY, linestyle="--", linewidth=1, ymax=0.78, label=f"asked near {result.near:g}")


def mark_levels(ax: Any, result: Record, origin: float = 0.0) -> None:
    """Each level in view with its error bar and value, in room that is made above the data."""
    (low, high), energies = ax.get_xlim(), result.energies - origin
    inside = np.flatnonzero((energies >= low) & (energies <= high))
    if not len(inside):
        ax.text(0.5, 0.5, "no level found", transform=ax.transAxes, ha="center", color=GREY)
        return
    named = nearest_places(result, inside, NAMED)
    texts = [value_of(result, place) for place in named]
    stacked = [text.replace(" ±", "\n±") for text in texts] if len(texts) > 1 else texts
    room = (1 + max(len(line) for text in stacked for line in text.splitlines())) / (LETTERS_PER_INCH * inches(ax))
    upright = len(named) > 1 and room * len(named) > 0.9
    height, gap = (0.5, 0.17 / inches(ax)) if upright else (0.87 if len(named) == 1 else 0.8, room)
    texts = texts if upright else stacked
    bottom, top = ax.yaxis.get_transform().transform(ax.get_ylim())
    ax.set_yticks([tick for tick in ax.get_yticks() if min(ax.get_ylim()) <= tick <= max(ax.get_ylim())])
    ax.set_ylim(ax.yaxis.get_transform().inverted().transform([bottom, bottom + (top - bottom) / (height - 0.04)]))
    ax.yaxis.label.set_y(max(height / 2, 0.4))

    along, band = ax.get_xaxis_transform(), tint(colour_of(result.method), 0.16)
    for energy, error in zip(energies[named], result.errors[named], strict=True):
        ax.axvspan(energy - error, energy + error, ymax=height, color=band, zorder=0.5)
    style = {"fmt": "o", "color": INK, "markersize": 4, "capsize": 3, "label": "level with its error bar"}
    ax.errorbar(energies[inside], np.full(len(inside), height), xerr=result.errors[inside], transform=along, **style)
    first, last, *scaled = ax.xaxis.get_transform().transform([low, high, *energies[named]])
    places = spread((np.array(scaled) - first) / (last - first), gap)
    for place, text, across in zip(named, texts, places, strict=True):
        ax.annotate(
            text, (energies[place], height), (across, height + 0.06), along, "axes fraction",
            LEADER | {"relpos": (0.5, 0), "shrinkA": 5 * upright},
            ha="center", va="bottom", rotation=90 * upright, fontsize=SMALL - upright, in_layout=False,
            fontweight="bold" if result.energies[place] == result.energy else "normal",
        )  # fmt: skip


def energy_axis(ax: Any, result: Record, span: Span) -> None:
    """Make the horizontal axis one of energy over `span`, with the question and the levels."""
    ax.set(xlim=span, xlabel=axis_label(result.quantity, result.unit))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=max(2, int(inches(ax) * 1.2)))
    _mark_question(ax, result)
    mark_levels(ax, result)


def ladder(ax: Any, result: Record) -> None:
    """All levels that were found, as a level diagram. Each rung is as long as the root of its weight."""
    energies, asked = result.energies, asked_places(result)
    lengths = np.sqrt(np.nan_to_num(result.weights, nan=1.0).clip(1e-12))
    colours = [INK if place in asked else colour_of(result.method) for place in range(len(energies))]
    lengths = 0.04 + 0.2 * lengths / lengths.max()
    ax.hlines(energies, 0, lengths, colors=colours, linewidth=2)
    margin = 0.06 * np.ptp(energies) or result.precision
    low, high = energies[0] - margin, energies[-1] + margin
    named = nearest_places(result, np.arange(len(energies)), NAMED)
    for place, up in zip(named, spread((energies[named] - low) / (high - low), 0.058), strict=True):
        ax.annotate(
            value_of(result, place), (lengths[place], energies[place]), (0.35, up), "data", "axes fraction",
            LEADER | {"relpos": (0, 0.5), "shrinkA": 5},
            va="center", fontsize=SMALL - 1, fontweight="bold" if place in asked else "normal",
        )  # fmt: skip
    ax.set(xlim=(0, 1), ylim=(low, high), xticks=[], ylabel=axis_label(result.quantity, result.unit))
    ax.set_title(f"The {len(energies)} levels found", fontsize=SMALL)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.spines["bottom"].set_visible(False)

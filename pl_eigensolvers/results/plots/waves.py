"""Wave functions of grid problems, in their potential."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..record import Record
from ..tables import asked_places, nearest_places
from .canvas import GREY, PALE, SMALL, axis_label, colour_of, tint
from .marks import spread, value_of

DRAWN_STATES = 8
FAINT = 1e-3  # of the largest amplitude


def wave_functions(ax: Any, result: Record) -> None:
    """In one dimension, ψ(x) of each level at the height of its energy. In more, |ψ|² over the first two."""
    grid = result.details["grid"]
    axes = [np.linspace(a, b, n) for a, b, n in zip(grid["first"], grid["last"], grid["points"], strict=True)]
    (_line if len(axes) == 1 else _density)(ax, result, axes, grid["potential"])


def _line(ax: Any, result: Record, axes: list[np.ndarray], potential: dict[str, Any]) -> None:
    (x,), colour, asked = axes, colour_of(result.method), asked_places(result)
    where, values = x[:: potential["strides"][0]], np.asarray(potential["values"])
    states = dict(zip(asked, result.states, strict=False))
    places = [place for place in nearest_places(result, asked, DRAWN_STATES) if states.get(place) is not None]
    floor, earlier = values.min(), ax.has_data()  # several results may share the axes
    across, up = ([*ax.get_xlim()], [*ax.get_ylim()]) if earlier else ([], [])
    for number, place in enumerate(places):
        wave, energy = np.real(states[place]) / np.abs(states[place]).max(), result.energies[place]
        # Over the number of lobes, the height above the floor is about the spacing of the levels.
        lobes = 1 + np.count_nonzero(np.diff(np.sign(wave[np.abs(wave) > 0.05])))
        height = 0.55 * max(energy - floor, result.precision) / lobes
        close = number and energy - result.energies[places[number - 1]] < height / 4
        ax.plot(x, energy + height * wave, "--" if close else "-", color=colour, label="ψ(x), drawn at its energy")
        ax.plot(x[[0, -1]], [energy] * 2, color=tint(colour, 0.4), linewidth=0.7, zorder=1)
        left, right = x[np.abs(wave) > FAINT][[0, -1]]
        across += [max(x[0], left - 0.1 * (right - left)), min(x[-1], right + 0.1 * (right - left))]
        up += [floor - 0.2 * height, energy + 2 * height]
    between = values[(where > min(across)) & (where < max(across))]
    barriers = between[1:-1][(between[1:-1] > between[:-2]) & (between[1:-1] >= between[2:])]
    up += [floor + 1.08 * (top - floor) for top in barriers if not earlier and top - floor < 3 * np.ptp(up)]
    ax.fill_between(where, min(up), values, color=PALE, zorder=0)
    ax.plot(where, values, color=GREY, zorder=1, label="potential V(x)")
    ax.set(xlim=(min(across), max(across)), ylim=(min(up), max(up)), xlabel="x")
    ax.set_ylabel(axis_label(result.quantity, result.unit))
    for place in places:
        anchor = {"xy": (1.02, result.energies[place]), "xycoords": ax.get_yaxis_transform(), "annotation_clip": False}
        ax.annotate(value_of(result, place), **anchor, va="center", size=SMALL, gid="level")
    labels = sorted((text for text in ax.texts if text.get_gid() == "level"), key=lambda text: text.xy[1])
    for text, share in zip(labels, spread([(text.xy[1] - min(up)) / np.ptp(up) for text in labels], 0.06), strict=True):
        text.set_y(min(up) + share * np.ptp(up))


def _density(ax: Any, result: Record, axes: list[np.ndarray], potential: dict[str, Any]) -> None:
    assert result.state is not None
    x, y = axes[:2]
    density = (np.abs(result.state) ** 2).reshape(len(x), len(y), -1).sum(axis=2) / ((x[1] - x[0]) * (y[1] - y[0]))
    shades = _shades(colour_of(result.method))
    ax.figure.colorbar(ax.pcolormesh(x, y, density.T, cmap=shades, vmin=0, rasterized=True), ax=ax, label="|ψ|²")
    values, (across, up) = np.asarray(potential["values"]), potential["strides"]
    if np.ptp(values):
        lines = ax.contour(x[::across], y[::up], values.T, 6, colors=GREY, linewidths=0.6)
        ax.clabel(lines, fontsize=SMALL - 2)
        ax.plot([], [], color=GREY, linewidth=0.6, label="potential" + ", least over the other axes" * (len(axes) > 2))
    ax.set(xlabel="x", ylabel="y", aspect="equal" if 1 / 3 < np.ptp(x) / np.ptp(y) < 3 else "auto")


def _shades(colour: str) -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("density", ["white", colour])

"""What a method read, over the energies that were asked about."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..record import Record
from ..tables import asked_places, rounded, two_digits
from .canvas import GREY, INK, SMALL, axis_label, colour_of, literal, tint
from .marks import NAMED, Span, energy_axis, mark_levels, zoom

DECAY = "Probability that the probe decays"
CURVE_POINTS = 1500
FILTERED_LEVELS = 64


def _within(energies: Any, span: Span) -> np.ndarray:
    return (np.asarray(energies) >= span[0]) & (np.asarray(energies) <= span[1])


def _ends(energies: Any) -> list[float]:
    return [min(energies), max(energies)] if len(energies) else []


def histogram(ax: Any, result: Record) -> None:
    """The outcomes of a phase register."""
    energies, counts = (np.asarray(result.details["histogram"][key]) for key in ("energies", "counts"))
    span, colour = zoom(result, _ends(energies)), colour_of(result.method)
    shown = _within(energies, span)
    width = 7 if span[1] - span[0] < 20 * result.precision else 2
    ax.vlines(energies[shown], 0, counts[shown], color=colour, linewidth=width, label="readings of the register")
    ax.set(ylabel="Shots", ylim=(0, counts[shown].max(initial=1)))
    ax.yaxis.get_major_locator().set_params(integer=True, nbins=5)
    energy_axis(ax, result, span)


def filtered_signal(ax: Any, result: Record) -> None:
    """|mean of signal(t)·exp(iEt)| from Hadamard tests, which peaks at each level with about its weight."""
    times, values = (np.asarray(result.details["signal"][key]) for key in ("times", "values"))
    width = 1 / (math.sqrt(np.mean(times**2)) or 1.0)
    span = zoom(result, _ends(result.details.get("filter", {}).get("energies", ())), 10 * width)
    peaks = result.energies[_within(result.energies, span)][:FILTERED_LEVELS, None] + width * np.linspace(-4, 4, 33)
    energies = np.union1d(np.linspace(*span, CURVE_POINTS), peaks)
    heights = np.array([abs(np.exp(1j * energy * times) @ values) for energy in energies]) / len(times)
    ax.plot(energies, heights, color=colour_of(result.method), label="signal of the Hadamard tests, filtered")
    ax.set(ylabel="Weight", ylim=(0, heights.max() or 1))
    energy_axis(ax, result, span)


def stages(ax: Any, result: Record) -> None:
    """A resonance scan. Stages differ in time and so in height, and no line joins two of them or spans a gap."""
    scans = [stage for stage in result.details["stages"] if len(stage["energies"])]
    seen = _ends(np.concatenate([[], *(stage["energies"] for stage in scans)]))
    span, tallest = zoom(result, seen, 16 / scans[-1]["time"] if scans else 0.0), 0.0
    scans = [stage for stage in scans if _within(stage["energies"], span).sum() > 2] or scans
    names = {1: "coarsest", len(scans): "finest"}
    for number, stage in enumerate(scans, 1):
        energies, heights = np.asarray(stage["energies"]), np.asarray(stage["probabilities"])
        tallest = max(tallest, heights[_within(energies, span)].max(initial=0))
        steps = np.diff(energies)
        gaps = 1 + np.flatnonzero(steps > 1.5 * steps.min(initial=np.inf))
        ax.plot(
            np.insert(energies, gaps, np.nan), np.insert(heights, gaps, np.nan), ".-", markersize=3, linewidth=1,
            color=tint(colour_of(result.method), 0.3 + 0.7 * (number / len(scans)) ** 2),
            label=f"{names[number]} scan, time {stage['time']:.4g}" if number in names else None,
        )  # fmt: skip
    ax.set(ylabel=DECAY, ylim=(0, tallest or 1))
    energy_axis(ax, result, span)


def decay(ax: Any, result: Record) -> None:
    """The times that resonance tried at a known energy."""
    times, chances = (result.details["decay"][key] for key in ("times", "probabilities"))
    ax.plot(times, chances, "o-", color=colour_of(result.method), label="times tried")
    ax.set(**{"xscale": "log"} if max(times) > 20 * min(times) else {"xlim": (0, 1.1 * max(times))})
    if result.energy is not None:
        best = int(np.argmax(chances))
        label = f"the level is prepared in {chances[best]:.0%} of the shots"
        ax.plot(times[best], chances[best], "o", color=INK, markersize=12, fillstyle="none", label=label)
    ax.set(xlabel=f"Time (1/{literal(result.unit) or 'units of H'})", ylabel=DECAY, ylim=(0, 1.05))


def windows(ax: Any, result: Record) -> None:
    """A search's windows in their order. Round the lowest level they shrink by powers, and so does the axis."""
    low, high, found = (np.asarray(result.details["windows"][key]) for key in ("low", "high", "found"))
    single = len(asked_places(result)) == 1 and result.between is None and result.near is None
    origin = result.energy if single else 0.0
    for held, colour, label in [
        (True, colour_of(result.method), "window with a level"),
        (False, "0.68", "window where none was seen"),
    ]:
        if len(rows := np.flatnonzero(found == held)):
            ends, width = np.array([low[rows], high[rows]]) - origin, min(10, 120 / len(found))
            ax.hlines(rows + 1, *ends, color=colour, linewidth=width, label=label)
            ax.plot(ends, [rows + 1] * 2, "|", color=colour, markersize=width, markeredgewidth=1.5)
    ax.set(ylabel="Window, in the order searched", ylim=(len(found) + 0.7, 0.5))
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    if not single:
        energy_axis(ax, result, zoom(result, _ends([*low, *high])))
        return
    linear = 10.0 ** math.ceil(math.log10(result.error or result.precision))
    reach = 1.5 * np.abs([*(low - origin), *(high - origin), 2 * linear]).max()
    ax.set_xscale("symlog", linthresh=linear)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:+g}".replace("-", "−") if value else "0")
    ax.tick_params(axis="x", labelsize=SMALL)
    ax.set(xlim=(-reach, reach), xlabel=f"{axis_label(result.quantity, result.unit)} minus the answer, in decades")
    mark_levels(ax, result, origin)


def weights(ax: Any, result: Record) -> None:
    """The levels alone, for a result that holds no readings."""
    known = len(result.weights) and not np.isnan(result.weights).any()
    heights = result.weights if known else np.ones(len(result.weights))
    ax.vlines(result.energies, 0, heights, color=colour_of(result.method), linewidth=2)
    ax.set(ylim=(0, heights.max(initial=0) or 1), ylabel="Weight in the start")
    energy_axis(ax, result, zoom(result))
    ax.yaxis.set_visible(bool(known))


def plane(ax: Any, result: Record) -> None:
    """Complex eigenvalues, each with the circle of its error."""
    values, circle = result.energies, np.exp(1j * np.linspace(0, math.tau, 60))
    ax.plot(values.real, values.imag, "o", color=colour_of(result.method), label="eigenvalue")
    for value, error in list(zip(values, result.errors, strict=True))[:NAMED]:
        ax.plot((value + error * circle).real, (value + error * circle).imag, color=INK, linewidth=0.8)
        text = f"{rounded(value, error).replace('-', '−')} ± {two_digits(error)}"
        ax.annotate(text, (value.real, value.imag), (0, 10), textcoords="offset points", ha="center", fontsize=SMALL)
    if result.near is not None:
        ax.plot(result.near.real, result.near.imag, "x", color=GREY, markersize=9, label=f"asked near {result.near:g}")
    if result.energy is not None:
        ax.plot(result.energy.real, result.energy.imag, "o", color=INK, markersize=13, fillstyle="none", label="answer")
    ax.margins(0.3)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    ax.set_aspect("equal", adjustable="datalim")

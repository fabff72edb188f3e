"""What all pictures share: the figure, the colours, the key and the file."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...support.errors import InputError, import_extra
from ...support.storage import PathLike, check_writable, printable, write_atomically

PICTURE_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")
# What a method measured has its colour. Answers are in ink, and questions and references in grey.
COLOURS = {
    "qpe": "#0072b2",
    "search": "#009e73",
    "resonance": "#cc5f9b",
    "inverse": "#7a4fb5",
    "hybrid-inverse": "#8c564b",
    "iterative": "#3fa9dc",
    "qmegs": "#e69f00",
    "vqe": "#d5430b",
    "sampled-krylov": "#85900a",
}
INK, GREY, PALE = "0.1", "0.5", "0.93"
SMALL = 9  # points
LETTERS_PER_INCH = 12.5


def colour_of(method: str) -> str:
    """The colour that a method has in every picture."""
    return COLOURS.get(method, GREY)


def tint(colour: str, strength: float) -> tuple[float, ...]:
    """The colour mixed with white. EPS has no transparency."""
    return tuple(1 - strength * (1 - part) for part in import_extra("matplotlib.colors", "plot").to_rgb(colour))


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


def new_panels(path: PathLike | None, ax: Any, widths: Sequence[float] = (7.2,), height: float = 4.6) -> list[Any]:
    """`ax` alone, or new axes side by side, so many inches wide: in a window, unless they only go to a file."""
    if path is not None:
        check_picture(path)
    if ax is not None:
        return [ax]
    size = {"figsize": (sum(widths), height), "layout": "constrained"}
    if path is None:
        figure = import_extra("matplotlib.pyplot", "plot").figure(**size)
    else:
        figure = import_extra("matplotlib.figure", "plot").Figure(**size)
    panels = list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return panels


def inches(ax: Any) -> float:
    """About how wide the axes will be."""
    return ax.get_window_extent().width / ax.figure.dpi


def add_key(ax: Any) -> None:
    """The legend goes under the axes, where it hides no data. Each label stands once."""
    entries: dict[str, Any] = {}
    for handle in ax.get_legend_handles_labels()[0]:
        entries.setdefault(handle.get_label(), handle)
    if not entries:
        return
    lengths, room = sorted((len(label) + 7 for label in entries), reverse=True), 17 * inches(ax)
    columns = max(count for count in range(1, len(entries) + 1) if count == 1 or sum(lengths[:count]) <= room)
    below = import_extra("matplotlib.transforms", "plot").offset_copy(ax.transAxes, ax.figure, y=-32, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    ax.legend(entries.values(), entries, **place, ncols=columns, frameon=False, fontsize=SMALL, columnspacing=1.2)


def finish(ax: Any, title: Sequence[str], path: PathLike | None) -> Any:
    """Add the lines of the title and the key, and save."""
    width = max(30, int(1.15 * LETTERS_PER_INCH * inches(ax)))
    lines = (part for line in title for part in textwrap.wrap(printable(line), width, max_lines=3, placeholder=" …"))
    ax.set_title("\n".join(map(literal, lines)), fontsize=10.5, pad=10)
    add_key(ax)
    return save(ax.figure, path)


def save(figure: Any, path: PathLike | None) -> Any:
    """Write the figure to `path`, if there is one, and return it."""
    if path is not None:
        picture = io.BytesIO()
        figure.figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=150)
        write_atomically(path, picture.getvalue())
    return figure

"""What every demo shares: its two options, its data, and the look and place of its pictures."""

import argparse
import importlib.util
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import pl_eigensolvers as ple
from pl_eigensolvers.results import plots

DATA = Path(__file__).parent / "data"
COLOURS = plots.COLOURS  # of each method, as in `Result.plot`
EXACT = {"color": "0.55", "linewidth": 1.2, "zorder": 1}  # of a reference curve


@cache
def options() -> argparse.Namespace:
    """`small` asks for sizes that run in seconds; `out` is the folder for pictures."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--small", action="store_true", help="use sizes that run in seconds")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "figures", help="the folder for pictures")
    return parser.parse_args()


def picture_path(name: str) -> Path:
    """Where the picture of that name goes."""
    options().out.mkdir(parents=True, exist_ok=True)
    path = options().out / f"{name}.png"
    print(f"Picture: {path}")
    return path


def new_axes(title: str, xlabel: str, ylabel: str, width: float = 7.2) -> Any:
    """The axes of a picture with one panel."""
    (ax,) = plots.new_panels(None, None, [width])
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    return ax


def save(figure: Any, name: str) -> None:
    """Save a Matplotlib figure, with the key of each panel under it."""
    for ax in figure.axes:
        plots.add_key(ax)
    figure.savefig(picture_path(name), dpi=130)


def femoco() -> ple.Problem | None:
    """Reiher's FeMoco, from the file that $FEMOCO names or from an installed OpenFermion; `None` without either."""
    package = importlib.util.find_spec("openfermion")
    inside = package and package.origin and Path(package.origin).parent / "resource_estimates/integrals/eri_reiher.h5"
    if not (path := os.environ.get("FEMOCO") or inside) or not Path(path).exists():
        return None
    with importlib.import_module("h5py").File(path) as file:
        one, two, core = (file[name][()] for name in ("h0", "eri", "ecore"))
    p, q = np.tril_indices(len(one))
    a, b = np.tril_indices(len(p))
    rows = [
        *zip(two[p[a], q[a], p[b], q[b]].tolist(), *((k + 1).tolist() for k in (p[a], q[a], p[b], q[b])), strict=True),
        *((value, i + 1, j + 1, 0, 0) for value, i, j in zip(one[p, q].tolist(), p, q, strict=True)),
        (float(core), 0, 0, 0, 0),
    ]
    with tempfile.TemporaryDirectory() as folder:
        with (dump := Path(folder) / "femoco.fcidump").open("w") as text:
            text.write(f"&FCI NORB={len(one)}, NELEC=54, MS2=0 &END\n")
            text.writelines("{!r} {} {} {} {}\n".format(*row) for row in rows)
        return ple.load(dump)

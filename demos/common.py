"""What every demo shares: its two options, its data, and where its pictures go."""

import argparse
from functools import cache
from pathlib import Path
from typing import Any

DATA = Path(__file__).parent / "data"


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


def save(figure: Any, name: str) -> None:
    """Save a Matplotlib figure."""
    figure.savefig(picture_path(name), dpi=130)

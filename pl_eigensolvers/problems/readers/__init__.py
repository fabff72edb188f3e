"""Reading problems from files."""

from pathlib import Path

from ...errors import InputError
from ...storage import PathLike
from ..problem import Problem
from .fcidump import read_fcidump


def load(path: PathLike) -> Problem:
    """Read an FCIDUMP file."""
    try:
        text = Path(path).read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read {str(path)!r}: {getattr(error, 'strerror', error)}") from error
    return read_fcidump(text, Path(path).name)

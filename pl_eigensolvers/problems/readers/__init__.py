"""Reading problems from files."""

from pathlib import Path
from typing import Any

from ...errors import InputError
from ...storage import PathLike
from ..problem import Problem
from .arrays import read_numpy
from .fcidump import read_fcidump
from .matrix_market import BANNER, read_matrix_market
from .source import NPY, ZIP, opened
from .table import read_csv_matrix


def load(path: PathLike) -> Problem:
    """Read an FCIDUMP file."""
    try:
        text = Path(path).read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError) as error:
        raise InputError(f"Cannot read {str(path)!r}: {getattr(error, 'strerror', error)}") from error
    return read_fcidump(text, Path(path).name)


def load_matrix(path: PathLike, *, format: str | None = None) -> Any:
    """Read a matrix of any shape, Hermitian or not."""
    with opened(path) as source:
        if format == "numpy" or source.data.startswith((NPY, ZIP)):
            return read_numpy(source)
        return read_matrix_market(source) if format == "mtx" or BANNER.search(source.text) else read_csv_matrix(source)

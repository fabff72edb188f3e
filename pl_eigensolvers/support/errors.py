"""The errors that this package raises on purpose."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """The input cannot be used. The message names the value and the cause."""


class LimitError(InputError):
    """The work asked for is past a stated limit, and was refused before it began.

    Args:
        message: Which limit, and how to raise it.
        excess: The factor by which a coarser precision would have to shrink the work, where it can.
    """

    def __init__(self, message: str, excess: float | None = None) -> None:
        super().__init__(message)
        self.excess = excess


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with the extra '{extra}'. "
            f'In a checkout of pl-eigensolvers, run: pip install ".[{extra}]"'
        ) from error

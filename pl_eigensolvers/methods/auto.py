"""The choice behind `method="auto"`."""

from .base import Method, Task
from .qpe import QPE


def choose(task: Task) -> Method:
    """The method that suits the question and the device."""
    return QPE()

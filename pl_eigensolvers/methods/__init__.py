"""The eigensolvers. Pass an instance as `method=` to set a method's options."""

from .base import Method
from .qpe import QPE

__all__ = ["QPE"]

_BY_NAME: dict[str, type[Method]] = {method.name: method for method in (QPE,)}

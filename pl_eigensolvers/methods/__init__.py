"""The eigensolvers. Pass an instance as `method=` to set a method's options."""

from .base import Method
from .qpe import QPE
from .search import Search
from .vqe import VQE

__all__ = ["QPE", "VQE", "Search"]

_BY_NAME: dict[str, type[Method]] = {method.name: method for method in (QPE, Search, VQE)}

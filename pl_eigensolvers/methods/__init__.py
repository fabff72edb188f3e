"""The eigensolvers. Pass an instance as `method=` to set a method's options."""

from .base import Method
from .hybrid_inverse import HybridInverse
from .inverse import Inverse
from .iterative import Iterative
from .qmegs import QMEGS
from .qpe import QPE
from .resonance import Resonance
from .search import Search
from .vqe import VQE

__all__ = ["QMEGS", "QPE", "VQE", "HybridInverse", "Inverse", "Iterative", "Resonance", "Search"]

_BY_NAME: dict[str, type[Method]] = {
    method.name: method for method in (QPE, Search, Resonance, Inverse, HybridInverse, Iterative, QMEGS, VQE)
}

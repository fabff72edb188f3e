"""The eigensolvers. Pass an instance as `method=` to set a method's options."""

from .base import Method
from .inverse.hybrid import HybridInverse
from .inverse.iteration import Inverse
from .krylov.sampled import SampledKrylov
from .phase.iterative import Iterative
from .phase.qpe import QPE
from .resonance.spectroscopy import Resonance
from .search.fixed_point import Search
from .signal.qmegs import QMEGS
from .vqe.optimisation import VQE

__all__ = ["QMEGS", "QPE", "VQE", "HybridInverse", "Inverse", "Iterative", "Resonance", "SampledKrylov", "Search"]

_BY_NAME: dict[str, type[Method]] = {
    method.name: method
    for method in (QPE, Search, Resonance, Inverse, HybridInverse, Iterative, QMEGS, VQE, SampledKrylov)
}

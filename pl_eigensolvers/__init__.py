"""Quantum eigensolvers for PennyLane."""

from . import methods, models
from .compare import Comparison, compare
from .errors import InputError, LimitError
from .non_hermitian import normal_eigenvalues, singular_values
from .problems.problem import Problem
from .problems.readers import load
from .result import Result
from .solve import solve
from .sweep import sweep
from .templates.eigenvalue_search import EigenvalueSearch
from .templates.evolutions import Exact, Trotter
from .templates.grid_refinement import GridRefinement
from .templates.hadamard_test import HadamardTest
from .templates.phase_estimation import PhaseEstimation
from .templates.tapers import Kaiser, Sine

__all__ = [
    "Comparison",
    "EigenvalueSearch",
    "Exact",
    "GridRefinement",
    "HadamardTest",
    "InputError",
    "Kaiser",
    "LimitError",
    "PhaseEstimation",
    "Problem",
    "Result",
    "Sine",
    "Trotter",
    "compare",
    "load",
    "methods",
    "models",
    "normal_eigenvalues",
    "singular_values",
    "solve",
    "sweep",
]

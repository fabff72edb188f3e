"""Quantum eigensolvers for PennyLane."""

from . import methods, models, qumode
from .compare import Comparison, compare
from .errors import InputError, LimitError
from .estimate import Estimate, estimate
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
from .templates.iterative_phase_estimation import IterativePhaseEstimation
from .templates.momentum_grid import MomentumGridStep
from .templates.phase_estimation import PhaseEstimation
from .templates.qumode_step import QumodeStep
from .templates.resonance import Resonance
from .templates.tapers import Kaiser, Sine

__all__ = [
    "Comparison",
    "EigenvalueSearch",
    "Estimate",
    "Exact",
    "GridRefinement",
    "HadamardTest",
    "InputError",
    "IterativePhaseEstimation",
    "Kaiser",
    "LimitError",
    "MomentumGridStep",
    "PhaseEstimation",
    "Problem",
    "QumodeStep",
    "Resonance",
    "Result",
    "Sine",
    "Trotter",
    "compare",
    "estimate",
    "load",
    "methods",
    "models",
    "normal_eigenvalues",
    "qumode",
    "singular_values",
    "solve",
    "sweep",
]

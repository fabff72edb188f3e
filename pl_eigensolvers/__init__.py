"""Quantum eigensolvers for PennyLane."""

from . import methods, models
from .errors import InputError, LimitError
from .problems.problem import Problem
from .problems.readers import load
from .result import Result
from .solve import solve
from .templates.evolutions import Exact, Trotter
from .templates.hadamard_test import HadamardTest
from .templates.phase_estimation import PhaseEstimation
from .templates.tapers import Kaiser, Sine

__all__ = [
    "Exact",
    "HadamardTest",
    "InputError",
    "Kaiser",
    "LimitError",
    "PhaseEstimation",
    "Problem",
    "Result",
    "Sine",
    "Trotter",
    "load",
    "methods",
    "models",
    "solve",
]

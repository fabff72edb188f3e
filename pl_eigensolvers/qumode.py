"""The parts of a `QumodeStep`, for circuits of your own on `eigen.fock`."""

from .templates.qumode.gates import HybridRX, PrepareMode, ProjectMode, prepare_by_displacements, success_probability
from .templates.qumode.hybridlane_export import to_hybridlane
from .templates.qumode.states import resource_state

__all__ = [
    "HybridRX",
    "PrepareMode",
    "ProjectMode",
    "prepare_by_displacements",
    "resource_state",
    "success_probability",
    "to_hybridlane",
]

"""Which shortcut serves which template."""

from ..templates.eigenvalue_search import EigenvalueSearch
from ..templates.hadamard_test import HadamardTest
from ..templates.iterative_phase_estimation import IterativePhaseEstimation
from ..templates.momentum_grid import MomentumGridStep
from ..templates.paired_estimation import PairedEstimation
from ..templates.phase_estimation import PhaseEstimation
from ..templates.resonance import Resonance
from .grid_shortcut import GridShortcut
from .hadamard_shortcut import HadamardShortcut
from .paired_shortcut import PairedShortcut
from .phase_shortcut import PhaseShortcut
from .resonance_shortcut import ResonanceShortcut
from .search_shortcut import SearchShortcut
from .shortcut import Shortcut

SHORTCUTS: dict[type, type[Shortcut]] = {
    EigenvalueSearch: SearchShortcut,
    HadamardTest: HadamardShortcut,
    IterativePhaseEstimation: PhaseShortcut,
    MomentumGridStep: GridShortcut,
    PairedEstimation: PairedShortcut,
    PhaseEstimation: PhaseShortcut,
    Resonance: ResonanceShortcut,
}

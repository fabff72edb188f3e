"""Which shortcut serves which template."""

from ...templates.evolution.excitations import RandomExcitations
from ...templates.evolution.hadamard_test import HadamardTest
from ...templates.phase.estimation import PhaseEstimation
from ...templates.phase.iterative import IterativePhaseEstimation
from ...templates.phase.joint import JointEstimation
from ...templates.qubitization.estimation import WalkEstimation, WalkSearch
from ...templates.qumode.momentum_grid import MomentumGridStep
from ...templates.resonance import Resonance
from ...templates.search.eigenvalue_search import EigenvalueSearch
from .base import Shortcut
from .excitations import ExcitationShortcut
from .hadamard import HadamardShortcut
from .joint_phase import JointShortcut
from .momentum_grid import GridShortcut
from .phase import PhaseShortcut
from .resonance import ResonanceShortcut
from .search import SearchShortcut
from .walk import WalkSearchShortcut, WalkShortcut

SHORTCUTS: dict[type, type[Shortcut]] = {
    EigenvalueSearch: SearchShortcut,
    HadamardTest: HadamardShortcut,
    IterativePhaseEstimation: PhaseShortcut,
    MomentumGridStep: GridShortcut,
    JointEstimation: JointShortcut,
    PhaseEstimation: PhaseShortcut,
    RandomExcitations: ExcitationShortcut,
    Resonance: ResonanceShortcut,
    WalkEstimation: WalkShortcut,
    WalkSearch: WalkSearchShortcut,
}

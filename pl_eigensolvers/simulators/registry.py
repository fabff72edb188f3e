"""Which shortcut serves which template."""

from ..templates.eigenvalue_search import EigenvalueSearch
from ..templates.hadamard_test import HadamardTest
from ..templates.paired_estimation import PairedEstimation
from ..templates.phase_estimation import PhaseEstimation
from .hadamard_shortcut import HadamardShortcut
from .paired_shortcut import PairedShortcut
from .phase_shortcut import PhaseShortcut
from .search_shortcut import SearchShortcut
from .shortcut import Shortcut

SHORTCUTS: dict[type, type[Shortcut]] = {
    EigenvalueSearch: SearchShortcut,
    HadamardTest: HadamardShortcut,
    PairedEstimation: PairedShortcut,
    PhaseEstimation: PhaseShortcut,
}

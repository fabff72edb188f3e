"""Which shortcut serves which template."""

from ..templates.hadamard_test import HadamardTest
from ..templates.phase_estimation import PhaseEstimation
from .hadamard_shortcut import HadamardShortcut
from .phase_shortcut import PhaseShortcut
from .shortcut import Shortcut

SHORTCUTS: dict[type, type[Shortcut]] = {
    HadamardTest: HadamardShortcut,
    PhaseEstimation: PhaseShortcut,
}

"""Ready-made problems."""

from .problems.models import h2, h2_bond_lengths, h2_two_qubit, heisenberg, hubbard, ising, kitaev
from .schrodinger import schrodinger

__all__ = ["h2", "h2_bond_lengths", "h2_two_qubit", "heisenberg", "hubbard", "ising", "kitaev", "schrodinger"]

"""Ready-made problems."""

from .schrodinger import schrodinger
from .standard import h2, h2_bond_lengths, h2_two_qubit, heisenberg, hubbard, ising, kitaev

__all__ = ["h2", "h2_bond_lengths", "h2_two_qubit", "heisenberg", "hubbard", "ising", "kitaev", "schrodinger"]

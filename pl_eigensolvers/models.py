"""Ready-made problems."""

from .problems.models import h2, h2_bond_lengths, h2_two_qubit, heisenberg, hubbard, ising, kitaev

__all__ = ["h2", "h2_bond_lengths", "h2_two_qubit", "heisenberg", "hubbard", "ising", "kitaev"]

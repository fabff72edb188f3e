"""The quantum walk of a Hamiltonian, whose phases are an exact function of its energies."""

"""Block encodings of a Hamiltonian and their gate counts, on which the qubitized walk is built."""

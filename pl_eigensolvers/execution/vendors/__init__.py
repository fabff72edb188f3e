"""Each vendor's own interface, for what the PennyLane plugins hide: jobs, their ids, and the choice of qubits."""

"""The device `eigen.fock`: qubits and one qumode."""

"""Methods that fit the signal of Hadamard tests."""

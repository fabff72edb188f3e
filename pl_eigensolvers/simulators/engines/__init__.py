"""Ways to apply functions of H to a start, on the system alone."""

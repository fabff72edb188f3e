"""Sampled Krylov: the machine proposes basis states, and H is diagonalised among them."""

"""Inverse iteration, with a qumode or without."""

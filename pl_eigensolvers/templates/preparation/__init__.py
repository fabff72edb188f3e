"""Circuits that prepare a start."""

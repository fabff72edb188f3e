"""Amplitude amplification of an energy window."""

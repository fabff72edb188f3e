"""Amplitude amplification with a phase-estimation oracle."""

"""Time evolution under H."""

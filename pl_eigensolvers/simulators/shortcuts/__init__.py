"""Each template's outcome from an engine, without its gates."""

"""A probe qubit that decays where its frequency matches a level."""

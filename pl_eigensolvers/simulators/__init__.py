"""The PennyLane devices of this package. They are reached through their device strings alone."""

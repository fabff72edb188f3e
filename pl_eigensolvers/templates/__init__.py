"""The circuits, as PennyLane operations."""

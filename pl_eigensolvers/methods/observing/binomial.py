"""Bounds on a probability from counts, by Clopper and Pearson."""

from typing import Any

import numpy as np
from scipy import special


def least_chance(hits: Any, shots: int, risk: float) -> Any:
    """The probability is below this only with probability `risk`."""
    return np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), shots - hits + 1, risk), 0.0)


def most_chance(hits: Any, shots: int, risk: float) -> Any:
    """The probability is above this only with probability `risk`."""
    return np.where(hits < shots, special.betainccinv(hits + 1, np.maximum(shots - hits, 1), risk), 1.0)

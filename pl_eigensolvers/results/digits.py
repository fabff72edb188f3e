"""Numbers as text, with no more digits than they deserve."""

import math
from typing import Any


def rounded(value: Any, error: float) -> str:
    """`value` to the second digit of its error."""
    if not 0 < error < math.inf:
        return f"{value:.10g}"
    decimals = 1 - math.floor(math.log10(error))
    if (decimals > 12 and abs(value) < 1e-3) or abs(value) >= 1e12:
        digits = min(16, max(1, decimals + math.floor(math.log10(abs(value) or error))))
        return f"{value:.{digits}e}".replace("e+00", "")
    return f"{value:z.{max(0, decimals)}f}"


def two_digits(error: float) -> str:
    """An error, written so that it ends where its `rounded` value does."""
    return rounded(error, error) if 1e-7 <= error < 1e7 else f"{error:.2g}"


def amount(number: float) -> str:
    """A count in full while it is short."""
    if number >= 10**300:
        return f"1e+{math.floor(math.log10(number))}"
    return f"{number:,}" if isinstance(number, int) and number < 10**7 else f"{number:.3g}"

"""Asking a circuit only for the shots in which its first register heralds a success."""

from __future__ import annotations

from dataclasses import dataclass

from .low_end import LowEnd


@dataclass(frozen=True, kw_only=True)
class Postselection(LowEnd):
    """The measured wires are a herald register, then flags that must all read 0, then the wires of interest.

    Any device answers by giving all of its counts. A simulator may give every reading of the herald from `first` to
    `through` as `first`. It may give all other shots as any one rejected reading, and those whose flags fail as any
    one failed reading.

    Attributes:
        heralds: The wires of the register.
        flags: The wires after it.
    """

    heralds: int
    flags: int = 0

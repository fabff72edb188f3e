"""Resuming the checkpoints and sweeps of format 1, which do not hold the choices of their run.

This is a copy of the rules by which release 7bcc821 made those choices, and of its search, whose strategy decides
each next circuit. Never tune it, and never make it share a rule with the rest of the package: it has to build the
very circuits that users have paid for. Resonance, both inverse iterations, QMEGS and separate bits still size their
circuits by the release's rules, which tests/released guards. Before you change such a rule, add the release's choice
of that name to `choices_of`.
"""

from .run import planned

__all__ = ["planned"]

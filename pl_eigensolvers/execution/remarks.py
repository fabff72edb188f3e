"""What an estimate or a result should say about the machine behind a target."""

from __future__ import annotations

from .targets.backend import IDEAL_PLUGINS, SIMULATORS, Backend


def routing_notes(backend: Backend, compiled: bool = True) -> list[str]:
    """Where the count of gates may not be the machine's. `compiled`: the circuits were short enough to be."""
    target = backend.target
    if target.connectivity is None:
        if target.chip or target.ideal or target.device in (*SIMULATORS, *IDEAL_PLUGINS):
            return []
        return [f"Routing is not counted, since the connectivity of {backend.name} is not known. It may add gates."]
    if not compiled:
        return ["Routing is not counted in circuits so long. It often doubles the two-qubit gates."]
    if target.paid and target.chip:
        return [f"The gates are counted after routing for {target.chip.title()}, which stands for the machine."]
    return []

"""`qml.draw` with the name of each wire's register. PennyLane itself puts one label on all wires of an operation."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

CONTROL = "control"


def name_registers(template: type) -> None:
    """Have the text drawer use this class's `_named_wires`. The hook is private: without it, plain labels stay."""
    with suppress(ImportError, AttributeError):
        from pennylane.drawer._add_obj import _add_grouping_symbols, _add_obj

        def add(
            op: Any, layer: list[str], config: Any, tape_cache: Any = None, skip_grouping_symbols: bool = False
        ) -> Any:
            if not skip_grouping_symbols:
                layer = _add_grouping_symbols(op.wires, layer, config)
            label, registers = op.label(), {name: wires for name, wires in op._named_wires().items() if len(wires)}
            for name, wires in registers.items():
                text = "●" if name == CONTROL else f"{label}:{name}" if len(registers.keys() - {CONTROL}) > 1 else label
                for wire in wires:
                    layer[config.wire_map[wire]] += text
            return layer

        _add_obj.register(template, add)

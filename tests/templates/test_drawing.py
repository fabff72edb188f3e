import re

import pennylane as qml
import pytest

import pl_eigensolvers as ple

H = 0.3 * qml.X("s") + 0.5 * qml.Z("s")
PHASE = {"a": "phase", "b": "phase", "s": "system"}


def drawn(op):
    """What stands on each wire."""
    text = qml.drawer.tape_text(qml.tape.QuantumScript([op]), max_length=200)
    return dict(re.findall(r"(\w+): ─*[╭├╰]?([^─┤\s]+)", text))


@pytest.mark.parametrize(
    ("op", "registers"),
    [
        (ple.PhaseEstimation(H, ["a", "b"]), PHASE),
        (ple.IterativePhaseEstimation(H, ["a", "b"]), PHASE),
        (ple.EigenvalueSearch(H, qml.X("s"), ["a", "b"], window=(-1, 0), iterations=1), PHASE),
        (ple.HadamardTest(H, "a", time=1), {"a": "ancilla", "s": "system"}),
        (ple.Resonance(H, qml.X("s"), "a", "b", energy=0, coupling=0.1, time=1), {"a": "probe", "b": "flag"}),
        (ple.QumodeStep(H, "a"), {"a": "mode", "s": "system"}),
        (ple.GridRefinement([3, 4], ["a", "b"]), {"a": "coarse", "b": "added"}),
        (ple.WalkEstimation(H, ["a", "b"]), PHASE | {"work0": "sign", "work1": "work"}),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_each_wire_names_its_register(op, registers):
    cells = drawn(op)
    assert cells.keys() == set(op.wires)
    assert {wire: cells[wire] for wire in registers} == {wire: f"{op.name}:{name}" for wire, name in registers.items()}


def test_controls_are_dots():
    test = ple.HadamardTest(H, "a", time=1)
    assert drawn(test.decomposition()[1]) == {"a": "●", "s": "TimeEvolution"}
    assert drawn(qml.ctrl(test, "c")) == {"c": "●", "a": "HadamardTest:ancilla", "s": "HadamardTest:system"}

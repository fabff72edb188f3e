"""Between our programs and chips, and Qiskit's circuits and targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...support.errors import import_extra
from ..compiling.chip import Chip
from ..compiling.compiler import Program
from ..compiling.qasm import NAMES

REGISTER = "c"
TWO_QUBIT_GATES = ("cz", "ecr", "cx")


def chip_of(target: Any) -> Chip:
    """The couplers and errors of a `qiskit.transpiler.Target`."""
    couplers = {
        pair: getattr(gate, "error", None) or 0.0
        for name in TWO_QUBIT_GATES
        if name in target
        for pair, gate in target[name].items()
    }
    readings = (target["measure"].get((qubit,)) for qubit in range(target.num_qubits))
    return Chip(couplers, [1.0 if reading is None else reading.error or 0.0 for reading in readings])


def circuit_of(program: Program, target: Any, places: Sequence[int]) -> Any:
    """The program in the target's gates, on those of its qubits. The register's value is the reading."""
    qiskit = import_extra("qiskit", "ibm")
    register = qiskit.ClassicalRegister(len(program.measured), REGISTER)
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(target.num_qubits, "q"), register)
    used = set()
    for gate in program.gates:
        name, qubits = "sx" if gate.name == "SX" else NAMES[gate.name], tuple(places[wire] for wire in gate.wires)
        getattr(circuit, name)(*([] if gate.angle is None else [gate.angle]), *qubits)
        used.add((name, qubits))
    circuit.measure([places[wire] for wire in reversed(program.measured)], register)
    if all(target.instruction_supported(name, qubits) for name, qubits in used):
        return circuit
    layout = list(range(target.num_qubits))
    return qiskit.transpile(circuit, target=target, initial_layout=layout, routing_method="none", optimization_level=1)

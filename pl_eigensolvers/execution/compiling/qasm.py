"""Compiled circuits as OpenQASM 2."""

from .compiler import MEASURE, Program

NAMES = {"CNOT": "cx", "CZ": "cz", "RX": "rx", "RY": "ry", "RZ": "rz", "SX": "rx(pi/2)"}  # qelib1.inc has no sx


def to_qasm(program: Program, shots: int) -> str:
    """The program's text. Bit k of the reading, most significant first, is c[k], or the register ck if it has one.

    OpenQASM 2 can only test a whole register, so a circuit that measures in mid-circuit has one for each bit.
    """
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"// shots: {shots}", f"qreg q[{program.qubits}];"]
    if program.places:
        lines.insert(3, f"// routed for the qubits: {' '.join(map(str, program.places))}")
    dynamic = any(gate.name == MEASURE for gate in program.gates)
    places = range(len(program.measured))
    lines += [f"creg c{k}[1];" for k in places] if dynamic else [f"creg c[{len(places)}];"]
    registers = iter(sorted(places, key=program.measured.__getitem__))
    for gate in program.gates:
        wires = ",".join(f"q[{wire}]" for wire in gate.wires)
        if gate.name == MEASURE:
            lines += [f"measure {wires} -> c{next(registers)}[0];", f"reset {wires};"]
            continue
        test = "" if gate.condition is None else f"if(c{program.measured.index(gate.condition)}==1) "
        angle = "" if gate.angle is None else f"({gate.angle:.16e})"
        lines.append(f"{test}{NAMES[gate.name]}{angle} {wires};")
    if not dynamic:
        lines += [f"measure q[{wire}] -> c[{k}];" for k, wire in enumerate(program.measured)]
    return "\n".join(lines) + "\n"

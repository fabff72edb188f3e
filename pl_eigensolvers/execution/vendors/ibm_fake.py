"""IBM's fake backends: a machine's stored calibration, simulated here by Aer.

Only the qubits that a circuit uses get their noise built. For a whole Heron that would take longer than the run.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any

from ...support.errors import import_extra
from ..circuits import Circuit, Counts
from ..compiling.chip import Chip
from ..compiling.compiler import Program, fitted
from ..targets import plugins
from ..targets.backend import Backend
from .ibm_circuits import TWO_QUBIT_GATES, chip_of, circuit_of


def takes(backend: Backend) -> bool:
    """Whether it is a fake backend by name alone. Other options are for the plugin."""
    target = backend.target
    plain = target.options.keys() == {"backend"} and not target.mid_circuit
    return backend.device is None and plugins.is_fake_ibm(target) and plain


@cache
def _machine(name: str) -> tuple[Any, Chip]:
    target = plugins.fake_backend(name).target
    return target, chip_of(target)


@lru_cache(maxsize=16)
def _part(name: str, places: tuple[int, ...]) -> tuple[Any, Any]:
    """Those qubits as a target of their own, and its noise."""
    whole, wire = _machine(name)[0], {place: k for k, place in enumerate(places)}
    properties = [whole.qubit_properties[place] for place in places]
    part = type(whole)(num_qubits=len(places), dt=whole.dt, qubit_properties=properties)
    for gate in filter(whole.__contains__, ("rz", "sx", "x", "measure", *TWO_QUBIT_GATES)):
        if kept := {tuple(map(wire.get, on)): known for on, known in whole[gate].items() if wire.keys() >= set(on)}:
            part.add_instruction(whole.operation_from_name(gate), kept)
    noise = import_extra("qiskit_aer.noise", "ibm")
    model = noise.NoiseModel(basis_gates=sorted(set(part.operation_names) - {"measure"}))
    for qubits, error in noise.device.basic_device_readout_errors(target=part):
        model.add_readout_error(error, qubits)
    for gate, qubits, error in noise.device.basic_device_gate_errors(target=part):
        model.add_quantum_error(error, gate, qubits)
    return part, model


def run(backend: Backend, circuit: Circuit, program: Program, shots: int, seed: int) -> Counts:
    """The counts of one circuit, gate for gate as it was compiled."""
    plugins.require_installed(backend.target)
    name = backend.target.options["backend"]
    program = fitted(program, circuit, backend.target.gates, _machine(name)[1])
    part, model = _part(name, program.places)
    simulator = import_extra("qiskit_aer", "ibm").AerSimulator(noise_model=model, seed_simulator=seed)
    return Counts.from_strings(
        simulator.run(circuit_of(program, part, range(program.qubits)), shots=shots).result().get_counts()
    )

import numpy as np
import pennylane as qml
import pytest

from pl_eigensolvers.problems.subspace import in_sector, subspace_of
from pl_eigensolvers.templates.symmetry_readout import SymmetryReadout
from tests.symmetric import SECTORS, SYSTEMS, basis


@pytest.mark.parametrize(("system", "sector"), SECTORS)
def test_the_gates_read_each_quantum_number_for_certain(system, sector):
    space, columns = subspace_of(in_sector(SYSTEMS[system][0], sector)), basis(system, sector)
    state, wires = columns @ np.random.default_rng(0).normal(size=columns.shape[1]), list(range(space.qubits))
    for quantity, reading in space.fixed:
        ancillas = list(range(space.qubits, space.qubits + quantity.bits))
        gates = [qml.StatePrep(state, wires, normalize=True), SymmetryReadout([quantity], ancillas, wires)]
        tape = qml.tape.QuantumScript(gates, [qml.probs(ancillas)])
        assert qml.execute([tape], qml.device("lightning.qubit", wires + ancillas))[0][reading] == pytest.approx(1)


def test_an_outcome_is_cut_into_its_readings():
    space = subspace_of(in_sector(SYSTEMS["ring"][0], {"sz": 0, "total_spin": 1, "momentum": 3}))
    readout = SymmetryReadout([quantity for quantity, _ in space.fixed], range(6, 18), range(6))
    assert readout.readings(0b011_001000_101) == (3, 8, 5)

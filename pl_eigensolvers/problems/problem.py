"""A Hamiltonian together with what is known about it before any measurement."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pennylane as qml
from scipy import sparse

from .convert import convert
from .hamiltonian import Hamiltonian
from .sector import Sector


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """An eigenvalue problem.

    Args:
        hamiltonian: A PennyLane operator (fermionic ones too) or `PauliSentence`, a dense or sparse Hermitian
            matrix, or an operator of Qiskit or OpenFermion.
        wires: The order of the qubits in bit strings and state vectors, most significant first.
            The default is the operator's labels, sorted where they sort.
        reference: A start for the lowest eigenvalue, in any form that `solve` takes as `state`.
        electrons: The number of qubits in 1, where H conserves it. Random starts then keep to it.
        sector: The quantum numbers of the levels that are meant: any of `electrons`, `sz` and `total_spin` (in
            units of ħ), `irrep` (from 1, as in FCIDUMP), `parity` (±1) and `momentum` (in units of 2π/sites).
        unit: The unit of energy, for tables and plots.
        name: What to call the problem in tables and plots.
        notes: Remarks that every result of this problem carries.

    Raises:
        InputError: If the Hamiltonian is not finite or not Hermitian.
    """

    _hamiltonian: Hamiltonian
    wires: tuple[Hashable, ...]
    reference: Any
    electrons: int | None
    sector: Mapping[str, Any]
    unit: str
    name: str
    notes: tuple[str, ...]

    def __init__(
        self,
        hamiltonian: Any,
        *,
        wires: Any = None,
        reference: Any = None,
        electrons: int | None = None,
        sector: Mapping[str, Any] | None = None,
        unit: str = "",
        name: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        converted = convert(hamiltonian, wires)
        if not converted.wires:  # a bare constant still needs a qubit to be measured on
            converted = convert(hamiltonian, [0])
        numbers = Sector(sector, len(converted.wires), electrons)
        vars(self).update(
            _hamiltonian=converted.hamiltonian,
            wires=converted.wires,
            reference=reference,
            electrons=numbers.get("electrons"),
            sector=numbers,
            unit=str(unit),
            name=str(name),
            notes=tuple(notes),
        )

    @property
    def num_qubits(self) -> int:
        """The number of qubits that hold the system."""
        return self._hamiltonian.num_qubits

    @property
    def dimension(self) -> int:
        """The number of basis states of the problem: those of its electron count, and no padding."""
        if self.electrons is None:
            return self._hamiltonian.dimension
        return math.comb(self.num_qubits, self.electrons)

    def operator(self) -> qml.operation.Operator:
        """The Hamiltonian as a PennyLane operator on `wires`, with any padding."""
        return self._hamiltonian.paulis().sentence(self.wires).operation(wire_order=self.wires)

    def matrix(self) -> sparse.csr_array:
        """The Hamiltonian as a sparse matrix, without padding, for a classical check."""
        size = self._hamiltonian.dimension
        return self._hamiltonian.matrix()[:size, :size]

    def _details(self) -> dict[str, Any]:
        """What every result of this problem holds in `details`."""
        return {}

    def __repr__(self) -> str:
        electrons = "" if self.electrons is None else f", {self.electrons} electrons"
        return f"<Problem {self.name!r}: {self.num_qubits} qubits{electrons}>"


def as_problem(source: Any) -> Problem:
    """`source` itself if it is a `Problem`, else the problem of that Hamiltonian."""
    return source if isinstance(source, Problem) else Problem(source)


def hamiltonian_of(problem: Problem) -> Hamiltonian:
    """The internal form of a problem's Hamiltonian, which is not part of the public interface."""
    return problem._hamiltonian

"""A Hamiltonian together with what is known about it before any measurement."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import pennylane as qml
from scipy import sparse

from .convert import convert
from .hamiltonian import Hamiltonian
from .mappings import check_electrons
from .projection import symmetrised
from .sector import Sector


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """An eigenvalue problem.

    Args:
        hamiltonian: A PennyLane operator (fermionic ones too) or `PauliSentence`, a dense or sparse Hermitian
            matrix, an operator of Qiskit or OpenFermion, or a list of pairs like `("XIZ", 0.5)`. A symmetry that it
            keeps but for the rounding of its numbers is made exact.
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
        InputError: If the Hamiltonian is not finite or not Hermitian, or if `electrons` is not its conserved
            number of qubits in 1, as under the parity and Bravyi-Kitaev mappings.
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
        form = symmetrised(converted.hamiltonian, keeps_ones="electrons" in numbers)
        if "electrons" in numbers and not qml.math.is_abstract(converted.live):
            check_electrons(form, numbers["electrons"])
        notes = [notes] if isinstance(notes, str) else list(notes)
        if form.noise_note and form.noise_note not in notes:
            notes.append(form.noise_note)
        vars(self).update(
            _hamiltonian=form,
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


def revised(problem: Problem, **changes: Any) -> Problem:
    """A copy with another `name`, `notes`, `unit` or `reference`, that keeps all else that is known."""
    other = copy(problem)
    vars(other).update(changes, notes=tuple(changes.get("notes", problem.notes)))
    return other


def hamiltonian_of(problem: Problem) -> Hamiltonian:
    """The internal form of a problem's Hamiltonian, which is not part of the public interface."""
    return problem._hamiltonian

"""The start for a molecule: a determinant of low energy, or none where no single one can be trusted."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pennylane as qml

from ..fermions import Integrals, molecular_hamiltonian
from ..pauli import PauliSum, qubits_of
from ..problem import Problem

CLEAR_WEIGHT = 0.75
USABLE_WEIGHT = 0.2
LOCALISED_WEIGHT = 0.95
# Up to this many basis states, random starts are cheap enough to settle any doubt.
FEW_STATES = 5000


@dataclass(frozen=True)
class TwoDeterminants:
    """The circuit for (|first⟩ + |second⟩)/√2, which reaches the symmetries of both."""

    first: str
    second: str

    @property
    def description(self) -> str:
        """The start in words."""
        return f"|{self.first}> + |{self.second}>"

    def __call__(self, wires: Sequence[Hashable]) -> None:
        pivot, *others = (wire for wire, a, b in zip(wires, self.first, self.second, strict=True) if a != b)
        qml.Hadamard(pivot)
        for wire in others:
            qml.CNOT([pivot, wire])
        for wire, bit in zip(wires, self.first, strict=True):
            if bit == "1":
                qml.X(wire)


@dataclass(frozen=True)
class _Verdict:
    """What mixing with each neighbour alone says of a determinant.

    Attributes:
        bits: The occupied spin orbitals.
        energy: Its energy, with the correlation.
        weight: Its estimated weight in the state that it stands for.
        rivalled: Whether another determinant lies so near that the ground state may have its symmetry.
        mean_field: Whether single excitations matter little, as they do in Hartree-Fock orbitals.
    """

    bits: str
    energy: float
    weight: float
    rivalled: bool
    mean_field: bool


class _Landscape:
    """The energies of determinants: E(n) = E(0) + levels·n + ½ n·repulsion·n."""

    def __init__(self, hamiltonian: PauliSum) -> None:
        size = hamiltonian.num_qubits
        self.terms = list(zip(hamiltonian.words.x, hamiltonian.words.z, hamiltonian.coefficients.tolist(), strict=True))
        self.levels, self.repulsion = np.zeros(size), np.zeros((size, size))
        for x, z, coefficient in self.terms:
            if z and not x:
                qubits = qubits_of(z, size)
                self.levels[qubits] -= 2 * coefficient
                if len(qubits) == 2:
                    self.repulsion[qubits, qubits[::-1]] = 4 * coefficient
        self.rounding = 1e-9 * np.abs(self.levels).max()

    def energy(self, filled: np.ndarray) -> float:
        return float(filled @ (self.levels + self.repulsion @ filled / 2))

    def moves(self, filled: np.ndarray) -> np.ndarray:
        """The change of energy if an electron goes from row to column with its spin, or infinity if none can."""
        field, spins = self.levels + self.repulsion @ filled, np.arange(len(filled)) % 2
        allowed = (filled[:, None] > filled) & (spins[:, None] == spins)
        return np.where(allowed, field - field[:, None] - self.repulsion, np.inf)

    def double_moves(self, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same between orbitals, if a pair moves, and if two electrons of opposite spin change places."""
        up, down, across = moves[::2, ::2], moves[1::2, 1::2], self.repulsion[::2, 1::2]
        together = across.diagonal()[:, None] + across.diagonal() - across - across.T
        return up + down + together, up + down.T - together

    def descend(self, filled: np.ndarray, *, singly: bool) -> np.ndarray:
        """Move pairs between orbitals, and single electrons too if `singly`, while the energy falls."""
        filled = filled.copy()
        while True:
            moves = self.moves(filled)
            pairs, _ = self.double_moves(moves)
            width, best = (1, moves) if singly and moves.min() < pairs.min() else (2, pairs)
            if best.min() >= -self.rounding:
                return filled
            source, target = np.unravel_index(best.argmin(), best.shape)
            filled.reshape(-1, width)[[source, target]] = [[0], [1]]

    def judge(self, filled: np.ndarray) -> _Verdict:
        bits = "".join(str(int(bit)) for bit in filled)
        state, size = int(bits, 2), len(bits)
        elements: dict[int, float] = defaultdict(float)
        for x, z, coefficient in self.terms:
            if x and 2 * (x & state).bit_count() == x.bit_count():
                elements[x] += -coefficient if ((x & z).bit_count() // 2 + (z & state).bit_count()) & 1 else coefficient
        # Row `size` stands for no qubit, so that singles and doubles share one array.
        flips = np.array([[*qubits_of(x, size), size, size][:4] for x in elements], dtype=int).reshape(-1, 4)
        steps, field = np.append(1 - 2 * filled, 0)[flips], np.append(self.levels + self.repulsion @ filled, 0)
        between = np.pad(self.repulsion, (0, 1))[flips[:, :, None], flips[:, None]]
        gaps = (steps * field[flips]).sum(axis=1) + np.einsum("ka,kab,kb->k", steps, between, steps) / 2
        couplings = np.abs(list(elements.values()))
        couplings[couplings <= self.rounding] = 0
        amplitudes = np.tan(np.arctan2(2 * couplings, np.abs(gaps)) / 2)
        correlation, mixed = float(couplings @ amplitudes), amplitudes**2
        moves = self.moves(filled)
        nearest = min(gap.min(initial=np.inf) for gap in (moves, *self.double_moves(moves), gaps[couplings > 0]))
        return _Verdict(
            bits,
            energy=self.energy(filled) - correlation,
            weight=1 / (1 + mixed.sum()),
            rivalled=nearest <= correlation / 2 + self.rounding,
            mean_field=mixed[flips[:, 2] == size].sum() <= max(mixed.sum() / 2, self.rounding**2),
        )


def _fillings(landscape: _Landscape, up: int, down: int) -> tuple[np.ndarray, np.ndarray]:
    """The first orbitals filled, and the cheapest place filled each time."""
    first, greedy = np.zeros((2, len(landscape.levels)))
    first[0 : 2 * up : 2] = first[1 : 2 * down : 2] = 1
    for _ in range(min(up, down)):
        field = np.where(greedy, np.inf, landscape.levels + landscape.repulsion @ greedy)
        greedy.reshape(-1, 2)[(field[::2] + field[1::2] + landscape.repulsion[::2, 1::2].diagonal()).argmin()] = 1
    for _ in range(abs(up - down)):
        field = np.where(greedy, np.inf, landscape.levels + landscape.repulsion @ greedy)
        greedy.reshape(-1, 2)[field[int(up < down) :: 2].argmin(), int(up < down)] = 1
    return first, greedy


def choose_start(hamiltonian: PauliSum, up: int, down: int) -> tuple[str | TwoDeterminants | None, list[str]]:
    """The reference, or `None` for random starts, and what the user should know of the choice."""
    landscape = _Landscape(hamiltonian)
    starts = _fillings(landscape, up, down)
    minima = (landscape.descend(start, singly=singly) for singly in (False, True) for start in starts)
    verdicts = [landscape.judge(filled) for filled in {filled.tobytes(): filled for filled in minima}.values()]
    lowest = min(verdict.energy for verdict in verdicts)
    best = next(verdict for verdict in verdicts if verdict.energy <= lowest + landscape.rounding)
    if best.weight >= (CLEAR_WEIGHT if best.mean_field else LOCALISED_WEIGHT) and not best.rivalled:
        return best.bits, []
    high_spin = abs(up - down) > 1
    usable = best.weight >= USABLE_WEIGHT and best.mean_field
    if usable and (high_spin or math.comb(hamiltonian.num_qubits, up + down) > FEW_STATES):
        # The first verdict is of the most paired determinant, whose correlation is the easiest to underrate.
        second = next((verdict for verdict in verdicts if verdict is not best), None)
        return TwoDeterminants(best.bits, second.bits) if second else best.bits, [
            "Other determinants compete with the reference state, so the ground state may have another symmetry. "
            "state='random' (--state random) reaches every symmetry and spin."
        ]
    spin = f", but not the spin (2·Sz = {up - down})" if high_spin else ""
    return None, [f"No single determinant is a safe start. Random starts keep the {up + down} electrons{spin}."]


def molecule(
    orbitals: int,
    electrons: tuple[int, int],
    core: float,
    integrals: tuple[Sequence[Integrals], Sequence[Integrals]],
) -> Problem:
    """The problem of one- and two-electron integrals over spin orbitals, with so many electrons up and down."""
    hamiltonian = molecular_hamiltonian(2 * orbitals, core, *integrals)
    reference, remarks = choose_start(hamiltonian, *electrons)
    return Problem(hamiltonian, reference=reference, electrons=sum(electrons), unit="Ha", notes=remarks)

"""Molecules as .xyz files, whose integrals PySCF computes."""

import os
import re
import warnings
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..problems.fermions import Integrals, both_spins
from ..problems.problem import Problem
from ..starts.determinant import molecule
from ..support import checks
from ..support.errors import InputError, LimitError, import_extra
from .numerals import fields, numbers, require
from .source import Line, Source, expected

LENGTH_UNITS = ("angstrom", "bohr")
MAX_ATOMS = 1000
MAX_BASIS_FUNCTIONS = 1000
MAX_ACTIVE_ORBITALS = 64
# Integrals that vanish by symmetry come out as rounding error, which would link all symmetry sectors.
NOISE = 1e-12

_SYMBOLS = (
    "H He Li Be B C N O F Ne Na Mg Al Si P S Cl Ar K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr Rb Sr Y Zr Nb "
    "Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au "
    "Hg Tl Pb Bi Po At Rn Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr"
)
ELEMENTS = _SYMBOLS.split()

_NUMBERS = {name.upper(): k for k, name in enumerate(ELEMENTS, 1)} | {"D": 1}
_NUMBERS |= {str(k): k for k in _NUMBERS.values()}
_ATOM = "an element and three coordinates"
_COUNT = re.compile(r'"?([0-9]{1,30})[",;\s]*')
_ATOM_LINE = re.compile(r'"?([A-Za-z]{1,2}\d*|\d{1,3})(?:[\s,;"]+[+-]?\.?\d[\d.,eEdD+-]*){3}')


def _element(symbol: str) -> int | None:
    """The atomic number of H, h, H1 or 1."""
    return _NUMBERS.get(symbol if symbol.isdigit() else symbol.upper().rstrip("0123456789"))


def _is_atom(text: str) -> bool:
    return bool((found := _ATOM_LINE.match(text[:200])) and _element(found[1]))


def looks_like_xyz(source: Source) -> bool:
    """Whether atoms follow a count. Without a count or the file's suffix, atoms could be the rows of a matrix."""
    head = [text for _, text in source.lines[:8]]
    count = next((k for k, text in enumerate(head) if _COUNT.fullmatch(text)), None)
    if ".xyz" in source.name.lower():
        return count is not None or any(map(_is_atom, head))
    if count is None or any(map(_is_atom, head[:count])):
        return False
    below = head[count + 1 :]
    square = len(below) == 4 and all(text[0].isdigit() and len(text.split()) == 4 for text in below)
    return not square and any(map(_is_atom, below[:2]))


def _frame(source: Source) -> tuple[str, list[Line]]:
    """The comment and the lines of the atoms."""
    lines = source.lines
    first = next((k for k, (_, text) in enumerate(lines) if _COUNT.fullmatch(text) or _is_atom(text)), 0)
    source.skip_titles(lines[:first])
    if not (found := _COUNT.fullmatch(lines[first][1])):
        return " ".join(text for _, text in lines[:first]), lines[first:]
    top, count, lines = lines[first][0], int(found[1]), lines[first + 1 :]
    if count > MAX_ATOMS:
        raise LimitError(f"line {top}: {count:,} atoms are past the limit of {MAX_ATOMS:,}")
    if lines and (not _is_atom(lines[0][1]) or (lines[0][0] == top + 1 and len(lines) == count + 1)):
        lines = lines[1:]
    if len(lines) < max(1, count):
        raise expected(source.lines[-1][0], f"{count or 'some'} atoms, as line {top} says, not {len(lines)}")
    if len(lines) > count:
        advice = "Of several frames, keep one" if _COUNT.fullmatch(lines[count][1]) else ""
        raise expected(lines[count][0], f"no more than the {count} atoms of line {top}", lines[count][1], advice)
    return " ".join(source.text.split("\n", lines[0][0])[top : lines[0][0] - 1]), lines


def _atoms(lines: list[Line]) -> list[tuple[int, list[float]]]:
    if len(lines) > MAX_ATOMS:
        raise LimitError(f"{len(lines):,} atoms are past the limit of {MAX_ATOMS:,}")
    rows = fields(lines)
    elements = [_element(row[0]) or 0 if len(row) >= 4 else 0 for row in rows]
    require(lines, np.array(elements) > 0, _ATOM)
    require(
        lines, np.array([len(row) == len(rows[0]) for row in rows]), f"{len(rows[0])} columns, as on line {lines[0][0]}"
    )
    places = numbers(
        [line for line, _ in lines], [cell.replace("*^", "e") for row in rows for cell in row[1:4]], "a coordinate"
    )
    require(lines, ~places.imag.any(axis=1) & (np.abs(places) < 1e6).all(axis=1), "real coordinates below a million")
    if close := KDTree(places).query_pairs(0.01):
        first, second = min(close)
        raise expected(lines[second][0], f"an atom apart from that of line {lines[first][0]}", lines[second][1])
    return list(zip(elements, places.tolist(), strict=True))


def _stated(comment: str) -> tuple[int | None, int | None]:
    """The charge and the unpaired electrons that a comment gives, as "0 1" or "charge=0 multiplicity=1"."""
    if pair := re.fullmatch(r"\s*([+-]?[0-9])[ \t]+([1-9])\s*", comment):
        return int(pair[1]), int(pair[2]) - 1
    charge, multiplicity = (
        re.search(rf"\b{name}\s*[=:]\s*\"?([+-]?[0-9]{{1,3}})(?:\.0*)?(?![\d.])", comment, re.IGNORECASE)
        for name in ("(?:total_)?charge", "(?:spin_)?mult(?:iplicity)?")
    )
    return int(charge[1]) if charge else None, int(multiplicity[1]) - 1 if multiplicity else None


def _build(atoms: list[tuple[int, list[float]]], basis: str, charge: int, spin: int | None, unit: str) -> Any:
    # PySCF also takes a basis as a file or as text, and evaluates what it finds there.
    if not isinstance(basis, str) or not re.fullmatch(r"[\w+*(), -]{1,60}", basis) or os.path.isfile(basis):
        raise InputError(f"basis must be the name of a basis set, like 'sto-3g' or 'cc-pvdz', got {basis!r}")
    gto = import_extra("pyscf.gto", "chem")
    symbols = {ELEMENTS[element - 1] for element, _ in atoms}
    try:
        potentials = {symbol: basis for symbol in symbols if _has_core_potential(gto, basis, symbol)}
        mol = gto.M(atom=atoms, basis=basis, ecp=potentials, unit=unit, spin=None, verbose=0)
    except (RuntimeError, LookupError, ValueError, OSError) as error:
        raise InputError(f"PySCF has no basis {basis!r} for all of {', '.join(sorted(symbols))}") from error
    if mol.nao > MAX_BASIS_FUNCTIONS:
        raise LimitError(f"{mol.nao:,} basis functions are past the limit of {MAX_BASIS_FUNCTIONS:,}")
    electrons = mol.nelectron - charge
    spin = electrons % 2 if spin is None else spin
    if electrons < 1 or (electrons + spin) % 2 or not 0 <= spin <= min(electrons, 2 * mol.nao - electrons):
        raise InputError(
            f"charge={charge} leaves {electrons} electrons in {mol.nao} orbitals, which cannot have spin={spin}. "
            "spin is the number of unpaired electrons, the multiplicity less one"
        )
    mol.set(charge=charge, spin=spin, symmetry=True).build()
    subgroup = {"Dooh": "D2h", "Coov": "C2v", "SO3": "D2h"}.get(mol.groupname)
    return mol.build(symmetry_subgroup=subgroup) if subgroup else mol


def _has_core_potential(gto: Any, basis: str, symbol: str) -> bool:
    try:
        return bool(gto.basis.load_ecp(basis, symbol))
    except (RuntimeError, LookupError, ValueError, OSError):
        return False


def _active_space(mol: Any, electrons: int | None, orbitals: int | None) -> tuple[int, tuple[int, int]]:
    electrons = mol.nelectron if electrons is None else checks.whole("active_electrons", electrons)
    frozen, odd = divmod(mol.nelectron - electrons, 2)
    if frozen < 0 or odd or electrons < mol.spin:
        raise InputError(
            f"active_electrons={electrons} must leave whole pairs of the {mol.nelectron} electrons, "
            f"and hold the {mol.spin} unpaired ones"
        )
    orbitals = mol.nao - frozen if orbitals is None else checks.whole("active_orbitals", orbitals)
    up = (electrons + mol.spin) // 2
    if not up <= orbitals <= mol.nao - frozen:
        raise InputError(
            f"active_orbitals={orbitals} must be from {up} to {mol.nao - frozen} for {electrons} active electrons"
        )
    if orbitals > MAX_ACTIVE_ORBITALS:
        raise LimitError(
            f"{orbitals} active orbitals are past the limit of {MAX_ACTIVE_ORBITALS}. "
            "Choose fewer with active_electrons= and active_orbitals= (--active-electrons, --active-orbitals)"
        )
    return orbitals, (up, electrons - up)


def _integrals(
    mol: Any, orbitals: int, electrons: tuple[int, int], notes: list[str]
) -> tuple[float, Integrals, Integrals]:
    scf, mcscf, ao2mo = (import_extra(f"pyscf.{name}", "chem") for name in ("scf", "mcscf", "ao2mo"))
    field = scf.RHF(mol).run(conv_tol=1e-11, chkfile=None)
    if not field.converged:
        field = field.newton().run()
    if not field.converged:
        notes.append("Hartree-Fock did not converge. That changes the energies only where orbitals are left out.")
    active = mcscf.CASCI(field, orbitals, electrons)
    one, core = active.get_h1eff()
    two = ao2mo.restore(4, active.get_h2eff(), orbitals)
    pairs = np.transpose(np.tril_indices(orbitals))
    singles = np.argwhere(np.abs(np.tril(one)) > NOISE)
    doubles = np.argwhere(np.abs(np.tril(two)) > NOISE)
    return core, Integrals(singles, one[*singles.T]), Integrals(pairs[doubles].reshape(-1, 4), two[*doubles.T])


def read_xyz(
    source: Source,
    *,
    basis: str = "sto-3g",
    charge: int | None = None,
    spin: int | None = None,
    active_electrons: int | None = None,
    active_orbitals: int | None = None,
    length_unit: str | None = None,
) -> Problem:
    """The molecule's electrons in its restricted Hartree-Fock orbitals. The options are those of `load`."""
    comment, lines = _frame(source)
    atoms = _atoms(lines)
    if re.search(r"\bLattice=", comment) and not re.search(r'pbc="F F F"', comment):
        raise InputError("the comment gives a lattice, and periodic systems are not supported")
    if length_unit is None and re.search(r"\bbohrs?\b", comment, re.IGNORECASE):
        raise InputError("the comment speaks of bohr. Pass length_unit='bohr' or 'angstrom' (--length-unit)")
    unit = checks.choice("length_unit", "angstrom" if length_unit is None else length_unit, LENGTH_UNITS)
    stated_charge, stated_spin = _stated(comment)
    if spin is not None:
        spin = checks.whole("spin", spin, 0)
    elif charge in (None, stated_charge):
        spin = stated_spin
    charge = (stated_charge or 0) if charge is None else checks.whole("charge", charge, -MAX_ATOMS)

    with warnings.catch_warnings(action="ignore"):
        mol = _build(atoms, basis, charge, spin, unit)
        orbitals, electrons = _active_space(mol, active_electrons, active_orbitals)
        try:
            core, one, two = _integrals(mol, orbitals, electrons, source.notes)
        except (RuntimeError, ValueError, AssertionError) as error:
            raise InputError(f"PySCF could not compute the orbitals: {error}") from error
    source.notes.append(
        f"Basis {basis}, charge {charge}, {mol.spin} unpaired electrons; {sum(electrons)} of {mol.nelectron} electrons "
        f"in {orbitals} of {mol.nao} orbitals."
    )
    return molecule(orbitals, electrons, float(core), both_spins(one, two))

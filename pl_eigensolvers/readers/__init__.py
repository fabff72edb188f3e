"""Reading problems from files."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from ..problems.fermions import conserves_electrons
from ..problems.pauli import PauliSum
from ..problems.problem import Problem, hamiltonian_of
from ..support import checks
from ..support.errors import InputError
from ..support.storage import PathLike
from . import fcidump, matrix_market, openfermion, pauli_json, paulis, xyz
from .arrays import read_numpy
from .hamlib import read_hamlib
from .source import HDF5, NPY, ZIP, Source, opened
from .table import read_csv_matrix

# A reader takes a `Source` and its own options as keywords, and returns a Problem, a PauliSum or a matrix.
FORMATS: dict[str, Callable[..., Any]] = {
    "fcidump": fcidump.read_fcidump,
    "openfermion": openfermion.read_openfermion,
    "hamlib": read_hamlib,
    "pauli": paulis.read_paulis,
    "json": pauli_json.read_json,
    "mtx": matrix_market.read_matrix_market,
    "numpy": read_numpy,
    "csv": read_csv_matrix,
    "xyz": xyz.read_xyz,
}
MATRIX_FORMATS = ("mtx", "numpy", "csv", "json")

_HEAD_LINES = 200


def detect(source: Source) -> str:
    """The format of a file, by its content."""
    if source.data.startswith(HDF5):
        return "hamlib"
    if source.data.startswith((NPY, ZIP)):
        return "numpy"
    if matrix_market.BANNER.search(source.text[: 1 << 16]) or ".mtx" in source.name.lower():
        return "mtx"
    head = [text[:2000] for _, text in source.lines[:_HEAD_LINES]]
    if any(map(fcidump.START.match, head)):
        return "fcidump"
    if xyz.looks_like_xyz(source):
        return "xyz"
    python = re.search(r"[\[{]\s*[(']", "\n".join(head[:3]).partition('"')[0])  # printed tuples are a Pauli list
    for text in head:
        if pauli_json.START.match(text) and not python:
            return "json"
        if openfermion.HEADER.match(text) or openfermion.SIGNATURE.search(text):
            return "openfermion"
        if paulis.holds_term(text):
            return "pauli"
    return "csv"


def _read(source: Source, format: str, options: dict[str, Any]) -> Any:
    given = {name: value for name, value in options.items() if value is not None}
    if unused := [name for name in given if name not in inspect.signature(FORMATS[format]).parameters]:
        raise InputError(f"the format {format} has no option {unused[0]} (--{unused[0].replace('_', '-')})")
    if not isinstance(given.get("key", ""), str):
        raise InputError(f"key must be a string, got {given['key']!r}")
    return FORMATS[format](source, **given)


def _problem(source: Source, found: Any, electrons: int | None) -> Problem:
    if electrons is not None and not isinstance(found, PauliSum):
        raise InputError("electrons (--electrons) is an option of Pauli sums and fermion operators only")
    if electrons is not None and not conserves_electrons(found):
        raise InputError(f"electrons={electrons} cannot be kept: the Hamiltonian changes the number of qubits in 1")
    if isinstance(found, Problem):
        known = {"reference": found.reference, "electrons": found.electrons, "unit": found.unit}
        return Problem(hamiltonian_of(found), **known, name=source.name, notes=[*source.notes, *found.notes])
    return Problem(found, electrons=electrons, name=source.name, notes=source.notes)


def load(
    path: PathLike,
    *,
    format: str | None = None,
    key: str | None = None,
    qubit_order: str | None = None,
    electrons: int | None = None,
    basis: str | None = None,
    charge: int | None = None,
    spin: int | None = None,
    active_electrons: int | None = None,
    active_orbitals: int | None = None,
    length_unit: str | None = None,
) -> Problem:
    """Read a Hamiltonian or a molecule from a file, which may be compressed.

    Args:
        path: The file.
        format: "fcidump", "openfermion", "hamlib", "pauli", "json", "mtx", "numpy", "csv" or "xyz".
            `None` tells it from the content.
        key: Which Hamiltonian of an HDF5, .npz or JSON file that holds several.
        qubit_order: For labels like XIZ: "left-to-right" (the default) if the first letter is qubit 0, or
            "right-to-left" as in Qiskit.
        electrons: For a Pauli sum or a fermion operator: keep to states with so many qubits in 1.
        basis: For .xyz: the name of a basis set. The default is "sto-3g".
        charge: For .xyz: the net charge. The default is what the comment line gives, or 0.
        spin: For .xyz: the number of unpaired electrons. The default is what the comment line gives, or the fewest.
        active_electrons: For .xyz: the electrons that are not frozen in the lowest orbitals. The default is all.
        active_orbitals: For .xyz: the orbitals that they may use. The default is all the others.
        length_unit: For .xyz: "angstrom" (the default) or "bohr".

    Raises:
        InputError: If the file cannot be read. The message gives its name, the line and what was expected.
        LimitError: If it is past a limit on size.
    """
    if format is not None:
        checks.choice("format", format, FORMATS)
    if qubit_order is not None:
        checks.choice("qubit_order", qubit_order, paulis.QUBIT_ORDERS)
    options: dict[str, Any] = {"key": key, "qubit_order": qubit_order, "basis": basis, "charge": charge, "spin": spin}
    options |= {"active_electrons": active_electrons, "active_orbitals": active_orbitals, "length_unit": length_unit}
    with opened(path) as source:
        format = format or detect(source)
        found = _read(source, format, options | {"square": format == "csv" or None})
        if format == "csv" and found.shape[0] != found.shape[1] == 2:
            raise InputError(
                f"a table of {len(found)} rows and 2 columns is no square matrix and no Pauli list. If it holds x and "
                "V(x), give the size of the grid with --points on the command line"
            )
        return _problem(source, found, electrons)


def load_matrix(path: PathLike, *, format: str | None = None, key: str | None = None) -> Any:
    """Read a matrix of any shape, Hermitian or not, as a NumPy array or a SciPy sparse array.

    Args:
        path: The file.
        format: "mtx", "numpy", "csv" or "json". `None` tells it from the content.
        key: Which matrix of a .npz or JSON file that holds several.

    Raises:
        InputError: If the file holds no matrix. The message gives its name, the line and what was expected.
    """
    if format is not None:
        checks.choice("format", format, MATRIX_FORMATS)
    with opened(path) as source:
        format = format or detect(source)
        found = _read(source, format, {"key": key}) if format in MATRIX_FORMATS else None
        if found is None or isinstance(found, PauliSum):
            raise InputError(f"expected a matrix, got a Hamiltonian in the format {format}")
        return found

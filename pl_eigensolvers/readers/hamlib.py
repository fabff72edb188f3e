"""HamLib's HDF5 files, which hold OpenFermion's text under many keys."""

import io
from typing import Any

import numpy as np

from ..problems.pauli import PauliSum
from ..support.errors import InputError, LimitError, import_extra
from .openfermion import read_openfermion
from .source import HDF5, MAX_BYTES, Source, listing


def _choose(names: list[str], key: str | None) -> str:
    if not names:
        raise InputError("expected an operator as text, as in HamLib's files, but no dataset holds one")
    wanted = "" if key is None else key.strip("/")
    if wanted in names or (key is None and len(names) == 1):
        return wanted or names[0]
    if key is None:
        raise InputError(f"there are {len(names)} Hamiltonians. Choose with key= (--key) from: {listing(names)}")
    near = [name for name in names if wanted in name]
    raise InputError(f"there is no Hamiltonian {key!r}. Choose from: {listing(near or names)}")


def _dataset(h5py: Any, file: Any, key: str | None) -> tuple[str, bytes, Any]:
    names: list[str] = []

    def visit(name: str, item: Any) -> None:
        # Visiting follows no links, and data kept in other files are left alone: only this file is read.
        text = isinstance(item, h5py.Dataset) and item.size == 1 and h5py.check_string_dtype(item.dtype)
        if text and not (item.external or item.is_virtual):
            names.append(name)

    file.visititems(visit)
    item = file[name := _choose(names, key)]
    if item.dtype.itemsize > MAX_BYTES:
        raise LimitError(f"the dataset {name!r} is larger than the limit of {MAX_BYTES:,} bytes")
    return name, bytes(item[(0,) * item.ndim]), item.attrs.get("nqubits", 1)


def read_hamlib(source: Source, *, key: str | None = None) -> PauliSum:
    """The Hamiltonian under `key`, which may be left out where there is only one."""
    if not source.data.startswith(HDF5):
        raise InputError("expected the signature of an HDF5 file")
    h5py = import_extra("h5py", "chem")
    try:
        with h5py.File(source.path if source.data == HDF5 else io.BytesIO(source.data), "r") as file:
            name, data, qubits = _dataset(h5py, file, key)
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"the HDF5 file is broken or cut off: {error}") from error
    source.notes.append(f"The Hamiltonian is {name!r} of {source.name}.")
    try:
        return read_openfermion(
            Source(source.path, data, source.notes), int(qubits) if isinstance(qubits, np.integer) else 1
        )
    except InputError as error:
        error.args = (f"dataset {name!r}, {error}",)
        raise

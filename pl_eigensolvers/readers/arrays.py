"""NumPy's .npy and .npz files, and SciPy's sparse .npz. Nothing is ever unpickled."""

import io
import math
import tokenize
import warnings
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from ..support.errors import InputError
from .matrix_market import check_shape
from .source import NPY, UNPACKING_ERRORS, ZIP, Source, excerpt, listing, read_limited

_HEADER_ERRORS = (ValueError, TypeError, SyntaxError, IndexError, RecursionError, tokenize.TokenError)


def _header(stream: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        with warnings.catch_warnings(action="ignore"):
            first = npy.read_magic(stream) == (1, 0)
            return (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
    except _HEADER_ERRORS as error:
        raise InputError(f"the header of the array is broken or cut off: {excerpt(error)}") from error


def _array(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    shape, fortran, kind = _header(stream)
    if kind.hasobject:
        raise InputError(
            "the array holds pickled objects, which are never loaded. "
            "Save an array of numbers, or a sparse matrix with scipy.sparse.save_npz"
        )
    if len(shape) == 2 and min(shape):
        check_shape(*shape)
    size, there = math.prod(shape) * kind.itemsize, len(data) - stream.tell()
    if size != there:
        cause = "Is the file cut off?" if size > there else "Save one array to a file"
        raise InputError(f"expected {size:,} bytes for an array of shape {shape}, got {there:,}. {cause}")
    try:
        return np.frombuffer(data, kind, offset=stream.tell()).reshape(shape, order="F" if fortran else "C").copy()
    except ValueError as error:
        raise InputError(f"cannot read an array of shape {shape} and type {kind}") from error


def _sparse(parts: dict[str, np.ndarray]) -> Any:
    try:
        layout, shape = parts["format"].astype(str).item(), tuple(int(size) for size in parts["shape"])
        check_shape(*shape)
        if layout == "coo":
            places = tuple(parts["coords"]) if "coords" in parts else (parts["row"], parts["col"])
            return sparse.coo_array((parts["data"], places), shape=shape).tocsr()
        if layout == "dia":
            return sparse.dia_array((parts["data"], parts["offsets"]), shape=shape).tocsr()
        build = {"csr": sparse.csr_array, "csc": sparse.csc_array, "bsr": sparse.bsr_array}[layout]
        matrix = build((parts["data"], parts["indices"], parts["indptr"]), shape=shape)
        matrix.check_format(full_check=True)  # SciPy's kernels trust the indices
        return matrix.tocsr()
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError) as error:
        raise InputError(f"expected a sparse matrix as scipy.sparse.save_npz writes it: {error}") from error


def _from_archive(archive: zipfile.ZipFile, key: str | None) -> Any:
    members = {name.removesuffix(".npy"): name for name in archive.namelist()}

    def read(name: str) -> np.ndarray:
        return _array(read_limited(archive.open(members[name]), "the unpacked array"))

    if key is None and {"format", "shape", "data"} <= members.keys():
        parts = ("format", "shape", "data", "indices", "indptr", "offsets", "row", "col", "coords")
        return _sparse({name: read(name) for name in parts if name in members})
    if key is None:
        matrices = [name for name in members if len(members) == 1 or len(_header(archive.open(members[name]))[0]) == 2]
        if len(matrices) != 1:
            raise InputError(f"found {len(matrices)} matrices. Choose with key= (--key) from: {listing(members)}")
        key = matrices[0]
    if key not in members:
        raise InputError(f"there is no array {key!r}. Choose from: {listing(members)}")
    return read(key)


def read_numpy(source: Source, *, key: str | None = None) -> Any:
    """The array of a .npy file, or one array or the sparse matrix of a .npz file."""
    if source.data.startswith(NPY):
        if key is not None:
            raise InputError(f"a .npy file holds one array, so key={key!r} has nothing to choose")
        matrix = _array(source.data)
    elif source.data.startswith(ZIP):
        try:
            matrix = _from_archive(zipfile.ZipFile(io.BytesIO(source.data)), key)
        except InputError:
            raise
        except UNPACKING_ERRORS as error:
            raise InputError(f"the archive is broken or cut off: {error}") from error
    else:
        raise InputError("expected the signature of a .npy or .npz file")
    if matrix.ndim != 2 or 0 in matrix.shape or matrix.dtype.kind not in "biufc":
        raise InputError(f"expected a matrix of numbers, got an array of shape {matrix.shape} and type {matrix.dtype}")
    return matrix

"""The compiled kernel: a sum of bit-flip passes over a real vector, eight lanes at a time.

Importing this module loads Numba, so it is imported only when a large sector needs it.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiled import njit

LANES = 8


@intrinsic
def _multiply_add(context: Any, total: Any, table: Any, vector: Any, places: Any, scale: Any, flip: Any) -> Any:
    """total[i + l] += scale · table[j + l] · vector[k + (l xor flip)] for eight lanes l; places = (i, j, k).

    LLVM does not vectorise an index with an xor in it by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = ir.VectorType(ir.DoubleType(), LANES)
        pointers = []
        for position in range(3):
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            address = builder.gep(array.data, [builder.extract_value(arguments[3], position)])
            pointers.append(builder.bitcast(address, lanes.as_pointer()))
        old, factors, values = (builder.load(pointer, align=8, typ=lanes) for pointer in pointers)

        def shuffled(source: Any, order: list[int]) -> Any:
            return builder.shuffle_vector(source, source, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))

        for bit in (1, 2, 4):
            is_set = builder.trunc(builder.lshr(arguments[5], arguments[5].type(bit // 2)), ir.IntType(1))
            values = builder.select(is_set, shuffled(values, [lane ^ bit for lane in range(LANES)]), values)
        scales = shuffled(builder.insert_element(lanes(None), arguments[4], ir.IntType(32)(0)), [0] * LANES)
        product = builder.fmul(builder.fmul(scales, factors), values, flags=["contract"])
        builder.store(builder.fadd(old, product, flags=["contract"]), pointers[0], align=8)

    return types.void(total, table, vector, places, types.float64, types.int64), generate


@intrinsic
def _parity(context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.and_(builder.ctpop(arguments[0]), arguments[0].type(1))

    return types.int64(types.int64), generate


@njit(fastmath=True)
def sweep(
    flips: np.ndarray,
    signs: np.ndarray,
    tables: np.ndarray,
    diagonal: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
    keep: float,
    share: int,
    shares: int,
) -> float:
    """out ← keep·out + diagonal·vector + Σ passes, on one share of the blocks; returns out·vector there.

    With i = block + low, pass p adds (−1)^|signs[p] & block| · tables[p, low] · vector[i xor flips[p]].
    """
    size, cross, blocks = tables.shape[1], 0.0, len(vector) // tables.shape[1]
    for block in range(blocks * share // shares * size, blocks * (share + 1) // shares * size, size):
        mine, source = out[block : block + size], vector[block : block + size]
        if len(diagonal):
            factors = diagonal[block : block + size]
            for i in range(size):
                mine[i] = keep * mine[i] + factors[i] * source[i]
        else:
            for i in range(size):
                mine[i] *= keep
        for p in range(len(flips)):
            scale = 1.0 - 2.0 * _parity(signs[p] & block)
            rows, lanes = flips[p] & -LANES, flips[p] & (LANES - 1)
            if lanes:
                for i in range(0, size, LANES):
                    _multiply_add(out, tables, vector, (block + i, p * size + i, (block + i) ^ rows), scale, lanes)
            else:
                for i in range(0, size, LANES):
                    _multiply_add(out, tables, vector, (block + i, p * size + i, (block + i) ^ rows), scale, 0)
        for i in range(size):
            cross += mine[i] * source[i]
    return cross


@njit
def rotate(
    flips: np.ndarray, signs: np.ndarray, tables: np.ndarray, firsts: np.ndarray, vector: np.ndarray, spare: np.ndarray
) -> None:
    """For each p in `firsts`, one sweep of the passes p and p + 1. The two vectors swap roles after each."""
    no_diagonal = vector[:0]
    for p in firsts:
        sweep(flips[p : p + 2], signs[p : p + 2], tables[p : p + 2], no_diagonal, vector, spare, 0.0, 0, 1)
        vector, spare = spare, vector


@njit(fastmath=True)
def subtract(out: np.ndarray, vector: np.ndarray, factor: float, scale: float, share: int, shares: int) -> float:
    """out ← scale·(out − factor·vector), on one share of the entries; returns out·out there."""
    first, stop, square = len(out) * share // shares, len(out) * (share + 1) // shares, 0.0
    mine, source = out[first:stop], vector[first:stop]
    for i in range(len(mine)):
        mine[i] = scale * (mine[i] - factor * source[i])
        square += mine[i] * mine[i]
    return square

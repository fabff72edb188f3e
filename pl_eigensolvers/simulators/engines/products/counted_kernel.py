"""The compiled product of `counted.py`. Importing this module loads Numba.

Numba vectorises neither a sum over listed rows nor a transposition, so both are written as LLVM vectors.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compiled import njit

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _data(context: Any, builder: Any, signature: Any, arguments: Any, position: int) -> Any:
    return context.make_array(signature.args[position])(context, builder, arguments[position]).data


def _lanes(builder: Any, data: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _shuffled(builder: Any, left: Any, right: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), LANES), order))


@intrinsic
def _add_rows(context: Any, total: Any, source: Any, rows: Any, factors: Any, numbers: Any) -> Any:
    """total[i + l] += Σ_k factors[k]·source[j + stride·rows[k] + l], with numbers = (i, j, stride, first k, last k)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        total, source, rows, factors = (_data(context, builder, signature, arguments, k) for k in range(4))
        i, j, stride, first, stop = (builder.extract_value(arguments[4], k) for k in range(5))
        target = _lanes(builder, total, i)
        running = cgutils.alloca_once_value(builder, builder.load(target, align=8, typ=_VECTOR))
        with cgutils.for_range_slice(builder, first, stop, first.type(1)) as (k, _):
            row = builder.sext(builder.load(builder.gep(rows, [k])), first.type)
            values = builder.load(
                _lanes(builder, source, builder.add(j, builder.mul(stride, row))), align=8, typ=_VECTOR
            )
            factor = builder.insert_element(_VECTOR(None), builder.load(builder.gep(factors, [k])), ir.IntType(32)(0))
            product = builder.fmul(_shuffled(builder, factor, factor, [0] * LANES), values, flags=["contract"])
            builder.store(builder.fadd(builder.load(running), product, flags=["contract"]), running)
        builder.store(builder.load(running), target, align=8)

    return types.void(total, source, rows, factors, numbers), generate


@intrinsic
def _transpose(context: Any, target: Any, source: Any, numbers: Any) -> Any:
    """Copy a square of eight by eight, transposed. numbers = (target's corner and stride, source's)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def row(position: int, number: int) -> Any:
            corner, stride = (builder.extract_value(arguments[2], 2 * position + k) for k in (0, 1))
            offset = builder.add(corner, builder.mul(stride, stride.type(number)))
            return _lanes(builder, _data(context, builder, signature, arguments, position), offset)

        rows = [builder.load(row(1, number), align=8, typ=_VECTOR) for number in range(LANES)]
        for bit in (1, 2, 4):  # exchange this bit of the row's number with that of the lane's
            low = [LANES + (lane ^ bit) if lane & bit else lane for lane in range(LANES)]
            high = [LANES + lane if lane & bit else lane ^ bit for lane in range(LANES)]
            rows = [_shuffled(builder, rows[k & ~bit], rows[k | bit], high if k & bit else low) for k in range(LANES)]
        for number, values in enumerate(rows):
            builder.store(values, row(0, number), align=8)

    return types.void(target, source, numbers), generate


@njit(fastmath=True)
def multiply(
    layout: tuple[np.ndarray, ...],
    tables: tuple[np.ndarray, ...],
    vector: np.ndarray,
    out: np.ndarray,
    keep: float,
    work: np.ndarray,
    share: int,
    shares: int,
) -> float:
    """out ← keep·out + H·vector on every `shares`th tile of eight rows; returns out·vector there.

    The arrays are those of `Layout` and `Tables`.
    """
    tiles, highs, row_starts, row_kinds = layout
    low_firsts, low_rows, low_factors, high_firsts, high_rows, high_factors = tables[:6]
    diagonals, diagonal_factors, cross_firsts, cross_sources, cross_tables, cross_factors = tables[6:12]
    keys, entry_firsts, entry_targets, entry_sources, entry_factors, kinds = tables[12:]
    turned, summed, mine, total = work[share, 0], work[share, 1], work[share, 2], 0.0
    for tile in range(share, len(tiles), shares):
        corner, block, width, kind, column = tiles[tile]
        # Terms on the low qubits mix columns, so the tile is turned to have its rows in the lanes.
        for i in range(0, width, LANES):
            _transpose(turned, vector, (i * LANES, LANES, corner + i, width))
        for i in range(width * LANES):
            summed[i] = 0.0
        for i in range(width):
            first, stop = low_firsts[column + i], low_firsts[column + i + 1]
            _add_rows(summed, turned, low_rows, low_factors, (i * LANES, 0, LANES, first, stop))
        for i in range(0, width, LANES):
            _transpose(mine, summed, (i, width, i * LANES, LANES))

        for lane in range(LANES):
            high, start = highs[tile, lane], corner + lane * width
            row, source, target = mine[lane * width :][:width], vector[start:][:width], out[start:][:width]
            if high >= 0:
                first, stop = high_firsts[high], high_firsts[high + 1]
                for i in range(0, width, LANES):
                    _add_rows(row, vector, high_rows, high_factors, (i, block + i, width, first, stop))
                for k in range(len(diagonals)):
                    factor, values = diagonal_factors[high, k], diagonals[k, column:][:width]
                    for i in range(width):
                        row[i] += factor * values[i] * source[i]
                for k in range(cross_firsts[high], cross_firsts[high + 1]):
                    other = cross_sources[k]
                    key = (cross_tables[k] * kinds[0] + kind) * kinds[0] + row_kinds[other]
                    place = np.searchsorted(keys, key)
                    if row_starts[other] >= 0 and keys[place] == key:
                        factor, theirs = cross_factors[k], vector[row_starts[other] :]
                        for entry in range(np.uint64(entry_firsts[place]), np.uint64(entry_firsts[place + 1])):
                            row[entry_targets[entry]] += factor * entry_factors[entry] * theirs[entry_sources[entry]]
            for i in range(width):
                target[i] = keep * target[i] + row[i]
                total += target[i] * source[i]
    return total

"""Sums in a fixed order. BLAS's order depends on its threads, and the compiler's on what it has inlined."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ksim.numerics.arrays import Floats
from ksim.numerics.jit import subroutine

LANES = 16  # running totals, which the processor adds side by side


def _type_in_lanes(typing_context: Any, x: Any, y: Any, blocks: Any) -> Any:
    """The sum of x, or of x times y, over so many blocks of LANES. numba would add them one at a time."""
    arrays = [array for array in (x, y) if array != types.none]
    if any(array.layout != "C" or array.dtype != types.float64 for array in arrays):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        starts = [
            builder.bitcast(context.make_array(kind)(context, builder, array).data, vector.as_pointer())
            for kind, array in zip(arrays, arguments, strict=False)
        ]
        totals = cgutils.alloca_once_value(builder, vector([0.0] * LANES))
        with cgutils.for_range(builder, arguments[2]) as loop:
            terms = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
            builder.store(builder.fadd(builder.load(totals), reduce(builder.fmul, terms)), totals)
        lanes = [builder.extract_element(builder.load(totals), ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(lanes) > 1:
            lanes = list(map(builder.fadd, lanes[::2], lanes[1::2]))
        return lanes[0]

    return types.float64(x, y, types.intp), generate


_in_lanes: Any = intrinsic(_type_in_lanes)


@subroutine
def dot(x: Floats, y: Floats) -> float:
    result: float = _in_lanes(x, y, len(x) // LANES)
    for i in range(len(x) // LANES * LANES, len(x)):
        result += x[i] * y[i]
    return result


@subroutine
def total(x: Floats) -> float:
    result: float = _in_lanes(x, None, len(x) // LANES)
    for i in range(len(x) // LANES * LANES, len(x)):
        result += x[i]
    return result

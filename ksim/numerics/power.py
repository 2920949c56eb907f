"""Powers of whole arrays. The C library's `pow` cannot be vectorised, and would dominate a solve."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel

_LOG_2 = float(np.log(2.0))
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))


def _reinterpret(source: Any, target: Any) -> Any:
    @intrinsic
    def cast(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return cast


# The bits of a positive float, read as an integer, rise with it and are nearly its logarithm.
float_bits = _reinterpret(types.float64, types.int64)
_float_from_bits = _reinterpret(types.int64, types.float64)

_LOG_SERIES = tuple(2 / (2 * n + 1) / _LOG_2 for n in range(9, -1, -1))
_EXP_SERIES = tuple(float(np.prod(_LOG_2 / np.arange(1, n + 1))) for n in range(12, -1, -1))


@kernel
def raise_to(values: Floats, exponent: float) -> None:
    """Raise positive `values` to a power in place, to about 14 digits. Results saturate at 2**1000."""
    if exponent == -1.0:
        for i in range(len(values)):
            values[i] = 1.0 / values[i]
        return
    for i in range(len(values)):
        x = values[i]
        octave = (float_bits(x) - _ROOT_HALF_BITS) >> 52
        mantissa = _float_from_bits(float_bits(x) - (octave << 52))
        ratio = (mantissa - 1.0) / (mantissa + 1.0)
        series = 0.0
        for term in _LOG_SERIES:
            series = series * (ratio * ratio) + term
        log2 = min(max(exponent * (np.int32(octave) + ratio * series), -1000.0), 1000.0)
        whole = np.floor(log2 + 0.5)
        series = 0.0
        for term in _EXP_SERIES:
            series = series * (log2 - whole) + term
        result = series * _float_from_bits((np.int64(np.int32(whole)) + 1023) << 52)
        values[i] = result if x > 0.0 else np.nan

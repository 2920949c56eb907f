"""Sums in a fixed order. BLAS's order depends on its threads, and the compiler's on what it has inlined."""

from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel


@kernel
def dot(x: Floats, y: Floats) -> float:
    """Eight running totals keep the processor busy, where one would wait for each addition."""
    a = b = c = d = e = f = g = h = 0.0
    for block in range(len(x) // 8):
        i = 8 * block
        a, b, c, d = (
            a + x[i] * y[i],
            b + x[i + 1] * y[i + 1],
            c + x[i + 2] * y[i + 2],
            d + x[i + 3] * y[i + 3],
        )
        e, f = e + x[i + 4] * y[i + 4], f + x[i + 5] * y[i + 5]
        g, h = g + x[i + 6] * y[i + 6], h + x[i + 7] * y[i + 7]
    for i in range(len(x) // 8 * 8, len(x)):
        a += x[i] * y[i]
    return ((a + b) + (c + d)) + ((e + f) + (g + h))


@kernel
def total(x: Floats) -> float:
    a = b = c = d = 0.0
    for block in range(len(x) // 4):
        i = 4 * block
        a, b, c, d = a + x[i], b + x[i + 1], c + x[i + 2], d + x[i + 3]
    for i in range(len(x) // 4 * 4, len(x)):
        a += x[i]
    return (a + b) + (c + d)

"""Anderson acceleration of a fixed-point iteration x <- x + residual(x)."""

from collections.abc import Callable

import numpy as np

from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import add_scaled
from ksim.numerics.jit import kernel, subroutine
from ksim.numerics.sums import dot


@subroutine
def _solve(gram: Floats, count: int, work: Floats, values: Floats) -> None:
    """In place, for the first `count` unknowns. The matrix is positive definite, so elimination needs no pivots."""
    for i in range(count):
        for j in range(count):
            work[i, j] = gram[i, j]
    for pivot in range(count):
        for i in range(pivot + 1, count):
            factor = work[i, pivot] / work[pivot, pivot]
            values[i] -= factor * values[pivot]
            for j in range(pivot, count):
                work[i, j] -= factor * work[pivot, j]
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            values[i] -= work[i, j] * values[j]
        values[i] /= work[i, i]


@kernel
def _step(x: Floats, residual: Floats, steps: int, last: Floats, history: Floats, gram: Floats) -> Floats:
    """Store the newest change, and take out of the plain step what the stored changes explain."""
    memory, out = len(gram), np.empty(len(x))
    used, slot, work = min(steps, memory), (steps - 1) % memory, np.empty((memory + 1, memory))
    newest, weights = history[1, slot], work[memory]
    if steps:
        for i in range(len(x)):
            newest[i] = residual[i] - last[1, i]
        length = dot(newest, newest)
        scale = 1.0 / np.sqrt(length) if length > 0.0 else 0.0
        for i in range(len(x)):
            newest[i] *= scale
            history[0, slot, i] = scale * (x[i] - last[0, i]) + newest[i]
        for other in range(used):
            gram[slot, other] = gram[other, slot] = dot(history[1, other], newest)
            weights[other] = dot(history[1, other], residual)
        gram[slot, slot] = 1.0 + 1e-10  # the ridge keeps nearly parallel changes solvable
        _solve(gram, used, work, weights)
    for i in range(len(x)):
        last[0, i], last[1, i], out[i] = x[i], residual[i], x[i] + residual[i]
    for other in range(used):
        add_scaled(out, -weights[other], history[0, other])
    return out


class Anderson:
    """Proposes the mix of recent steps whose residual is smallest (Walker and Ni's form)."""

    def __init__(self, size: int, memory: int) -> None:
        self._history = np.empty(
            (2, memory, size)
        )  # [change in x + residual or in the residual, step, unknown]
        self._last = np.empty((2, size))
        self._gram = np.empty((memory, memory))
        self._steps = 0

    def restart(self) -> None:
        self._steps = 0

    def step(self, x: Floats, residual: Floats) -> Floats:
        self._steps += 1
        return _step(x, residual, self._steps - 1, self._last, self._history, self._gram)


def fixed_point(
    advance: Callable[[Floats], Floats], x: Floats, tol: float, max_steps: int, memory: int = 8
) -> tuple[Floats, float]:
    """Accelerate a contraction. Returns the best point and its residual, which the caller must check."""
    anderson = Anderson(len(x), memory)
    best, best_gap, plain_steps, setbacks = x, np.inf, 0, 0
    for _ in range(max_steps):
        image = advance(x)
        residual = image - x
        gap = float(np.abs(residual).max())
        if gap < tol:
            return image, gap
        if plain_steps and not np.isfinite(gap):
            break
        if plain_steps or gap < best_gap:
            best, best_gap = image, gap
        if plain_steps:
            x, plain_steps = image, plain_steps - 1
        elif gap < 10 * best_gap:
            x = anderson.step(x, residual)
        else:
            # Extrapolation overshot. Plain steps always make progress, so take more of them each time.
            setbacks += 1
            x, plain_steps = best, 2 * setbacks
            anderson.restart()
    return best, best_gap

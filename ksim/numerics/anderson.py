"""Anderson acceleration of a fixed-point iteration x <- x + residual(x)."""

from collections.abc import Callable

import numpy as np

from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel
from ksim.numerics.sums import dot


@kernel
def _record(
    x: Floats, residual: Floats, last: Floats, history: Floats, gram: Floats, slot: int, used: int
) -> Floats:
    """Store the newest change, and return the residual's products with all stored changes."""
    newest = history[1, slot]
    for i in range(len(x)):
        newest[i] = residual[i] - last[1, i]
    length = dot(newest, newest)
    scale = 1.0 / np.sqrt(length) if length > 0.0 else 0.0
    for i in range(len(x)):
        history[0, slot, i] = scale * (x[i] - last[0, i])
        newest[i] *= scale
    products = np.empty(used)
    for other in range(used):
        gram[slot, other] = gram[other, slot] = dot(history[1, other], newest)
        products[other] = dot(history[1, other], residual)
    gram[slot, slot] = 1.0 + 1e-10  # the ridge keeps nearly parallel changes solvable
    return products


@kernel
def _extrapolate(x: Floats, residual: Floats, history: Floats, weights: Floats) -> Floats:
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = x[i] + residual[i]
    for slot in range(len(weights)):
        weight = weights[slot]
        for i in range(len(x)):
            out[i] -= weight * (history[0, slot, i] + history[1, slot, i])
    return out


class Anderson:
    """Proposes the mix of recent steps whose residual is smallest (Walker and Ni's form)."""

    def __init__(self, size: int, memory: int) -> None:
        self._history = np.empty((2, memory, size))  # [change in x or in the residual, step, unknown]
        self._last = np.empty((2, size))
        self._gram = np.empty((memory, memory))
        self._steps = 0

    def restart(self) -> None:
        self._steps = 0

    def step(self, x: Floats, residual: Floats) -> Floats:
        memory = len(self._gram)
        weights: Floats = np.empty(0)
        if self._steps:
            slot, used = (self._steps - 1) % memory, min(self._steps, memory)
            products = _record(x, residual, self._last, self._history, self._gram, slot, used)
            weights = np.linalg.solve(self._gram[:used, :used], products).astype(float)
        self._last[0], self._last[1] = x, residual
        self._steps += 1
        return _extrapolate(x, residual, self._history, weights)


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

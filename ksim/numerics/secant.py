"""A root search that the caller drives, so that it can warm-start and judge each evaluation."""

import numpy as np

LONGEST_STEP = 3.0


class Secant:
    """Seeks the root of a falling function that is nearly a straight line, and bisects if a step strays.

    It keeps its point and slope between searches, so a nearby problem takes two or three evaluations.
    """

    def __init__(self, x: float, slope: float = -1.0) -> None:
        self.x, self.slope = x, slope
        self.begin(-np.inf, np.inf)

    def begin(self, low: float, high: float) -> None:
        self._low, self.high = low, high
        self.bracketed = False  # whether a negative value has been seen
        self._previous: tuple[float, float] | None = None

    def update(self, value: float) -> None:
        """Move `x`, given the function's value there. Minus infinity says that `x` is too high to evaluate."""
        if value == -np.inf:
            self.high, self.x = self.x, (self._low + self.x) / 2
            return
        self.bracketed |= value < 0
        if self._previous and self._previous[0] != self.x:
            slope = (value - self._previous[1]) / (self.x - self._previous[0])
            self.slope = slope if slope < 0 else self.slope / 2
        self._previous = (self.x, value)
        self._low, self.high = (self.x, self.high) if value > 0 else (self._low, self.x)
        step = self.x - float(np.clip(value / self.slope, -LONGEST_STEP, LONGEST_STEP))
        # Early, loosely solved points can put the bracket slightly off, so small steps may leave it.
        nearby = abs(value) < 1e-3 and abs(step - self.x) < 0.01
        self.x = step if self._low < step < self.high or nearby else (self._low + self.high) / 2

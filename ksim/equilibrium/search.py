"""Choosing the next law of motion to try."""

from collections.abc import Callable

import numpy as np

from ksim.equilibrium.law import Law
from ksim.numerics.anderson import Anderson
from ksim.numerics.arrays import Floats
from ksim.numerics.machine import in_threads

DAMPING = 0.3


class LawSearch:
    """Anderson acceleration, which falls back on damped steps from the best law when a step goes wrong.

    Intercept and slope are nearly collinear. So the unknowns are the law's value at the centre of K's
    range and its rise over one standard deviation, which are all errors in log K' of like size.
    """

    def __init__(self, states: int, centre: float, scale: float) -> None:
        self.centre, self.scale = centre, scale
        self._anderson = Anderson(2 * states, min(2 * states, 20))
        self._gain = DAMPING * np.eye(2 * states)  # turns a residual into a step
        self._best: tuple[float, Floats, Floats] | None = None  # size of the residual, unknowns, residual
        self._caution = 1.0
        self.residual = 1e-4  # the latest, in log K'

    def _unknowns(self, law: Law) -> Floats:
        return np.append(law.intercept + (law.slope - 1) * self.centre, law.slope * self.scale)

    def _law(self, unknowns: Floats) -> Law:
        level, rise = np.split(unknowns, 2)
        slope = np.clip(rise / self.scale, -0.5, 1.05)
        return Law(level + (1 - slope) * self.centre, slope)

    @property
    def can_retreat(self) -> bool:
        return self._best is not None

    def restart(self) -> None:
        """Forget the steps so far, because the grids or the backend have changed."""
        self._anderson.restart()
        self._best = None

    def update(self, law: Law, fitted: Law | None) -> Law:
        """The next law, given what simulating `law` gave; None if that failed."""
        unknowns = self._unknowns(law)
        residual = self._unknowns(fitted) - unknowns if fitted else np.full_like(unknowns, np.inf)
        size = float(np.linalg.norm(residual))
        if self._best and not size < 3 * self._best[0]:
            self._anderson.restart()
            self._caution /= 2
            self.residual, unknowns, residual = self._best
            self._anderson.step(unknowns, self._gain @ residual)
            return self._law(unknowns + self._caution * self._gain @ residual)
        self.residual = size
        if not self._best or size < self._best[0]:
            self._best, self._caution = (size, unknowns, residual), 1.0
        return self._law(self._anderson.step(unknowns, self._gain @ residual))

    def learn_slopes(self, law: Law, refit: Callable[[Law], Law]) -> None:
        """Differentiate a cheap version of the map, so that steps on a dear one are nearly Newton's."""
        unknowns, nudge = self._unknowns(law), 1e-4 * self.scale
        trials = unknowns + nudge * np.eye(len(unknowns) + 1, len(unknowns))
        fits = np.array(in_threads(lambda trial: self._unknowns(refit(self._law(trial))), trials))
        self._gain = np.linalg.inv(np.eye(len(unknowns)) - (fits[:-1] - fits[-1]).T / nudge)

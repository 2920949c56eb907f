"""Clearing the markets of every period of a transition at once."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ksim.errors import ConvergenceError
from ksim.numerics.anderson import Anderson
from ksim.numerics.arrays import Floats

MAX_STEPS = 60
Found = TypeVar("Found")


class Cleared(NamedTuple, Generic[Found]):
    unknowns: Floats
    found: Found
    steps: int
    excess: float


def clear_markets(
    respond: Callable[[Floats], tuple[Floats, Found] | None],
    step: Callable[[Floats], Floats],
    unknowns: Floats,
    tolerance: Callable[[float], float],
    cause: str,
) -> Cleared[Found]:
    """Newton's method with the steady state's Jacobian, which Anderson's mixing corrects as it goes.

    `respond` gives the excess[period, unknown] and all else that follows, or None where prices make no sense.
    `tolerance` is given the first excess.
    """
    anderson, best, best_gap, goal = Anderson(unknowns.size, 10), unknowns, np.inf, 0.0
    for steps in range(MAX_STEPS):
        outcome = respond(unknowns)
        gap = float(np.abs(outcome[0]).max()) if outcome else np.inf
        if not (outcome and gap < 10 * best_gap):  # too far: go half of the way back
            unknowns = (unknowns + best) / 2
            anderson.restart()
            continue
        goal = goal or tolerance(gap)
        if gap < goal:
            return Cleared(unknowns, outcome[1], steps, gap)
        if gap < best_gap:
            best, best_gap = unknowns, gap
        unknowns = anderson.step(unknowns.ravel(), step(outcome[0]).ravel()).reshape(best.shape)
    raise ConvergenceError(
        f"The transition did not converge in {MAX_STEPS} Newton steps: a market is still off by "
        f"{best_gap:.1e} of its steady state. Try a smaller {cause}."
    )

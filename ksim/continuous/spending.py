"""What households spend out of a transfer to their liquid account.

Expected consumption over the next t periods solves dC/dt = c + (A - death) C from C = 0 (Feynman and Kac). The MPC is
its change when b rises by the transfer, over the transfer. Prices do not respond.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from ksim.continuous.steady import Steady
from ksim.errors import InputError
from ksim.numerics.arrays import Floats

STEPS = 24  # in a year
_GAMMA = 1 - 0.5**0.5  # of a two-stage implicit step, which is of second order and damps the fastest moves
BEYOND = 0.01  # the share of households that a transfer may take past the top of the grid, or ruin


def expected_consumption(steady: Steady, dates: Iterable[float], death: float) -> Iterator[Floats]:
    """[a, b, z] until each date, which must rise. Without `death` it is that of a household that survives."""
    moves, spent = steady.households.moves(steady.rules), steady.rules.consumption
    resolvent, total, now = (
        cache(lambda shift: moves.resolvent(shift + death)),
        np.zeros(steady.grid.shape),
        0.0,
    )
    for date in dates:
        steps = math.ceil((date - now) * STEPS / steady.economy.model.periods_per_year - 1e-9)
        shift = round(steps / (date - now) / _GAMMA, 10)
        for _ in range(steps):
            first = resolvent(shift).solve(spent + shift * total, 1e-8)
            total = resolvent(shift).solve(spent + shift * (total + (1 / _GAMMA - 1) * (first - total)), 1e-8)
        now = date
        yield total


def propensity(steady: Steady, consumption: Floats, transfer: float) -> Floats:
    """[a, b, z]. The part of a loss that would breach the debt limit comes out of consumption at once."""
    points = steady.grid.liquid
    moved = points + transfer
    beyond = steady.mass[:, moved > points[-1]].sum() - steady.mass[:, -1].sum()
    if beyond > BEYOND:
        raise InputError(
            f"A transfer of {transfer:g} takes {beyond:.1%} of households past the top of the grid, {points[-1]:.4g}. "
            "Raise asset_grid.top."
        )
    held = np.maximum(moved, points[0])
    quarter = steady.rules.consumption * steady.economy.model.periods_per_year / 4
    if (ruined := steady.total((held - moved)[:, None] > quarter)) > BEYOND:
        raise InputError(
            f"A loss of {-transfer:g} takes {ruined:.1%} of households past the borrowing limit by more than a "
            "quarter's consumption, which they could not pay."
        )
    below = np.clip(np.searchsorted(points, held, "right") - 1, 0, len(points) - 2)
    weight = ((held - points[below]) / np.diff(points)[below])[:, None]
    after = (
        (1 - weight) * consumption[:, below] + weight * consumption[:, below + 1] + (moved - held)[:, None]
    )
    return (after - consumption) / transfer

"""The paper's internal consistency check, which is Den Haan's test in continuous time.

Households take their value function and prices from the linear solution, and choose and move exactly. The capital
that they then hold is set against the solution's. Both take the same implicit steps, so the steps' own error cancels.
"""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from ksim.continuous import totals
from ksim.continuous.derivatives import inputs, wage_names
from ksim.continuous.household import Households, Prices
from ksim.continuous.reduction import Reduced
from ksim.continuous.steady import Steady
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread

STEPS = 10  # in a period, as in the paper
YEARS, LENGTHENING = 25, 1.4


def _prices(steady: Steady, moved: dict[str, float]) -> Prices:
    wages, liquid, illiquid = steady.households.prices
    on_liquid = moved.get("liquid_rate", 0.0) if steady.grid.has_two_assets else moved["interest_rate"]
    paid = wages + np.array([moved[name] for name in wage_names(steady.economy)])
    return Prices(paid, liquid + on_liquid, illiquid + moved["interest_rate"])


def true_path(
    steady: Steady,
    reduced: Reduced,
    lengths: Iterable[float],
    jumps: Iterable[Floats],
    every: int | None = None,
) -> Iterator[dict[str, float]]:
    """After each step, each market's gap in percent, and after `every` so many the households' statistics too.

    jumps[step, shock] are in standard deviations, and come at the start of the step.
    """
    dynamics, grid, death = reduced.dynamics, steady.grid, steady.economy.model.death
    state, mass, names = np.zeros(len(dynamics.transition)), steady.mass, inputs(steady.economy)
    ahead = cache(lambda length: np.linalg.inv(np.eye(len(state)) - length * dynamics.transition))
    readout = dict(zip(dynamics.steady, dynamics.readout, strict=True))
    stocks = {"capital": grid.capital} | ({"liquid": grid.b} if "liquid_rate" in readout else {})
    levels = {name: steady.total(points) for name, points in stocks.items()}
    for step, (length, jump) in enumerate(zip(lengths, jumps, strict=False), 1):
        state = ahead(length) @ (state + dynamics.impact @ jump)
        households = Households(
            steady.economy, grid, _prices(steady, dict(zip(names, dynamics.inputs @ state, strict=True)))
        )
        value = steady.value + (dynamics.values @ state @ reduced.value_basis).reshape(grid.shape)
        rules = households.choose(value)
        moves = households.moves(rules)
        inflow = moves.inflow(mass) + death * (steady.households.newborn - mass)
        mass = mass + moves.resolvent(death + 1 / length, forward=True).solve(inflow, 1e-4)
        expected = levels | {"capital": levels["capital"] * (1 + readout["capital"] @ state)}
        found = {
            f"{name}_gap": 100 * float((mass * points).sum() - expected[name]) / abs(levels[name])
            for name, points in stocks.items()
        }
        if every and step % every == 0:
            found = (
                totals.statistics(totals.means(totals.by_point(households, rules), mass, steady.mass)) | found
            )
        yield found


@one_blas_thread()
def after_surprise(steady: Steady, reduced: Reduced, innovation: Floats) -> dict[str, float]:
    """The largest gap in each market in the years after one innovation[shock]."""
    per_year = steady.economy.model.periods_per_year
    lengths = [per_year / 4 / STEPS]
    while sum(lengths) < YEARS * per_year:
        lengths.append(LENGTHENING * lengths[-1])
    path = list(true_path(steady, reduced, lengths, np.outer(np.arange(len(lengths)) == 0, innovation)))
    return {name.removesuffix("_gap"): float(np.abs([each[name] for each in path]).max()) for name in path[0]}

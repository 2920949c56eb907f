"""Asset grids that place themselves."""

from typing import NamedTuple

import numpy as np

from ksim.model.aggregates import at_rest, incomes_at, prices_at
from ksim.model.debt import natural_limit
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats

# The grid is evenly spaced up to a fraction of a period's income, then geometric. It is fine up to a
# multiple of mean wealth, and goes on in long steps far enough for any Pareto tail.
EVEN_UP_TO = 0.1
EVEN_UP_TO_WITH_SHOCKS = 0.8  # permanent shocks need their points higher up
FINE_UP_TO = 25.0
TOP = 1e5
GATHERED = 0.65  # the share of the points that follows the households


class Grid(NamedTuple):
    """Both are ratios to permanent income."""

    savings: Floats  # assets at the end of a period, from the borrowing limit up
    holdings: Floats  # the same assets after the permanent shock, which can take a debtor past the limit
    keeps_variance: bool = False  # whether a histogram on it takes out the variance that its lotteries add


def asset_grid(economy: Economy, points: int, rough: tuple[Grid, Floats] | None = None) -> Grid:
    """`rough` is a coarse grid with its stationary distribution, which shows where the households are."""
    model, average = economy.model, economy.averaged
    capital = average.capital_demand(1 / float(economy.types.share @ economy.types.beta))
    now = at_rest(average, capital)
    prices = prices_at(average, now)
    incomes = incomes_at(average, prices)[0] + prices.take_home * (
        average.hours * average.efficiency - average.fixed_work
    )
    income, lowest = prices.wage[0] * average.labour[0], incomes[average.possible[0]].min()
    if lowest > 0:  # what is left of it after the interest on the largest debt
        lowest *= 1 - model.borrowing_limit / natural_limit(average, now)[0]
    scale = income * (EVEN_UP_TO if model.var_permanent == 0 else EVEN_UP_TO_WITH_SHOCKS)
    scale *= np.clip(10 * lowest / income, 0.1, 1)  # the lower the worst income, the sharper the rule bends
    best_paid = (incomes * average.draw_probability).sum(axis=1).max()
    wealth = max(capital, 4 * income, best_paid) - model.borrowing_limit
    fine, whole = np.arcsinh(np.array([FINE_UP_TO, TOP]) * wealth / scale)
    steps = _lattice_steps(points - 1, fine, whole, np.log(economy.permanent.value[-1]))
    places = np.append(0.0, np.cumsum(_growing_steps(points - 1, fine, whole) if steps is None else steps))
    if steps is None and rough:
        places = _gathered(
            places, scale, wealth, rough[0].savings - model.borrowing_limit, rough[1].sum(axis=0)
        )
    return _grid(economy, model.borrowing_limit + scale * np.sinh(places))


def _grid(economy: Economy, savings: Floats) -> Grid:
    worst_growth = economy.permanent.value[0] * economy.aggregate.growth.value[0]
    holdings = np.where(savings < 0, savings / worst_growth, savings)
    return Grid(savings, holdings, economy.model.var_permanent == 0)


def resized(economy: Economy, grid: Grid, points: int) -> Grid:
    """A grid whose steps are all longer or shorter by one factor, as far as the permanent shock allows."""
    if follows_shock(economy, grid):
        return asset_grid(economy, points)
    limit, step = grid.savings[0], grid.savings[1] - grid.savings[0]
    scale = step * len(grid.savings) / 10  # about where even steps give way to geometric ones
    places = np.arcsinh((grid.savings - limit) / scale)
    places = np.interp(np.linspace(0, len(places) - 1, points), np.arange(len(places)), places)
    return _grid(economy, limit + scale * np.sinh(places))._replace(keeps_variance=grid.keeps_variance)


def follows_shock(economy: Economy, grid: Grid) -> bool:
    """Whether the steps divide the permanent shock, as they do given enough points."""
    return bool(grid.savings[-1] / grid.savings[-2] < 1.001 * economy.permanent.value[-1])


def _growing_steps(count: int, fine: float, whole: float) -> Floats:
    tail = max(round(0.12 * count), 6)
    step, ramp = fine / (count - tail), np.arange(1.0, tail + 1)
    extra = max(whole - fine - tail * step, 0.0) * ramp / ramp.sum()
    return step + np.append(np.zeros(count - tail), extra)


def _gathered(places: Floats, scale: float, wealth: float, nodes: Floats, mass: Floats) -> Floats:
    """Move some of the points to where households are.

    A lottery blurs wealth by the square of the spacing, so the best density of points is the cube root
    of the density of households.
    """
    assets = scale * np.sinh(places)
    density = np.interp(assets, nodes, np.cbrt(mass / np.gradient(nodes))) / (
        1 + (assets / (10 * wealth)) ** 2
    )
    wanted = np.append(0.0, np.cumsum((density[1:] + density[:-1]) * np.diff(assets)))
    even = np.linspace(0, 1, len(places))
    return np.interp(even, GATHERED * wanted / wanted[-1] + (1 - GATHERED) * even, places)


def _lattice_steps(count: int, fine: float, whole: float, shock: float) -> Floats | None:
    """Steps that divide the permanent shock, or None if there are too few points.

    The shock then moves households from node to node, and the histogram does not blur their wealth.
    """
    if shock == 0:
        return None
    in_tail = 1 + int(count * shock / whole / 6)  # steps per shock
    if (spare := count - in_tail * whole / shock) < fine / shock:
        return None
    extra = int(spare / (fine / shock))
    short = min(int(spare / extra) * (in_tail + extra), count)
    return np.append(np.full(short, shock / (in_tail + extra)), np.full(count - short, shock / in_tail))

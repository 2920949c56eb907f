"""The steady state: the return at which households hold the capital that the firm wants."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ksim.continuous.grid import Grid, check_size
from ksim.continuous.household import ROUGHLY, Households, Prices, Rules
from ksim.errors import ConvergenceError, InputError
from ksim.model.continuous import ContinuousEconomy
from ksim.model.parameters import Parameters
from ksim.model.production import Factors
from ksim.model.topics.time import AssetGrid, read_table
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.secant import Secant

CLOSEST = 1e-7  # to the return that makes wealth infinite, over the range of returns
NEAR = 0.05  # of K: close enough to see whether the grid reaches far enough
JUMP = 1e-3  # of K. Where choices switch, wealth can jump a little past the firm's demand
AT_TOP, EXTENSIONS = 1e-3, 4  # the share of an asset that may lie at a top that ksim chose; times to raise it


@dataclass(frozen=True, eq=False)
class Steady:
    households: Households
    layout: AssetGrid
    factors: Factors
    value: Floats
    mass: Floats
    iterations: int = 1

    @property
    def economy(self) -> ContinuousEconomy:
        return self.households.economy

    @property
    def grid(self) -> Grid:
        return self.households.grid

    @cached_property
    def rules(self) -> Rules:
        return self.households.choose(self.value)

    def total(self, values: Floats) -> float:
        return float((self.mass * values).sum())

    @cached_property
    def capital(self) -> float:
        return self.total(self.grid.capital)

    @property
    def output(self) -> float:
        """With fixed prices, labour and capital income."""
        rent = self.factors.rate + self.economy.model.delta
        return float(self.factors.wages @ self.economy.firm.labour + rent * self.capital)

    @property
    def at_top(self) -> dict[str, tuple[float, float]]:
        """By the name of each top in [asset_grid]: the share of households there, and of the asset's balances.

        The paper's scheme loses the illiquid return at the top, so households keep away: there, its upper half counts.
        """
        grid, found = self.grid, {}
        axes = {
            "top": (grid.liquid, (0, 2), 1),
            "illiquid_top": (grid.illiquid, (1, 2), 1 if grid.is_net else 0.5),
        }
        for name, (points, others, near) in list(axes.items())[: 1 + grid.has_two_assets]:
            mass, top = self.mass.sum(axis=others), points >= near * points[-1]
            found[name] = float(mass @ top), float(mass @ (top * points) / max(mass @ points.clip(0), 1e-300))
        return found


def households_at(economy: ContinuousEconomy, grid: Grid, factors: Factors) -> Households:
    illiquid = economy.model.illiquid
    return Households(
        economy, grid, Prices(factors.wages, illiquid.liquid_rate if illiquid else factors.rate, factors.rate)
    )


def restore(
    model: Parameters, layout: dict[str, Any], iterations: int, rate: float, value: Floats, mass: Floats
) -> Steady:
    """From what a saved result holds."""
    economy, points = ContinuousEconomy.of(model), read_table("asset_grid", layout)
    grid, factors = Grid.of(economy, points), economy.factors(float(rate))
    if not value.shape == mass.shape == grid.shape:  # kernels do not check their indices
        raise ValueError("its arrays do not fit its model")
    return Steady(households_at(economy, grid, factors), points, factors, value, mass, iterations)


def at_rate(
    economy: ContinuousEconomy, layout: AssetGrid, rate: float, tol: float, near: Steady | None = None
) -> Steady:
    """Households when capital has this return. `near` is a solution on the same grid to start from."""
    factors = economy.factors(rate)
    households = households_at(economy, Grid.of(economy, layout), factors)
    with np.errstate(all="ignore"):  # a failure shows in the error, which is checked
        value = households.value_function(near.value if near else None, tol)
    mass = households.distribution(households.choose(value), near.mass if near else None, tol)
    return Steady(households, layout, factors, value, mass)


def _clear(
    economy: ContinuousEconomy,
    layout: AssetGrid,
    start: float,
    tol: float,
    limit: int,
    say: Callable[[str], None],
    may_extend: bool,
) -> tuple[Steady, bool]:
    """The last solution, and whether households hold enough there. It stops early if the grid must be extended."""
    model, highest = economy.model, economy.highest_rate
    span, last, loose = highest + model.delta, None, ROUGHLY
    search = Secant(-np.log(highest - start if start < highest else 0.01 * span), -1.5)
    search.begin(-np.log(span), np.inf)
    for iteration in range(1, limit + 1):
        rate, tried = highest - np.exp(-search.x), search.x
        if economy.income_at_limit(economy.factors(rate)) <= 0:
            search.update(-np.inf)
            continue
        last = dataclasses.replace(
            at_rate(economy, layout, rate, max(loose, tol / 100), last), iterations=iteration
        )
        wanted = economy.firm.demand(rate)
        gap = float(
            np.arcsinh(10) - np.arcsinh(10 * last.capital / wanted)
        )  # nearly in logs, and defined for debt
        say(
            f"Interest rate {100 * rate:.6f}%: households hold {last.capital / wanted:.4%} of the capital wanted"
        )
        search.update(gap)
        is_stuck = abs(search.x - tried) < 1e-9
        if loose <= tol and (abs(gap) < tol or (is_stuck and abs(gap) < JUMP)):
            return last, True
        if may_extend and abs(gap) < NEAR and higher_tops(last):
            return last, True
        if gap > 0 and highest - rate < CLOSEST * span:
            return last, False
        if is_stuck and abs(gap) >= JUMP:
            break
        loose = min(1e-3 * abs(gap), ROUGHLY)
    if not search.bracketed and search.high < np.inf:
        raise InputError(
            f"At borrowing_limit = {model.borrowing_limit:g}, the poorest could not pay their interest at any return "
            "that is high enough to clear the market. Raise the limit."
        )
    held = f" Households last held {last.capital:.5g}, and the firm wanted {wanted:.5g}." if last else ""
    raise ConvergenceError(
        f"The capital market did not clear in {iteration} iterations.{held} "
        + (
            "Raise max_iterations."
            if iteration == limit
            else "Wealth jumps at this return, so try another grid."
        )
    )


def higher_tops(steady: Steady) -> dict[str, Any]:
    """New values for the tops that the model leaves unset, if they hold too much."""
    given = steady.economy.model.asset_grid or AssetGrid()
    raised = {}
    for top, (_, held) in steady.at_top.items():
        if getattr(given, top) is None and held > AT_TOP:
            raised[top], power = 4 * getattr(steady.layout, top), top.replace("top", "power")
            if getattr(given, power) is None:  # so that the first quarter of the points reaches no further
                raised[power] = getattr(steady.layout, power) + 1
    return raised


@one_blas_thread()
def find_steady(
    economy: ContinuousEconomy,
    layout: AssetGrid,
    tol: float = 1e-6,
    limit: int = 100,
    say: Callable[[str], None] = lambda message: None,
    start: float | None = None,
) -> Steady:
    """A top that the model leaves unset is raised until it holds next to nothing."""
    check_size(economy, layout)
    rate = economy.usual_rate if start is None else start
    for extension in range(EXTENSIONS + 1):
        if economy.model.prices == "fixed":
            steady, clears = at_rate(economy, layout, economy.usual_rate, tol / 100), True
        else:
            steady, clears = _clear(economy, layout, rate, tol, limit, say, extension < EXTENSIONS)
        raised = higher_tops(steady)
        if not raised or extension == EXTENSIONS:
            break
        layout, rate = dataclasses.replace(layout, **raised), steady.factors.rate if clears else rate
    if not clears:
        top = "illiquid_top" if steady.grid.has_two_assets else "top"
        higher = f", with a higher asset_grid.{top}," * (steady.at_top[top][1] > AT_TOP)
        raise InputError(
            f"Even at a return of {economy.highest_rate:.6g} a period, above which mean wealth is infinite, households "
            f"on this grid hold only {steady.capital:.4g} of the {economy.firm.demand(steady.factors.rate):.4g} that "
            f"the firm wants. More points{higher} may raise that. If not, the economy has no steady state with finite "
            "wealth: give households more income risk, a higher death rate, or a lower cost of any illiquid asset."
        )
    return steady

"""The search for the centre and spread of the discount factors, without aggregate risk.

The target for mean wealth fixes prices, so there is no market to clear. For each spread, the centre
that gives that wealth is a root; the best spread is then a least-squares problem in one unknown.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ksim.analysis.permanent_income import wealth_ratios
from ksim.analysis.ranking import rank, top_shares
from ksim.backends.invariant import weighted_distribution
from ksim.backends.lattice import Lattice
from ksim.backends.population import Population
from ksim.equilibrium.stationary import (
    EXACT,
    Precision,
    excess_supply,
    grid_for,
    grid_sizes,
    households_at,
    precision_for,
)
from ksim.errors import ConvergenceError, InputError
from ksim.model.calendar import period_adjective
from ksim.model.debt import check_debt
from ksim.model.economy import Economy
from ksim.model.existence import highest_return
from ksim.model.shocks import Shock
from ksim.numerics.arrays import Floats
from ksim.numerics.secant import Secant

ROUGH_POINTS = 220
LOWEST_BETA = 0.5
CLOSEST = 1e-6  # of the most patient type to its ceiling
TOLERANCE = 1e-6  # on mean wealth


class Fit(NamedTuple):
    beta: float
    spread: float
    edge: str | None  # what stopped the search, if anything
    parameters: Mapping[str, Any] = {}  # in continuous time, all that the search has set


class Search:
    """With `ratios`, the moments are ratios of wealth to permanent income and the mean is by head count."""

    def __init__(
        self, economy: Economy, capital_output: float, ratios: bool, say: Callable[[str], None]
    ) -> None:
        self.economy, self.ratios, self.say = economy, ratios, say
        self.pricing_capital, self.capital = _capital_at(economy, capital_output)
        check_debt(economy, self.pricing_capital)
        self.gross_return = float(economy.prices(0, self.pricing_capital)[0])
        count = len(economy.types.beta)
        self.below_top = 2 * np.arange(count - 1, -1, -1) / count  # [type], in spreads
        self.unit = max(1 - 1 / self.gross_return, 1e-3) / 2  # of the spread
        self.root = Secant(np.log(self.unit))  # the log of the most patient type's distance to its ceiling
        self.population: Population | None = None
        self.grid = grid_for(economy, ROUGH_POINTS, None)

    def _with(self, top: float, spread: float) -> Economy:
        types = self.economy.types._replace(beta=top - spread * self.below_top)
        return dataclasses.replace(self.economy, types=types)

    def _ceiling(self, spread: float) -> float:
        """The most patient type's beta at which mean wealth becomes infinite, or one."""
        psi, model = self.economy.permanent, self.economy.model
        # Dividing by psi makes the plain mean of the ratio explode sooner than that of wealth.
        gross_return = (
            self.gross_return * (float(psi.probability @ psi.value**-1) if self.ratios else 1) ** model.crra
        )
        low, high = min((1 - model.death) ** -model.crra / gross_return, 1.0), 1.0
        while len(self.economy.blocks) < len(self.below_top) and high - low > CLOSEST / 10:
            middle = (low + high) / 2  # types that switch can be more patient than permanent ones
            low, high = (
                (middle, high) if highest_return(self._with(middle, spread)) > gross_return else (low, middle)
            )
        return low

    def _excess(self, top: float, spread: float, precision: Precision) -> float:
        economy = self._with(top, spread)
        self.population = held = households_at(
            economy, self.grid, self.pricing_capital, self.population, precision
        )
        if self.ratios:
            economy, psi = held.economy, economy.permanent
            by_heads = dataclasses.replace(economy, permanent=Shock(psi.value, psi.probability / psi.value))
            held = Population(economy, held.rules, weighted_distribution(by_heads, held.rules))
        return excess_supply(held, self.capital * held.pricing_capital / self.pricing_capital)

    def centre(self, spread: float) -> float:
        """The centre at which households hold the target wealth."""
        ceiling, excess = self._ceiling(spread), 0.01
        widest = np.log(ceiling - spread * self.below_top[0] - 0.01)
        self.root.begin(np.log(CLOSEST / 2), widest)
        for _ in range(60):
            distance = np.exp(self.root.x)
            excess = self._excess(ceiling - distance, spread, precision_for(distance, excess, TOLERANCE))
            if abs(excess) < TOLERANCE:
                return float(ceiling - distance - spread * self.below_top.mean())
            if (excess < 0 and distance < 0.6 * CLOSEST) or (excess > 0 and self.root.x > widest - 0.01):
                assert self.population
                fixed = self.economy.model.prices == "fixed" and self.population.capital <= 0
                raise InputError(
                    f"No discount factor makes households hold the target K = {self.capital:.4g}: with the most "
                    f"patient at beta = {ceiling - distance:.6f}, the end of its range, they hold "
                    f"{self.population.capital:.4g}. "
                    + (
                        "Raise the interest rate, or let them borrow less."
                        if fixed
                        else "Choose another K/Y with --capital-output: Y is "
                        f"{period_adjective(self.economy.model.periods_per_year)}, as periods_per_year says."
                    )
                )
            self.root.update(excess)
        raise ConvergenceError(
            f"The search for beta did not converge: mean wealth is off by {np.expm1(excess):.2%}. Try a larger grid."
        )

    def moments(self, spread: float, groups: list[float]) -> Floats:
        beta = self.centre(spread)
        assert self.population
        mass = self.population.joint
        households = Lattice(self.population.period, mass)
        if self.ratios:
            values = wealth_ratios(households, groups)
        else:
            ranking = rank(households.points("wealth"))
            values = top_shares(ranking.population, ranking.total / ranking.mean, groups)
        shown = ", ".join(f"{value:.2f}" for value in values.values())
        self.say(f"beta {beta:.6f}, spread {spread:.6f} ({len(self.grid.savings)} points): {shown}")
        return np.array(list(values.values()))

    def _widest_spread(self) -> tuple[float, str]:
        """Where the region ends: the impatient reach their floor, or the patient cannot save enough."""
        from scipy.optimize import brentq

        def at_ceiling(spread: float) -> float:
            return self._excess(self._ceiling(spread) - CLOSEST, spread, Precision(1e-10, EXACT.distribution))

        self.centre(0.0)  # refuses a mean wealth that no spread could reach
        widest, kept = (self._ceiling(0.0) - LOWEST_BETA) / self.below_top[0], self.population
        edge = f"the least patient type's beta is down to about {LOWEST_BETA}"
        if at_ceiling(widest) < 0:
            widest, edge = (
                brentq(at_ceiling, 0, widest, xtol=1e-8) * 0.9999,
                "the most patient type's beta is at its ceiling",
            )
        self.population = kept
        return widest, edge

    def refine(self, points: int) -> None:
        """Move to the grid that a solve of the fitted economy would use."""
        assert self.population
        rough = self.population if len(grid_sizes(points)) > 1 else None
        self.grid = grid_for(self.population.economy, points, rough)

    def fit(self, groups: list[float], wanted: Floats, points: int) -> Fit:
        """Search on a rough grid, measure its bias once on the fine one, and search again net of that."""
        from scipy.optimize import least_squares

        # Moments grow with the square of a small spread, and level off for a large one.
        def spread_of(x: float) -> float:
            return self.unit * float(np.sqrt(np.expm1(x)))

        widest, edge = self._widest_spread()
        highest, rough, seen = np.log1p((widest / self.unit) ** 2), self.grid, dict[float, Floats]()

        def roughly(x: float) -> Floats:
            if x not in seen:
                seen[x] = self.moments(spread_of(x), groups)
            return seen[x]

        def slope(x: Floats) -> Floats:
            near = [other for other in seen if 1e-3 < abs(other - x[0]) < 0.2]  # a secant to one is free
            other = near[-1] if near else x[0] + (2e-3 if x[0] < highest / 2 else -2e-3)
            return ((roughly(other) - roughly(x[0])) / (other - x[0]))[:, None]

        def best(start: float, aim: Floats) -> float:
            self.grid = rough
            found = least_squares(
                lambda x: roughly(x[0]) - aim,
                [start],
                slope,
                (0, highest),
                "dogbox",
                xtol=1e-3,
                ftol=1e-5,
                gtol=None,
                max_nfev=60,
            )
            if not found.success:
                raise ConvergenceError(
                    f"The search for beta_spread did not converge: the moments are off by up to "
                    f"{np.abs(found.fun).max():.3g}. Try other top groups."
                )
            return float(found.x[0])

        x = best(min(np.log(2), highest / 2), wanted)
        if 0 < x < highest:
            self.refine(points)
            x = best(x, wanted - self.moments(spread_of(x), groups) + seen[x])
        self.refine(points)
        stopped = edge if x >= highest else "the spread is zero, so all types are alike" if x <= 0 else None
        return Fit(self.centre(spread_of(x)), spread_of(x), stopped)


def _capital_at(economy: Economy, capital_output: float) -> tuple[float, float]:
    """The K that sets prices, and the K that households must hold for this K/Y."""
    model = economy.model
    if model.prices == "market":
        capital = economy.capital_demand(1 - model.delta + model.alpha / capital_output)
        return capital, capital
    pricing = economy.capital_demand(economy.fixed_return)
    rent, earnings = economy.fixed_return - 1 + model.delta, economy.prices(0, pricing)[1] * economy.labour[0]
    return pricing, held_at_fixed_prices(capital_output, rent, earnings)


def held_at_fixed_prices(capital_output: float, rent: float, earnings: float) -> float:
    if capital_output * rent >= 1:
        raise InputError(
            f"capital_output = {capital_output:g} cannot be reached at fixed prices: output counts capital "
            f"income, so K/Y stays below {1 / rent:.4g}. Lower it, or set prices = 'market'."
        )
    return float(capital_output * earnings / (1 - capital_output * rent))

"""The steady state around which the linear methods work, with any parameters that targets pin down."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ksim.backends.population import Population
from ksim.equilibrium.stationary import (
    MARKET_TOLERANCE,
    excess_supply,
    grid_sizes,
    households_at,
    stationary_equilibria,
)
from ksim.errors import ConvergenceError, InputError
from ksim.household.grids import Grid, asset_grid
from ksim.linear.protocol import Households
from ksim.linear.representative import Representative
from ksim.linear.savers import Savers
from ksim.linear.workers import Workers, workers_at
from ksim.model.debt import check_debt
from ksim.model.economy import Economy
from ksim.model.existence import highest_return
from ksim.numerics.arrays import Floats

MAX_ITERATIONS = 100


class Steady(NamedTuple):
    economy: Economy  # without aggregate risk, and with the solved beta
    households: Households
    capital: float
    labour: float
    solved: dict[str, float]  # beta and labour_disutility, where targets set them


def steady_state(economy: Economy, points: int, say: Callable[[str], None]) -> Steady:
    average, model = economy.averaged, economy.model
    if model.capital_output:
        average = _with_beta(average, 1 / (1 - model.delta + model.alpha / model.capital_output))
        if average.beta[0] >= 1:
            raise InputError(
                f"capital_output = {model.capital_output:g} would make the interest rate negative. "
                f"It must be below alpha / delta = {model.alpha / model.delta:.4g}."
            )
    if average.is_representative:
        return _representative(average)
    if model.capital_output or model.frisch:
        search = _Search(average)
        for size in grid_sizes(points):
            say(f"Steady state on {size} asset points")
            steady = search.meet_targets(asset_grid(average, size), 1e-9 if size == points else 1e-4)
        return steady
    population = stationary_equilibria(average, grid_sizes(points), MAX_ITERATIONS, MARKET_TOLERANCE, say)[0][
        -1
    ]
    return Steady(average, _savers(population), population.pricing_capital, float(average.labour[0]), {})


def _savers(population: Population) -> Savers:
    rule = population.rules.consumption[0, 0]
    if (rule[:, 1:] < 0.5 * rule[:, :-1]).any() or (rule[:, -1] < 2 * rule[:, 0]).any():
        raise ConvergenceError(
            "The household problem has no usable solution on this grid: consumption does not rise with "
            "wealth. Try a larger grid, or a lower crra."
        )
    return Savers(population)


def _with_beta(economy: Economy, beta: float) -> Economy:
    return dataclasses.replace(economy, types=economy.types._replace(beta=np.array([beta])))


def _solved(economy: Economy, disutility: float) -> dict[str, float]:
    beta = {"beta": float(economy.beta[0])} if economy.model.capital_output else {}
    return beta | ({"labour_disutility": disutility} if economy.model.frisch else {})


def _representative(economy: Economy) -> Steady:
    model, labour = economy.model, float(economy.labour[0])
    capital = economy.capital_demand(1 / float(economy.beta.max()))
    gross_return, wage = map(float, economy.prices(0, capital))
    consumption = (gross_return - 1) * capital + wage * labour + economy.home_output[0]
    disutility = wage * labour * consumption**-model.crra / model.hours ** (1 + 1 / (model.frisch or 1))
    households = Representative(economy, consumption, wage)
    return Steady(economy, households, capital, labour, _solved(economy, float(disutility)))


class _Search:
    """Broyden's method on the capital market and labour input together.

    Its unknowns are logs: of how far beta R lies below its ceiling, which moves beta if K/Y is given and R
    if not, and of the disutility of labour. In those, both errors are nearly linear.
    """

    def __init__(self, economy: Economy) -> None:
        self.economy, model = economy, economy.model
        disutility = _representative(economy).solved.get("labour_disutility", 1.0)
        self.room = 1 - (1 - model.delta) / highest_return(economy)
        self.unknowns = np.log([0.1 * self.room, disutility])
        self.slopes = np.diag([-1.0, -1 / (model.crra + 1 / model.frisch) if model.frisch else 1.0])
        self.workers: Workers | None = None
        self.savers: Population | None = None

    def _attempt(self, grid: Grid) -> tuple[Steady, Floats]:
        economy, model = self.economy, self.economy.model
        gap, disutility = map(float, np.exp(self.unknowns))
        gross_return = highest_return(economy) * (1 - gap)
        if model.capital_output:
            target = 1 / float(economy.beta[0])
            economy, gross_return = _with_beta(economy, gross_return / target**2), target
        capital, scale = economy.capital_demand(gross_return), 1.0
        households: Households
        if model.frisch:
            households = self.workers = workers_at(economy, grid, capital, disutility, self.workers)
            population = self.workers.population
            scale = self.workers.labour / float(economy.labour[0])
        else:
            check_debt(economy, 0, capital)
            population = self.savers = households_at(economy, grid, capital, self.savers, 1e-13)
            households = _savers(population)
        capital = scale * capital
        errors = np.array([excess_supply(population, capital), np.log(scale)])
        labour = scale * float(economy.labour[0])
        return Steady(economy, households, capital, labour, _solved(economy, disutility)), errors

    def meet_targets(self, grid: Grid, tol: float) -> Steady:
        steady, errors = self._attempt(grid)
        for _ in range(MAX_ITERATIONS):
            if np.abs(errors).max() < tol:
                return steady
            step = -np.linalg.solve(self.slopes, errors)
            step /= max(np.abs(step).max(), 1.0)
            if not self.economy.model.capital_output:  # the rental rate must stay positive
                step[0] = min(step[0], (np.log(self.room) - self.unknowns[0]) / 2)
            self.unknowns = self.unknowns + step
            before, (steady, errors) = errors, self._attempt(grid)
            self.slopes += np.outer(errors - before - self.slopes @ step, step) / (step @ step)
        raise ConvergenceError(
            f"The search for the steady state did not converge in {MAX_ITERATIONS} iterations: the capital market "
            f"is off by {np.expm1(errors[0]):.2%} and hours by {np.expm1(errors[1]):.2%}. Try a larger grid."
        )

"""The households of the steady state, in the form that the linear methods take."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from ksim.equilibrium.stationary import (
    MARKET_TOLERANCE,
    grid_sizes,
    representative_consumption,
    representative_disutility,
    representative_hours,
    stationary_equilibria,
    targeted,
)
from ksim.errors import ConvergenceError
from ksim.model.economy import Economy
from ksim.perturbation.households.protocol import Households
from ksim.perturbation.households.representative import Representative
from ksim.perturbation.households.savers import Savers
from ksim.perturbation.households.workers import Workers

MAX_ITERATIONS = 100


class Steady(NamedTuple):
    economy: Economy  # without aggregate risk, and with the solved parameters
    households: Households
    capital: float


def steady_state(economy: Economy, points: int, say: Callable[[str], None]) -> Steady:
    if economy.averaged.is_representative:
        return _representative(targeted(economy.averaged))
    population = stationary_equilibria(
        economy.averaged, grid_sizes(points), MAX_ITERATIONS, MARKET_TOLERANCE, say, is_plain=True
    )[0][-1]
    rule = population.rules.consumption[0, 0]
    if (rule[:, 1:] < 0.5 * rule[:, :-1]).any() or (rule[:, -1] < 2 * rule[:, 0]).any():
        raise ConvergenceError(
            "The household problem has no usable solution on this grid: consumption does not rise with "
            "wealth. Try a larger grid, or a lower crra."
        )
    households = Workers(population) if economy.model._chooses_hours else Savers(population)
    return Steady(population.economy, households, population.pricing_capital)


def _representative(economy: Economy) -> Steady:
    gross_return = 1 / float(economy.beta.max())
    if economy.model._chooses_hours and not economy.model._sets_disutility:
        economy = dataclasses.replace(economy, solved_hours=representative_hours(economy, gross_return))
    capital = economy.capital_demand(gross_return)
    if economy.model._sets_disutility:
        economy = dataclasses.replace(economy, disutility=representative_disutility(economy, capital))
    households = Representative(
        economy, representative_consumption(economy, capital), float(economy.prices(0, capital)[1])
    )
    return Steady(economy, households, capital)

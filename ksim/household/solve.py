"""The infinite-horizon household problem."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ksim.errors import ConvergenceError
from ksim.household.egm import Problem, Shocks, room_for, step_back
from ksim.household.grids import Grid
from ksim.household.hours import hours_of
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates, at_rest, incomes_at, prices_at, utility_weight
from ksim.model.economy import Economy
from ksim.numerics.anderson import fixed_point
from ksim.numerics.arrays import Floats
from ksim.numerics.interpolation import stencils
from ksim.numerics.machine import in_threads

# Plain steps between two extrapolations. They damp all but the slowest errors, which Anderson then removes.
STEPS_PER_ROUND = 12
MAX_ROUNDS = 2000


def permanent_shocks(economy: Economy, grid: Grid, curvature: float | None = None) -> Shocks | None:
    """`curvature` is crra, unless it is given. Above the grid their stencils are linear: a cubic there is unstable."""
    growth, psi = economy.aggregate.growth, economy.permanent
    if (shock := np.outer(growth.value, psi.value)).size == 1:
        return None
    points = grid.savings / shock[:, :, None]
    first, weights = stencils(grid.holdings, points)
    above = points > grid.holdings[-1]
    beyond = (points[above] - grid.holdings[-1]) / (grid.holdings[-1] - grid.holdings[-2])
    weights[above] = np.eye(4)[-1] + np.outer(beyond, [0, 0, -1, 1])
    return Shocks(
        np.outer(growth.probability, psi.probability) * shock ** -(curvature or economy.model.crra),
        first,
        weights,
    )


class Beliefs(NamedTuple):
    """At each state and node of some rules, with the node running fastest."""

    given: Aggregates
    log_saving: Floats  # aggregate saving, which is K' before growth
    corner_moves: Floats  # as in `Problem`


def constant_beliefs(economy: Economy, rules: Rules) -> Beliefs:
    """Without aggregate risk, and with one K that lasts."""
    return Beliefs(
        at_rest(economy, float(np.exp(rules.log_capital[0]))), rules.log_capital, np.ones((1,) * 5)
    )


def household_problem(economy: Economy, rules: Rules, beliefs: Beliefs) -> Problem:
    model, growth, shape = economy.model, economy.aggregate.growth, rules.consumption.shape[:2]
    prices = prices_at(economy, beliefs.given)
    first, weights = stencils(rules.log_capital, beliefs.log_saving.reshape(*shape, 1) - np.log(growth.value))
    return Problem(
        rules.grid.savings,
        rules.grid.holdings,
        model.crra,
        1 - model.death,
        economy.beta,
        prices.gross_return.reshape(shape),
        utility_weight(economy, beliefs.given).reshape(shape),
        prices.take_home.reshape(shape),
        incomes_at(economy, prices).reshape(*shape, *economy.draw_probability.shape),
        economy.draw_probability,
        economy.aggregate.transition[:, :, None, None] * economy.transition * economy.survival,
        beliefs.corner_moves,
        first,
        weights,
    )


def starting_rules(economy: Economy, grid: Grid, capital: float) -> Rules:
    """A guess without aggregate risk: spend the mean income and the interest on wealth."""
    wage, beta = economy.prices(0, capital)[1], economy.beta[:, None] * (1 - economy.model.death)
    consumption = wage * economy.labour[0] + (1 - beta) * (grid.savings - grid.savings[0])
    return Rules(grid, np.log([capital]), consumption[None, None])


def solve_households(economy: Economy, guess: Rules, beliefs: Beliefs, tol: float) -> Rules:
    """Rules on the grids of `guess`. `tol` is relative."""
    # Near the natural limit, consumption is a small difference between large amounts.
    rounding = -1e-15 * economy.model.borrowing_limit

    def solve_block(block: tuple[slice, Economy]) -> Floats:
        rows, part = block
        problem, hours = household_problem(part, guess, beliefs), hours_of(part)
        shocks = permanent_shocks(part, guess.grid)
        room, start = room_for(problem, shocks), np.log(guess.consumption[:, :, rows])

        def earlier(log_consumption: Floats) -> Floats:
            consumption = np.exp(log_consumption)
            step_back(problem, hours, shocks, room, consumption.reshape(start.shape), STEPS_PER_ROUND)
            if rounding == 0:
                return np.log(consumption, out=consumption)
            is_still = np.abs(consumption - np.exp(log_consumption)) < rounding
            return np.where(is_still, log_consumption, np.log(consumption))

        with np.errstate(all="ignore"):
            solution, gap = fixed_point(earlier, start.ravel(), tol, MAX_ROUNDS, 6)
        if not gap < tol:
            raise ConvergenceError(
                f"The household problem did not converge: consumption still moves by {gap:.1e}, against a "
                f"tolerance of {tol:.1e}. Try a larger grid or capital_grid, or less extreme parameters."
            )
        consumption = np.exp(solution).reshape(start.shape)
        # Spending nothing, ever, also satisfies the Euler equation.
        if consumption[..., -1].min() < guess.grid.savings[1] - guess.grid.savings[0]:
            raise ConvergenceError(
                "The household problem did not converge: consumption fell to zero even for the rich. "
                "Try a lower crra or beta, less risk, or a larger grid."
            )
        return consumption

    return replace(guess, consumption=np.concatenate(in_threads(solve_block, economy.blocks), axis=2))

"""The infinite-horizon household problem."""

import numpy as np

from ksim.errors import ConvergenceError
from ksim.household.egm import Problem, step_back
from ksim.household.grids import Grid
from ksim.household.rules import Rules
from ksim.model.economy import Economy
from ksim.numerics.anderson import fixed_point
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import stencils
from ksim.numerics.machine import in_threads

# Plain steps between two extrapolations. They damp all but the slowest errors, which Anderson then removes.
STEPS_PER_ROUND = 16
MAX_ROUNDS = 2000


def _after_shock(grid: Grid, shock: Floats) -> tuple[Integers, Floats]:
    """Stencils for savings / shock[Psi, psi]. Above the grid they are linear: a cubic there is unstable."""
    points = grid.savings / shock[:, :, None] if shock.size > 1 else np.empty((1, 1, 0))
    first, weights = stencils(grid.holdings, points)
    above = points > grid.holdings[-1]
    beyond = (points[above] - grid.holdings[-1]) / (grid.holdings[-1] - grid.holdings[-2])
    weights[above] = np.eye(4)[-1] + np.outer(beyond, [0, 0, -1, 1])
    return first, weights


def household_problem(economy: Economy, grid: Grid, log_capital: Floats, log_saving: Floats) -> Problem:
    """The problem of households who believe that aggregate saving will be log_saving[state, K]."""
    model, growth, psi = economy.model, economy.aggregate.growth, economy.permanent
    state = np.arange(len(economy.aggregate.states))[:, None]
    gross_return, wage = economy.prices(state, np.exp(log_capital))
    shock = np.outer(growth.value, psi.value)
    return Problem(
        grid.savings,
        grid.holdings,
        model.crra,
        1 - model.death,
        economy.beta,
        gross_return,
        economy.incomes(state, wage),
        economy.draw_probability,
        economy.aggregate.transition[:, :, None, None] * economy.transition,
        np.outer(growth.probability, psi.probability) * shock**-model.crra,
        *_after_shock(grid, shock),
        *stencils(log_capital, log_saving[:, :, None] - np.log(growth.value)),
    )


def starting_rules(economy: Economy, grid: Grid, capital: float) -> Rules:
    """A guess without aggregate risk: spend the mean income and the interest on wealth."""
    wage, beta = economy.prices(0, capital)[1], economy.beta[:, None] * (1 - economy.model.death)
    consumption = wage * economy.labour[0] + (1 - beta) * (grid.savings - grid.savings[0])
    return Rules(grid, np.log([capital]), consumption[None, None])


def solve_households(economy: Economy, guess: Rules, log_saving: Floats, tol: float) -> Rules:
    """Rules on the grids of `guess`, for the belief log_saving[state, K]. `tol` is relative."""
    # Near the natural limit, consumption is a small difference between large amounts.
    rounding = -1e-15 * economy.model.borrowing_limit

    def solve_block(block: tuple[slice, Economy]) -> Floats:
        rows, part = block
        problem = household_problem(part, guess.grid, guess.log_capital, log_saving)
        start = np.log(guess.consumption[:, :, rows])

        def earlier(log_consumption: Floats) -> Floats:
            consumption = np.exp(log_consumption)
            step_back(problem, consumption.reshape(start.shape), STEPS_PER_ROUND)
            if rounding == 0:
                return np.log(consumption, out=consumption)
            is_still = np.abs(consumption - np.exp(log_consumption)) < rounding
            return np.where(is_still, log_consumption, np.log(consumption))

        with np.errstate(all="ignore"):
            solution, gap = fixed_point(earlier, start.ravel(), tol, MAX_ROUNDS)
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

    return Rules(
        guess.grid, guess.log_capital, np.concatenate(in_threads(solve_block, economy.blocks), axis=2)
    )

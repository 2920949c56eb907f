"""What both simulators need to know of an economy and its rules, as plain arrays."""

from typing import NamedTuple

import numpy as np

from ksim.household.rules import Rules
from ksim.model.economy import Economy
from ksim.model.prices import compiled_factor_prices
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import blend, cubic_weights, lottery
from ksim.numerics.jit import kernel

# Rules are extended this far beyond the capital grid, as a share of its width. Further out a cubic is
# wild, so they are held still: such a path is never accepted, but it must stay finite.
SLACK = 0.25


class Dynamics(NamedTuple):
    savings: Floats
    holdings: Floats
    log_capital: Floats  # [K]; a single node means that prices stay at that K
    consumption: Floats  # [state, K, row, savings]
    tfp: Floats  # [state]
    labour: Floats  # [state]
    alpha: float
    delta: float
    death: float
    wage_units: Floats  # [state, row, draw]
    home_income: Floats  # [row, draw]
    draw_probability: Floats  # [row, draw]
    transition: Floats  # [state, next state, row, next row]
    share: Floats  # [state, row]
    psi: Floats
    psi_probability: Floats
    psi_cell: Integers  # [psi, savings]: where savings / psi lies among the holdings
    psi_weight: Floats
    newborn: Floats  # [holdings]: the distribution of those who own nothing


def dynamics(economy: Economy, rules: Rules, rows: slice = slice(None)) -> Dynamics:
    """`rows` picks the rules of an economy that is one block of a larger one."""
    model, (savings, holdings), psi = economy.model, rules.grid, economy.permanent
    tfp, alpha, delta = economy.technology
    return Dynamics(
        savings,
        holdings,
        rules.log_capital,
        np.ascontiguousarray(rules.consumption[:, :, rows]),
        tfp,
        economy.labour,
        alpha,
        delta,
        model.death,
        economy.wage_units,
        economy.home_income,
        economy.draw_probability,
        economy.transition,
        economy.share,
        psi.value,
        psi.probability,
        *lottery(holdings, savings / psi.value[:, None]),
        spread(holdings, np.zeros(1), np.ones(1)),
    )


def spread(grid: Floats, values: Floats, mass: Floats) -> Floats:
    """Masses at any values, moved to the grid with their total and, inside it, their mean."""
    cell, weight = lottery(grid, values)
    cell, weight = cell.astype(int), np.minimum(weight, 1.0)
    below, above = (
        np.bincount(cell, mass * (1 - weight), len(grid)),
        np.bincount(cell + 1, mass * weight, len(grid)),
    )
    return np.asarray(below + above, float)


def pricing_capital(rules: Rules, capital: Floats) -> Floats:
    """The capital that sets prices when households hold `capital`."""
    return capital if len(rules.log_capital) > 1 else np.full_like(capital, np.exp(rules.log_capital[0]))


@kernel
def begin_period(world: Dynamics, state: int, capital: float, knots: Floats) -> tuple[float, float]:
    """Fill knots[row, savings] with this period's rule, and return the gross return and the wage."""
    nodes = world.log_capital
    if len(nodes) == 1:
        capital = np.exp(nodes[0])
    slack = SLACK * (nodes[-1] - nodes[0])
    level, weights = min(max(np.log(capital), nodes[0] - slack), nodes[-1] + slack), np.zeros(4)
    first = cubic_weights(nodes, level, weights[: len(nodes)])
    for row in range(len(knots)):
        blend(world.consumption[state], first, weights, row, world.savings, knots[row])
    return compiled_factor_prices(world.tfp[state], world.labour[state], capital, world.alpha, world.delta)

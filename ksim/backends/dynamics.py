"""What both simulators need to know of an economy and its rules, as plain arrays."""

from typing import NamedTuple

import numpy as np

from ksim.backends.lottery import spacing_of
from ksim.household.rules import Rules
from ksim.model.aggregates import Aggregates
from ksim.model.economy import Economy
from ksim.model.prices import Prices, given_income, period_prices
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.interpolation import blend, lagrange, lottery, nearest_nodes
from ksim.numerics.jit import subroutine

# Rules are extended this far beyond the capital grid, as a share of its width. Further out a cubic is
# wild, so they are held still: such a path is never accepted, but it must stay finite.
SLACK = 0.25


class Dynamics(NamedTuple):
    savings: Floats
    holdings: Floats
    log_capital: Floats  # [K]; a single node means that prices stay at that K
    axes: Floats  # [coordinate, node], padded
    axis_sizes: Integers  # [coordinate]
    consumption: Floats  # [state, node, row, savings]
    alpha: float
    delta: float
    crra: float
    death: float
    fixed_work: Floats  # [row, draw]
    jobless: Floats  # [row, draw]
    home_income: Floats  # [row, draw]
    draw_probability: Floats  # [row, draw]
    arrivals: Floats  # [state, next state, next row, row]: the chances of each move
    type_share: Floats  # [type]
    psi: Floats
    psi_probability: Floats
    psi_cell: Integers  # [psi, savings]: where savings / psi lies among the holdings
    psi_weight: Floats
    newborn: Floats  # [holdings]: the distribution of those who own nothing
    spacing: Floats  # as `lottery.spacing_of` gives it
    lowest_mass: float = -np.inf  # negative masses above it are dropped as rounding


def dynamics(economy: Economy, rules: Rules, rows: slice = slice(None)) -> Dynamics:
    """`rows` picks the rules of an economy that is one block of a larger one."""
    model, (savings, holdings, _), psi = economy.model, rules.grid, economy.permanent
    axes = np.zeros((len(rules.axes), max(map(len, rules.axes), default=0)))
    for line, nodes in zip(axes, rules.axes, strict=True):
        line[: len(nodes)] = nodes
    return Dynamics(
        savings,
        holdings,
        rules.log_capital,
        axes,
        np.array([len(nodes) for nodes in rules.axes], np.int64),
        np.ascontiguousarray(rules.consumption[:, :, rows]),
        *economy.technology[1:],
        model.crra,
        model.death,
        economy.fixed_work,
        (~economy.employed).astype(float),
        economy.home_income,
        economy.draw_probability,
        np.ascontiguousarray(economy.transition.swapaxes(2, 3)),
        economy.types.share,
        psi.value,
        psi.probability,
        *lottery(holdings, savings / psi.value[:, None]),
        spread(holdings, np.zeros(1), np.ones(1)),
        spacing_of(rules.grid),
    )


def some_rows(world: Dynamics, rows: slice) -> Dynamics:
    """With the rules and incomes of only these rows."""
    by_row = {
        name: getattr(world, name)[rows]
        for name in ("fixed_work", "jobless", "home_income", "draw_probability")
    }
    return world._replace(consumption=np.ascontiguousarray(world.consumption[:, :, rows]), **by_row)


def spread(grid: Floats, values: Floats, mass: Floats) -> Floats:
    """Masses at any values, moved to the grid with their total and, inside it, their mean."""
    cell, weight = lottery(grid, values)
    cell, weight = cell.astype(int), np.minimum(weight, 1.0)
    below, above = (
        np.bincount(cell, mass * (1 - weight), len(grid)),
        np.bincount(cell + 1, mass * weight, len(grid)),
    )
    return np.asarray(below + above, float)


def can_read(rules: Rules, log_capital: Floats) -> bool:
    nodes = rules.log_capital
    slack = SLACK * np.ptp(nodes) + 1e-9
    return bool(nodes[0] - slack <= log_capital.min() and log_capital.max() <= nodes[-1] + slack)


def pricing_capital(rules: Rules, capital: Floats) -> Floats:
    """The capital that sets prices when households hold `capital`."""
    return capital if len(rules.log_capital) > 1 else np.full_like(capital, np.exp(rules.log_capital[0]))


@subroutine
def read_rule(world: Dynamics, given: Aggregates, t: int, capital: float, knots: Floats) -> None:
    """Fill knots[row, savings] with savings plus this period's consumption."""
    nodes, sizes = world.log_capital, world.axis_sizes
    slack = SLACK * (nodes[-1] - nodes[0])
    level = min(max(np.log(capital), nodes[0] - slack), nodes[-1] + slack) if len(nodes) > 1 else nodes[0]
    first, is_outside = nearest_nodes(nodes, level, 4), False
    near = nodes[first : first + 4]
    a, b, c, d = (
        lagrange(near, level, 0),
        lagrange(near, level, 1),
        lagrange(near, level, 2),
        lagrange(near, level, 3),
    )
    for axis in range(len(sizes)):
        is_outside |= (
            not world.axes[axis, 0] <= given.coordinates[t, axis] <= world.axes[axis, sizes[axis] - 1]
        )
    for corner in range(world.consumption.shape[1] // len(nodes)):
        weight, rest = 1.0, corner
        for axis in range(len(sizes) - 1, -1, -1):
            weight *= lagrange(
                world.axes[axis, : sizes[axis]], given.coordinates[t, axis], rest % sizes[axis]
            )
            rest //= sizes[axis]
        weights = (weight * a, weight * b, weight * c, weight * d)
        table = world.consumption[given.state[t]]
        for row in range(len(knots)):
            blend(table, corner * len(nodes) + first, weights, row, world.savings, corner > 0, knots[row])
    for row in range(len(knots) if is_outside else 0):  # extrapolation magnifies the rule's small kinks
        spent = 1e-9 * (world.savings[1] - world.savings[0])
        for i in range(knots.shape[1]):
            spent = max(spent, knots[row, i] - world.savings[i])
            knots[row, i] = world.savings[i] + spent


@subroutine
def set_prices(
    world: Dynamics,
    given: Aggregates,
    t: int,
    capital: float,
    labour: float,
    wage_scale: float,
    income: Floats,
) -> Prices:
    """This period's prices. Fills income[row, draw]."""
    if len(world.log_capital) == 1:
        capital = np.exp(world.log_capital[0])
    prices = period_prices(given, t, capital, labour, world.alpha, world.delta)
    for row in range(len(income)):
        for draw in range(income.shape[1]):
            work, jobless = world.fixed_work[row, draw], world.jobless[row, draw]
            income[row, draw] = given_income(prices, work, jobless, world.home_income[row, draw], wage_scale)
    return prices


@subroutine
def newborn_share(world: Dynamics, shares: Floats, row: int) -> float:
    """The share of the newborn in a row, given shares[income state]."""
    return world.type_share[row // len(shares)] * shares[row % len(shares)]

"""The grid of aggregate states on which households are solved, and what a law makes them expect on it."""

from itertools import product

import numpy as np

from ksim.equilibrium.law import Law
from ksim.household.rules import Rules
from ksim.household.solve import Beliefs
from ksim.model.aggregates import Aggregates, StateSpace
from ksim.model.shocks import normal_points
from ksim.numerics.arrays import Floats

INNOVATION_POINTS = 4  # exact for the polynomials of any axis


def axes_for(space: StateSpace, given: Aggregates) -> tuple[Floats, ...]:
    """Nodes for each coordinate.

    An AR(1) shock has the Gauss-Hermite points of its long-run distribution, on which taking expectations
    shrinks each Hermite polynomial and so cannot make errors grow. A memory matters so little that two do.
    """
    shocks, memories = space.economy.aggregate.shocks, len(space.memories)
    axes = [
        each.spread * normal_points(3 + (each.spread > 0.025) + (each.spread > 0.08)).value for each in shocks
    ]
    others = given.coordinates.T[len(shocks) :]
    axes += [
        np.linspace(path.min(), max(path.max(), path.min() + 1e-6), 3)
        for path in others[: len(others) - memories]
    ]
    axes += [
        path.mean() + max(path.std(), 1e-9) * np.array([-1.0, 1.0])
        for path in others[len(others) - memories :]
    ]
    return tuple(axes)


def covering(rules: Rules, log_capital: Floats, points: int) -> Rules:
    """The rules on a capital grid around these values, with room to spare."""
    margin = 0.15 * np.ptp(log_capital) + 0.005
    return rules.regridded(
        rules.grid, np.linspace(log_capital.min() - margin, log_capital.max() + margin, points)
    )


def foreseen(law: Law, history: Aggregates) -> Floats:
    """Log K from its centre through a long spell of each state: households weigh it, even if it never comes."""
    space, staying = law.form.space, np.diag(law.form.space.economy.aggregate.transition)
    usual, spells = history.coordinates.mean(axis=0), np.minimum(2 / (1 - staying.clip(max=0.99)), 20)
    return np.log(
        [
            law.forecast(
                space.at(state, np.tile(usual, (int(spell) + 1, 1)), np.nan), np.exp(law.form.centre)
            )[-1]
            for state, spell in enumerate(spells)
        ]
    )


def covering_path(law: Law, rules: Rules, capital: Floats, history: Aggregates) -> Rules:
    """The rules on a capital grid around this path, and around what households foresee."""
    reached = np.concatenate([np.log(capital), foreseen(law, history), [law.form.centre]])
    return covering(rules, reached, len(rules.log_capital))


def covers(rules: Rules, capital: Floats, spare: float = 0.0) -> bool:
    """`spare` is the share of the capital grid that must be left at each end."""
    nodes, room = rules.log_capital, spare * np.ptp(rules.log_capital)
    return bool(nodes[0] + room <= np.log(capital.min()) and np.log(capital.max()) <= nodes[-1] - room)


def innovations(space: StateSpace, points: int) -> list[tuple[Floats, float]]:
    """A quadrature: the AR(1) shocks' innovations, and their probability."""
    rule = list(zip(*normal_points(points), strict=True))
    combined = (
        np.reshape(each, (-1, 2)) for each in product(rule, repeat=len(space.economy.aggregate.shocks))
    )
    return [(each[:, 0], float(each[:, 1].prod())) for each in combined]


def beliefs_under(law: Law, rules: Rules) -> Beliefs:
    space, corners, (states, nodes) = law.form.space, rules.corners, rules.consumption.shape[:2]
    coordinates = np.tile(corners.repeat(len(rules.log_capital), axis=0), (states, 1))
    capital = np.tile(np.exp(rules.log_capital), states * len(corners))
    given = law.with_labour(space.at(np.arange(states).repeat(nodes), coordinates, capital))
    return Beliefs(given, law.log_saving(given), _corner_moves(space, rules, given))


def _corner_moves(space: StateSpace, rules: Rules, given: Aggregates) -> Floats:
    growth, states, corners = space.economy.aggregate.growth.value, len(rules.consumption), len(rules.corners)
    if not rules.axes:
        return np.ones((len(growth), states, states, 1, 1))
    moves, now = (
        np.zeros((len(growth), states, states, corners, corners)),
        given.at(slice(0, None, len(rules.log_capital))),
    )
    for (index, rise), state, (news, chance) in product(
        enumerate(growth), range(states), innovations(space, INNOVATION_POINTS)
    ):
        weights = rules.corner_weights(space.following(now, state, rise, news))
        moves[index, :, state] += chance * weights.reshape(states, corners, corners)
    return moves

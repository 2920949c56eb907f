"""How far a solution is from a true equilibrium. Errors are in percent."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ksim.backends.dynamics import spread
from ksim.backends.lattice import Lattice
from ksim.equilibrium.beliefs import innovations
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.law import Law, forecast_error
from ksim.household.period import Period
from ksim.model.aggregates import Aggregates, at_rest, utility_weight
from ksim.model.history import FRESH, draw_history
from ksim.numerics.arrays import Floats

# The largest Euler error is taken over savings that hold at least this share of households.
OCCUPIED = 1e-9
STARVING = 1e-12  # of the wage: stands for the consumption of those past the natural debt limit


def den_haan(law: Law, given: Aggregates) -> dict[str, float]:
    """The gap between simulated K and the law iterated alone from the first of these periods."""
    gap = forecast_error(law.forecast(given, given.capital[0]), given.capital)
    return {"mean": float(gap.mean()), "max": float(gap.max())}


def den_haan_fresh(equilibrium: Equilibrium, law: Law) -> dict[str, float]:
    """The same on shocks that the regression has not seen."""
    options = equilibrium.options
    given, _ = equilibrium.simulate(
        draw_history(equilibrium.economy.aggregate, options.periods, options.stream, FRESH)
    )
    return den_haan(law, given.at(slice(options.burn_in, None)))


def _tomorrows(equilibrium: Equilibrium, now: Aggregates) -> Iterator[tuple[Aggregates, float]]:
    """Each aggregate state that may follow, as households foresee it, and its probability."""
    space, law, aggregate = equilibrium.space, equilibrium.law, equilibrium.economy.aggregate
    if law is None:
        yield now, 1.0
        return
    moves, saving = aggregate.transition[now.state[0]], np.exp(law.log_saving(now))
    news = innovations(space, 7 - len(aggregate.shocks))
    for state, (growth, rise), (surprise, chance) in product(
        np.flatnonzero(moves).tolist(), zip(*aggregate.growth, strict=True), news
    ):
        following = space.at(state, space.following(now, state, growth, surprise), saving / growth)
        yield law.with_labour(following)._replace(growth=np.array([growth])), moves[state] * rise * chance


def _euler_consumption(equilibrium: Equilibrium, now: Aggregates, saved: Floats) -> Floats:
    """[row, saved]: what the Euler equation asks for. It sums over every shock, unlike the solver."""
    economy, model, psi = equilibrium.economy, equilibrium.economy.model, equilibrium.economy.permanent
    expected = np.zeros((economy.rows, len(saved)))
    for following, chance in _tomorrows(equilibrium, now):
        period, shock = Period(economy, equilibrium.rules, following), following.growth * psi.value[:, None]
        assets, marginal = period.gross_return * saved / ((1 - model.death) * shock), np.zeros_like(expected)
        for row in range(economy.rows):
            draws = np.flatnonzero(economy.possible[following.state[0], row])
            choice = period.choose(row, draws[:, None, None], assets + period.income[row, draws, None, None])
            spent = np.maximum(choice.consumption, STARVING * period.wage)
            weights = np.outer(economy.draw_probability[row, draws], psi.probability)
            marginal[row] = np.einsum("dp,dpa->a", weights, choice.odds * (shock * spent) ** -model.crra)
        worth = (
            chance * period.gross_return * utility_weight(economy, following) / utility_weight(economy, now)
        )
        expected += worth * np.einsum(
            "rs,sa->ra", economy.transition[now.state[0], following.state[0]] * economy.survival, marginal
        )
    return (economy.beta[:, None] * expected) ** (-1 / model.crra)


def _test_points(equilibrium: Equilibrium, state: int) -> list[Aggregates]:
    """Low, middle and high K in this state. Each has the other coordinates of a period with that K."""
    if equilibrium.law is None:
        return [at_rest(equilibrium.economy, equilibrium.start.pricing_capital)]
    visits = equilibrium.kept.at(np.flatnonzero(equilibrium.kept.state == state))
    quantiles = np.linspace(0.1, 0.9, 5 if equilibrium.rules.axes else 3)
    return [
        visits.at(np.abs(visits.capital - level).argmin())._replace(
            capital=np.array([level]), growth=np.ones(1)
        )
        for level in np.unique(np.quantile(visits.capital, quantiles))
    ]


def euler_errors(equilibrium: Equilibrium, mass: Floats, frequency: Floats) -> dict[str, float]:
    """Errors in consumption between the grid's nodes, where the rules are interpolated.

    They are weighted by how many unconstrained households save that much, given mass[state] as the distribution.
    """
    economy, savings = equilibrium.economy, equilibrium.rules.grid.savings
    weighted = people = largest = 0.0
    for state in np.flatnonzero(frequency).tolist():
        points, heads = _test_points(equilibrium, state), mass[state].sum(axis=2, keepdims=True)
        for turn, now in enumerate(points):
            along = 0.05 + 0.9 * ((np.arange(len(savings) - 1) * 0.618034 + turn / len(points)) % 1)
            saved, today = (
                savings[:-1] + along * np.diff(savings),
                Lattice(Period(economy, equilibrium.rules, now), heads),
            )
            spent = np.maximum(
                today.period.rule[:, :-1] + along * np.diff(today.period.rule), STARVING * today.wage
            )
            error = 100 * np.abs(_euler_consumption(equilibrium, now, saved) / spent - 1)
            free = today.heads * (today.saving > savings[0] + 1e-12 * today.wage)
            weight = np.array(
                [
                    spread(saved, chosen.ravel(), who.ravel())
                    for chosen, who in zip(today.saving, free, strict=True)
                ]
            )
            weighted += frequency[state] / len(points) * float((weight * error).sum())
            people += frequency[state] / len(points) * float(weight.sum())
            largest = max(largest, float(error.max(where=weight > OCCUPIED, initial=0.0)))
    return {"mean": float(weighted / people) if people else 0.0, "max": largest}

"""How far a solution is from a true equilibrium. Errors are in percent."""

import numpy as np

from ksim.backends.dynamics import spread
from ksim.backends.lattice import Lattice
from ksim.backends.protocol import Path
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.law import Law
from ksim.household.rules import choose
from ksim.model.history import FRESH, History, draw_history
from ksim.numerics.arrays import Floats

# The largest Euler error is taken over savings that hold at least this share of households.
OCCUPIED = 1e-9
STARVING = 1e-12  # of the wage: stands for the consumption of those past the natural debt limit
CAPITAL_QUANTILES = (0.1, 0.5, 0.9)


def forecast_error(forecast: Floats, capital: Floats) -> Floats:
    return 100 * np.abs(np.log(forecast / capital))


def den_haan(law: Law, history: History, path: Path, burn_in: int) -> dict[str, float]:
    """The gap between simulated K and the law iterated alone from the first period after the burn-in."""
    gap = forecast_error(law.forecast(history, burn_in, path.capital[burn_in]), path.capital[burn_in:])
    return {"mean": float(gap.mean()), "max": float(gap.max())}


def den_haan_fresh(equilibrium: Equilibrium, law: Law) -> dict[str, float]:
    """The same on shocks that the regression has not seen."""
    options = equilibrium.options
    history = draw_history(equilibrium.economy.aggregate, options.periods, options.stream, FRESH)
    return den_haan(law, history, equilibrium.backend.simulate(equilibrium.rules, history), options.burn_in)


def _euler_consumption(equilibrium: Equilibrium, state: int, capital: float, saved: Floats) -> Floats:
    """[row, saved]: what the Euler equation asks for. It sums over every shock, unlike the solver."""
    economy, rules, law = equilibrium.economy, equilibrium.rules, equilibrium.law
    model, psi = economy.model, economy.permanent
    saving = np.exp(law.log_saving(np.log([capital]))[state, 0]) if law else capital
    expected = np.zeros((economy.rows, len(saved)))
    for following in np.flatnonzero(economy.aggregate.transition[state]).tolist():
        for growth, chance in zip(*economy.aggregate.growth, strict=True):
            gross_return, wage = economy.prices(following, saving / growth)
            shock, incomes = growth * psi.value[:, None], economy.incomes(following, wage)
            assets, marginal = gross_return * saved / ((1 - model.death) * shock), np.zeros_like(expected)
            for row, knots in enumerate(rules.knots(following, saving / growth)):
                draws = np.flatnonzero(economy.possible[following, row])
                spent = choose(knots, rules.grid.savings, assets + incomes[row, draws, None, None])[0]
                spent = np.maximum(spent, STARVING * wage)
                weights = np.outer(economy.draw_probability[row, draws], psi.probability)
                marginal[row] = np.einsum("dp,dpa->a", weights, (shock * spent) ** -model.crra)
            chance = chance * economy.aggregate.transition[state, following]
            expected += (
                chance * gross_return * np.einsum("rs,sa->ra", economy.transition[state, following], marginal)
            )
    return (economy.beta[:, None] * expected) ** (-1 / model.crra)


def euler_errors(equilibrium: Equilibrium, mass: Floats, frequency: Floats) -> dict[str, float]:
    """Errors in consumption between the grid's nodes, where the rules are interpolated.

    They are weighted by how many unconstrained households save that much, given mass[state] as the
    distribution, at low, middle and high K in each aggregate state.
    """
    economy, rules, burn_in = equilibrium.economy, equilibrium.rules, equilibrium.options.burn_in
    savings, capital = rules.grid.savings, equilibrium.path.capital[burn_in:]
    if equilibrium.law is None:
        capital = np.full_like(capital, equilibrium.start.pricing_capital)
    weighted = people = largest = 0.0
    for state, often in enumerate(frequency):
        levels = np.unique(
            np.quantile(capital[equilibrium.history.state[burn_in:] == state], CAPITAL_QUANTILES)
        )
        heads = mass[state].sum(axis=2, keepdims=True)
        for turn, level in enumerate(levels):
            along = 0.05 + 0.9 * ((np.arange(len(savings) - 1) * 0.618034 + turn / len(levels)) % 1)
            saved, today = (
                savings[:-1] + along * np.diff(savings),
                Lattice(economy, rules, heads, state, level),
            )
            spent = np.maximum(
                today.knots[:, :-1] + along * np.diff(today.knots) - saved, STARVING * today.wage
            )
            error = 100 * np.abs(_euler_consumption(equilibrium, state, level, saved) / spent - 1)
            free, chosen = today.heads * (today.mpc < 1), today.cash - today.consumption
            weight = np.array(
                [
                    spread(saved, *pair)
                    for pair in zip(
                        chosen.reshape(economy.rows, -1), free.reshape(economy.rows, -1), strict=True
                    )
                ]
            )
            weighted += often / len(levels) * float((weight * error).sum())
            people += often / len(levels) * float(weight.sum())
            largest = max(largest, float(error.max(where=weight > OCCUPIED, initial=0.0)))
    return {"mean": float(weighted / people) if people else 0.0, "max": largest}

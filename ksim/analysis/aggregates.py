"""National accounts of a simulated path."""

from dataclasses import replace

import numpy as np

from ksim.backends.histogram import Histogram
from ksim.backends.lattice import Lattice
from ksim.backends.panel import Panel
from ksim.backends.protocol import Path
from ksim.equilibrium.beliefs import beliefs_under
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.household.period import Period
from ksim.household.solve import solve_households
from ksim.model.aggregates import Aggregates, prices_at
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats

NUDGE = 1e-4  # to the forecast of log K'
LONG_ENOUGH = 2000  # periods: many times as long as prices take to bring K back


def accounts(economy: Economy, given: Aggregates, path: Path) -> dict[str, Floats]:
    """Series by period, in goods but for capital. All are divided by the permanent level of labour input."""
    prices, price, delta = prices_at(economy, given), given.investment_price, economy.model.delta
    rent = price * (prices.gross_return - 1 + delta) + given.capital_tax
    optional = {
        "tfp": ("tfp", given.tfp),
        "investment": ("investment_price", price),
        "tax": ("capital_tax", given.capital_tax),
    }
    return {
        "capital": path.capital,
        # Labour plus capital income, which is what firms produce unless prices are held fixed.
        "output": price * prices.wage * given.labour + rent * path.capital,
        "home_output": economy.mean(economy.income.home_income, given.shares)[given.share_index],
        "consumption": price * path.consumption,
        "investment": price * (path.saving - (1 - delta) * path.capital),
        "interest_rate": prices.gross_return * price / np.append(1.0, price[:-1]) - 1,
        "wage": price * prices.wage,
        "unemployment": given.unemployment,
        "growth": given.growth,
        "labour": given.labour,
    } | dict(optional[shock.name] for shock in economy.aggregate.shocks)


def belief_feedback(equilibrium: Equilibrium, given: Aggregates) -> float:
    """How far mean K moves when the law's forecast of it rises by one. Those who expect low returns save less."""
    law, economy, burn_in = equilibrium.law, equilibrium.economy, equilibrium.options.burn_in
    if law is None:
        return 0.0
    coefficients = law.coefficients.copy()
    coefficients[0, :, 0] += NUDGE
    nudged, rules = replace(law, coefficients=coefficients), equilibrium.rules
    answer = solve_households(economy, rules, beliefs_under(nudged, rules), 1e-4 * NUDGE)
    exact = Histogram(economy, equilibrium.start)
    moved = exact.simulate(answer, given).capital - exact.simulate(rules, given).capital
    foreseen = nudged.forecast(given, given.capital[0]) - law.forecast(given, given.capital[0])
    return float(moved[burn_in:].mean() / foreseen[burn_in:].mean())


def capital_error(equilibrium: Equilibrium) -> float:
    """The Monte Carlo standard error of a panel's mean K.

    The replicates give its noise under given beliefs. But the law is fitted to the panel, so beliefs
    follow the noise: mean K is off by x = noise + feedback x.
    """
    panel, given, burn_in = equilibrium.backend, equilibrium.aggregates, equilibrium.options.burn_in
    assert isinstance(panel, Panel)
    if (
        equilibrium.economy.model.prices == "market"
    ):  # the variance of a longer mean then falls as 1 / periods
        given = given.at(slice(burn_in + LONG_ENOUGH))
    kept = np.array([path.capital[burn_in:] for path in panel.replicate_paths(equilibrium.rules, given)])
    variance = kept.mean(axis=1).var(ddof=1) / len(kept) * kept.shape[1] / len(equilibrium.kept.state)
    return float(variance**0.5 / abs(1 - belief_feedback(equilibrium, given)))


def typical_period(equilibrium: Equilibrium, state: int, capital: float | None = None) -> Period:
    """In this state, with K at its mean unless it is given, no AR(1) shock, and all else at the state's mean."""
    kept, law, shocks = equilibrium.kept, equilibrium.law, len(equilibrium.economy.aggregate.shocks)
    inside = (kept.state == state) | (state not in kept.state)
    coordinates = kept.coordinates[inside].mean(axis=0, keepdims=True)
    coordinates[:, :shocks] = 0
    now = equilibrium.space.at(state, coordinates, kept.capital.mean() if capital is None else capital)
    return Period(equilibrium.economy, equilibrium.rules, law.with_labour(now) if law else now)


def typical_households(equilibrium: Equilibrium, mass: Floats, state: int) -> Lattice:
    """A state's average distribution, mass[state], in its typical period."""
    return Lattice(typical_period(equilibrium, state), mass[state])

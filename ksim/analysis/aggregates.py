"""National accounts of a simulated path."""

import numpy as np

from ksim.backends.histogram import Histogram
from ksim.backends.lattice import Lattice
from ksim.backends.protocol import Path
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.household.period import Period
from ksim.model.aggregates import Aggregates, prices_at
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats

BATCHES = 10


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


def capital_error(equilibrium: Equilibrium) -> float:
    """The Monte Carlo standard error of a panel's mean K, from batch means.

    The histogram, on the same rules and shocks, takes out what aggregate shocks do to K.
    """
    noise = equilibrium.path.capital
    if equilibrium.law:
        exact = Histogram(equilibrium.economy, equilibrium.start)
        noise = noise - exact.simulate(equilibrium.rules, equilibrium.aggregates).capital
    means = [batch.mean() for batch in np.array_split(noise[equilibrium.options.burn_in :], BATCHES)]
    return float(np.std(means, ddof=1) / BATCHES**0.5)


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

"""National accounts of a simulated path."""

import numpy as np

from ksim.backends.dynamics import pricing_capital
from ksim.backends.histogram import Histogram
from ksim.backends.lattice import Lattice
from ksim.backends.protocol import Path
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.model.history import History
from ksim.numerics.arrays import Floats

BATCHES = 10


def accounts(equilibrium: Equilibrium, history: History, path: Path) -> dict[str, Floats]:
    """Series by period. Quantities are divided by the permanent level of labour input, if that grows."""
    economy, state = equilibrium.economy, history.state
    gross_return, wage = economy.prices(state, pricing_capital(equilibrium.rules, path.capital))
    delta = economy.model.delta
    return {
        "capital": path.capital,
        # Labour plus capital income, which is what firms produce unless prices are held fixed.
        "output": wage * economy.labour[state] + (gross_return - 1 + delta) * path.capital,
        "home_output": economy.home_output[state],
        "consumption": path.consumption,
        "investment": path.saving - (1 - delta) * path.capital,
        "interest_rate": gross_return - 1,
        "wage": wage,
        "unemployment": economy.unemployment[state],
        "growth": history.growth,
    }


def capital_error(equilibrium: Equilibrium) -> float:
    """The Monte Carlo standard error of a panel's mean K, from batch means.

    The histogram, on the same rules and shocks, takes out what aggregate shocks do to K.
    """
    noise = equilibrium.path.capital
    if equilibrium.law:
        exact = Histogram(equilibrium.economy, equilibrium.start)
        noise = noise - exact.simulate(equilibrium.rules, equilibrium.history).capital
    means = [batch.mean() for batch in np.array_split(noise[equilibrium.options.burn_in :], BATCHES)]
    return float(np.std(means, ddof=1) / BATCHES**0.5)


def typical_capital(equilibrium: Equilibrium) -> float:
    """The mean of the K that sets prices."""
    return float(
        pricing_capital(equilibrium.rules, equilibrium.path.capital)[equilibrium.options.burn_in :].mean()
    )


def typical_period(equilibrium: Equilibrium, mass: Floats, state: int) -> Lattice:
    """A state's average distribution, mass[state], when K is at its mean."""
    return Lattice(equilibrium.economy, equilibrium.rules, mass[state], state, typical_capital(equilibrium))

"""Whether households can pay the interest on their debts all through the cycle."""

import numpy as np

from ksim.backends.lattice import Lattice
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.representative import representative_law
from ksim.errors import InputError
from ksim.household.period import Period
from ksim.model.aggregates import StateSpace
from ksim.model.debt import natural_limit, unpayable_dates, unpayable_debt
from ksim.model.economy import Economy
from ksim.model.history import History

INSOLVENT = 1e-4  # the share of households that lotteries may leave unable to pay their interest
MARGIN = 0.02


def debt_over_the_cycle(economy: Economy, history: History, capital: float) -> InputError | None:
    """The error for a limit that cannot be repaid where a representative agent's K would go, if it cannot."""
    space = StateSpace(economy)
    worst = unpayable_dates(
        economy, representative_law(space, capital).expected(space.along(history), capital)
    )
    return unpayable_debt(economy, worst, MARGIN) if worst else None


def check_repayment(solved: Equilibrium) -> None:
    """When returns are high the limit may be beyond the natural one, as long as households stay clear of it."""
    economy = solved.economy
    if not (worst := unpayable_dates(economy, solved.kept)):
        return
    dates = solved.options.burn_in + np.sort(natural_limit(economy, solved.kept).argsort()[-20:])
    for date, snapshot in zip(dates, solved.observe(dates), strict=True):
        households = Lattice(Period(economy, solved.rules, solved.aggregates.at(date)), snapshot.mass)
        if households.heads[households.consumption <= 0].sum() > INSOLVENT:
            raise unpayable_debt(economy, worst, MARGIN)

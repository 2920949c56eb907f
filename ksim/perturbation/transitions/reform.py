"""The path, under perfect foresight, from one steady state's distribution to another steady state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ksim.backends.population import Population
from ksim.backends.protocol import Path
from ksim.equilibrium.reform import Start, first_economy
from ksim.errors import ConvergenceError
from ksim.model.aggregates import Aggregates, StateSpace, incomes_at, prices_at
from ksim.model.economy import Economy
from ksim.model.history import constant_history
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.memory import require_memory
from ksim.perturbation.equations.drivers import Drivers
from ksim.perturbation.equations.market import Market
from ksim.perturbation.equations.system import System
from ksim.perturbation.first_order.jacobian import Jacobian
from ksim.perturbation.households.protocol import Conditions
from ksim.perturbation.households.savers import Savers
from ksim.perturbation.households.steps import Steps
from ksim.perturbation.households.workers import Workers
from ksim.perturbation.transitions.newton import clear_markets

YEARS, FEWEST, LONGEST = 75, 150, 4000  # the last two are periods
ARRIVED, TOLERANCE = 1e-4, 1e-6  # of K: its gap from the steady state at the end, and any market's excess
# With little risk the distribution creeps on for millennia. After so many periods the gap may grow, up to a limit.
PATIENCE, NEARLY = 600, 2e-3


class Foreseen(NamedTuple):
    given: Aggregates
    path: Path
    rules: Floats  # [period, row, savings]


def conditions(economy: Economy, given: Aggregates) -> Conditions:
    prices = prices_at(economy, given)
    return Conditions(
        prices.gross_return,
        np.ones(len(given.state)),
        prices.take_home,
        given.capital,
        incomes_at(economy, prices),
        economy.transition[0],
        np.kron(economy.types.share, given.shares[given.share_index]).astype(float),
        np.ones((1, economy.rows)),
    )


def rules_along(steps: Steps, given: Aggregates) -> Floats:
    """[period, row, savings], if the last is the steady state's."""
    later = conditions(steps.population.economy, given.at(slice(1, None)))
    return steps.backward(steps.rule, later).reshape(-1, *steps.population.weighted.shape)


class Reform:
    def __init__(self, start: Start, after: Population) -> None:
        self.start, self.after, self.economy = start, after, after.economy
        self.first, self.mass = (
            first_economy(start.households.economy, after.economy),
            start.mass_on(after.economy, after.rules.grid),
        )
        self.steps = (Workers if self.economy.model._chooses_hours else Savers)(after)
        self._opening = Steps(Population(self.first, after.rules, self.mass))
        self.capital = float((self.mass @ after.rules.grid.holdings).sum() / (1 - self.economy.model.death))
        self.has_market, self.count = (
            self.economy.model.prices == "market",
            1 + self.economy.model._chooses_hours,
        )

    def _respond(self, usual: Aggregates, unknowns: Floats) -> tuple[Floats, Foreseen] | None:
        """`unknowns` are saving and any chosen labour, relative to the new steady state."""
        economy, steady, level = self.economy, self.after.pricing_capital, self.economy.labour[0]
        labour = usual.labour * (1 + unknowns[:, 1]) if self.count > 1 else usual.labour
        capital = (
            np.append(self.capital, steady * (1 + unknowns[:-1, 0]))
            if self.has_market
            else steady * labour / level
        )
        if not min(capital.min(), labour.min()) > 0:
            return None
        given = usual._replace(capital=capital, labour=labour)
        rules = rules_along(self.steps, given)
        now = conditions(self.first, given.at(0))
        first = self._opening.choose(self.mass, rules[0], now.gross_return[0], now.wage[0], now.income[0])
        rest = self.steps.forward(
            first.state, rules[1:].copy(), conditions(economy, given.at(slice(1, None)))
        )
        saving, supplied, spent = np.vstack([first.totals, rest.totals[:, :3]]).T
        excess = np.column_stack(
            [(saving / steady - 1 - unknowns[:, 0]) * self.has_market, (supplied - labour) / level]
        )
        path = Path(np.append(self.capital, saving[:-1]), spent, saving, labour, 0 * labour)
        return excess[:, : self.count], Foreseen(given, path, rules)

    def _newton_step(self, periods: int) -> Callable[[Floats], Floats]:
        if not self.has_market:  # labour then matters only for the tax
            return lambda excess: excess
        none = Drivers((), np.zeros((0, 0)), np.zeros((0, 0)), {})
        market = Market(
            self.economy, none, self.after.pricing_capital, float(self.economy.labour[0]), self.steps.totals
        )
        return Jacobian(System(market, self.steps, {}), periods).step

    @one_blas_thread()
    def solve(self, say: Callable[[str], None]) -> Foreseen:
        """It is lengthened until K has arrived. At fixed prices the path is exact at any length."""
        periods, unknowns = (
            min(max(YEARS * self.economy.model.periods_per_year, FEWEST), LONGEST),
            np.zeros((0, self.count)),
        )
        while True:
            say(f"Transition over {periods:,} periods")
            require_memory(8.0 * periods * 4 * self.mass.size, "This transition", "Use a smaller grid.")
            usual = self.start.along(self.first, StateSpace(self.economy), constant_history(periods))
            guess = np.pad(unknowns, ((0, periods - len(unknowns)), (0, 0)))
            unknowns, found, _, _ = clear_markets(
                lambda x, usual=usual: self._respond(usual, x),  # type: ignore[misc]
                self._newton_step(periods), guess, lambda first: TOLERANCE, "reform",
            )  # fmt: skip
            gap = max(np.abs(unknowns[-1]).max(), abs(usual.labour[-1] / self.economy.labour[0] - 1))
            if gap < (NEARLY if periods == LONGEST else ARRIVED * max(1, periods / PATIENCE)):
                return found
            if periods == LONGEST:
                raise ConvergenceError(
                    f"The transition has not arrived after {periods:,} periods: capital or labour is still {gap:.3%} "
                    "from the new steady state. With little income risk, wealth can take that long to settle."
                )
            periods = min(2 * periods, LONGEST)

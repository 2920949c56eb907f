"""The linearised economy along whole paths, with nothing reduced.

Its Jacobian gives the Newton steps of a transition, and its paths check the reduced model. The Jacobian is
built as in Auclert, Bardóczy, Rognlie and Straub (2021), from one pass backward and one forward.
"""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.memory import require_memory
from ksim.numerics.recursions import accumulated, powers, products
from ksim.perturbation.equations.drivers import lagged
from ksim.perturbation.equations.system import Statistics, System
from ksim.perturbation.households.protocol import Derivatives


def linear_households(
    d: Derivatives, aggregates: Floats, last_rule: Floats | None = None
) -> tuple[Floats, Floats]:
    """Totals[period, total] and states[period, state] when households foresee aggregates[period, aggregate]."""
    foreseen = lagged(aggregates[::-1]) @ d.rule_by_aggregate.T
    if last_rule is not None:
        foreseen[0] = last_rule
    rules = accumulated(d.rule_by_rule, foreseen)[::-1].copy()
    states = accumulated(
        d.state_by_state, aggregates @ d.state_by_aggregate.T + products(d.state_by_rule, rules)
    )
    return lagged(
        states @ d.total_by_state.T
    ) + rules @ d.total_by_rule.T + aggregates @ d.total_by_aggregate.T, states


class Jacobian:
    """The markets' excess in every period by the unknowns in every period, factorised."""

    @one_blas_thread()
    def __init__(self, system: System, periods: int) -> None:
        market, d, count = system.market, system.derivatives, len(system.market.unknowns)
        numbers = 2 * (count * periods) ** 2 + periods * (
            (count + 5) * system.size + 2 * market.economy.rows**2
        )
        require_memory(8.0 * numbers, "This transition", "Use a shorter horizon or a smaller grid.")
        self.system, self.periods, dates = system, periods, np.arange(periods)
        by_aggregate, by_total = system.excess_slopes
        # What a change in the state does to each market, so many periods later.
        later = [powers(d.state_by_state.T, row, dates[:-1]) for row in by_total @ d.total_by_state]
        later_by_rule = [products(d.state_by_rule.T, each) for each in later]
        matrix = np.zeros((periods, count, periods, count))
        for unknown in range(count):
            for lag, aggregate in ((0, market.width + unknown), (1, unknown)):
                foreseen, now = d.rule_by_aggregate[:, aggregate], d.state_by_aggregate[:, aggregate]
                # [t, market, s]: the effect of learning in period 0, and for that period alone, of a change in s
                effect = np.zeros((periods, count, periods))
                effect[0, :, 0] = by_total @ d.total_by_aggregate[:, aggregate] + by_aggregate[:, aggregate]
                effect[1:, :, 0] = np.column_stack([each @ now for each in later])
                if foreseen.any():
                    rules = powers(d.rule_by_rule, foreseen, dates[:-1])
                    effect[0, :, 1:] = by_total @ d.total_by_rule @ rules.T
                    for row, each in enumerate(later_by_rule):
                        effect[1:, row, 1:] = each @ rules.T
                for t in range(1, periods):
                    effect[t, :, 1:] += effect[t - 1, :, :-1]
                matrix[:, :, : periods - lag, unknown] += effect[:, :, lag:]
        self._factors = lu_factor(matrix.reshape(periods * count, -1), overwrite_a=True)

    def step(self, excess: Floats) -> Floats:
        """The change in unknowns[period, unknown] that would remove this excess."""
        return -lu_solve(self._factors, excess.ravel()).reshape(excess.shape)

    @one_blas_thread()
    def response(
        self, innovation: Floats, statistics: Statistics = (), last_rule: Floats | None = None
    ) -> Floats:
        """[period, variable and then statistic]: the linear response to innovation[shock] in period 0.

        `last_rule` is the rule's deviation in the last period, if it is not back at the steady state.
        """
        system, market = self.system, self.system.market
        d, (by_aggregate, by_total) = system.derivatives, system.excess_slopes
        drivers = market.drivers.path(innovation, self.periods)
        aggregates = market.aggregates(np.zeros((self.periods, len(market.unknowns))), drivers)
        excess = aggregates @ by_aggregate.T + linear_households(d, aggregates, last_rule)[0] @ by_total.T
        aggregates = market.aggregates(self.step(excess), drivers)
        totals, states = linear_households(d, aggregates, last_rule)
        return np.hstack(
            [np.hstack([aggregates, totals]) @ system.report_slopes, states @ system.gradients(statistics)]
        )

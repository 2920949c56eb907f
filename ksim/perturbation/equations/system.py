"""An economy near its steady state: households, markets, and the variables that are reported."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksim.equilibrium.stationary import solved_parameters
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Sparse
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.memory import require_memory
from ksim.numerics.recursions import products
from ksim.perturbation.equations.drivers import drivers_of
from ksim.perturbation.equations.inequality import STATISTICS, meaningful
from ksim.perturbation.equations.market import Market
from ksim.perturbation.equations.steady import steady_state
from ksim.perturbation.equations.support import extension
from ksim.perturbation.households.protocol import STEP, Conditions, Derivatives, Households, Outcome, respond

Statistics = tuple[str, ...]
REACH = 10  # cells over which rules are extrapolated
ALWAYS = ("capital", "output", "consumption", "investment", "saving", "wage", "rental_rate", "gross_return")


@dataclass(frozen=True, eq=False)
class System:
    """Deviations here are relative: to the steady state or, for debt and transfers, to output."""

    market: Market
    households: Households
    solved: dict[str, float]

    @classmethod
    @one_blas_thread()
    def of(cls, economy: Economy, points: int, say: Callable[[str], None] = lambda _: None) -> "System":
        drivers, cells = drivers_of(economy), economy.rows * points
        slopes = 12 * (2 * len(drivers.impact) + 10) * cells * economy.draw_probability.shape[1]
        links = (
            12 * points * np.count_nonzero(economy.averaged.transition) * economy.draw_probability.shape[1]
        )
        require_memory(8.0 * (slopes + links + 3000 * cells), "The linear solution", "Use a smaller grid.")
        steady = steady_state(economy, points, say)
        return cls(
            Market(
                steady.economy,
                drivers,
                steady.capital,
                float(steady.economy.labour[0]),
                steady.households.totals,
            ),
            steady.households,
            solved_parameters(steady.economy),
        )

    @property
    def size(self) -> int:
        """The points of the histogram, which are as many as those of the rule."""
        return max(self.market.economy.rows * len(self.households.savings), 1)

    def given(self, aggregates: Floats, other_flows: Floats | float = 0.0) -> Conditions:
        return self.market.conditions(aggregates, other_flows).only(self.households.inputs)

    @cached_property
    def _at_rest(self) -> Outcome:
        return respond(self.households, self.given(self.market.still))

    @property
    def totals(self) -> Floats:
        """[total] in the steady state."""
        return self._at_rest.totals[0]

    @property
    def histogram(self) -> Floats:
        """[savings] in the steady state."""
        return self._at_rest.wealth[0]

    @cached_property
    @one_blas_thread()
    def derivatives(self) -> Derivatives:
        """With the totals as relative deviations."""
        d = self.households.differentiate(self.market.conditions(self.market.still), self.market.changes())
        level = self.totals[:, None]
        return d._replace(
            total_by_state=d.total_by_state / level,
            total_by_rule=d.total_by_rule / level,
            total_by_aggregate=d.total_by_aggregate / level,
        )

    @cached_property
    def _extensions(self) -> tuple[Sparse, Sparse]:
        d, grid = self.derivatives, (self.households.savings, self.market.economy.rows)
        return extension(*grid, d.kept, d.importance, REACH), extension(*grid, d.kept, d.mass, np.inf).T

    def rules(self, deviations: Floats) -> Floats:
        """[period, :] as the households' steps take them, from the log deviations that the solvers have."""
        return self.households.rule * np.exp(products(self._extensions[0], deviations))

    def state_for_solvers(self, state: Floats) -> Floats:
        """A histogram of the households' steps, moved to the solvers' points with each row's mass and mean."""
        return self._extensions[1] @ state

    @cached_property
    def excess_slopes(self) -> tuple[Floats, Floats]:
        """Of each market's excess: [unknown, aggregate] and [unknown, total]."""
        by_aggregate, by_total = np.vsplit(self._slopes(self.market.excess), [2 * self.market.width])
        return by_aggregate.T, by_total.T

    def _slopes(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """[aggregate and then total, :]: the derivative of a function of aggregates and totals."""
        count = 2 * self.market.width
        return function(*np.hsplit(STEP * np.eye(count + len(self.market.totals)), [count])).imag / STEP.imag

    # Aggregates

    @cached_property
    def variables(self) -> tuple[str, ...]:
        market, loadings = self.market, self.market.drivers.loadings
        has_jobs = market.drivers.flows is not None
        optional = {
            "labour": has_jobs or "labour" in market.unknowns or "labour_scale" in loadings,
            "employment": has_jobs and market.economy.unemployment[0] > 0,
            "tfp": "tfp" in loadings or "log_tfp" in loadings or market.has_feedback,
            "investment_price": "log_investment_price" in loadings,
            "growth": "growth" in loadings,
            "tax": "tax" in loadings,
            "transfer": "tax" in loadings or "debt" in market.unknowns,
            "debt": "debt" in market.unknowns,
            "delta": "delta" in loadings,
            "age_tilt": "age" in loadings,
        }
        moving = [name for name, moves in optional.items() if moves]
        return tuple(dict.fromkeys([*ALWAYS, *moving, *(name for name in market.totals if name != "labour")]))

    def _levels(self, aggregates: Floats, totals: Floats) -> Floats:
        named = dict(zip(self.market.totals, (self.totals * (1 + totals)).T, strict=True))
        del named["saving"], named["labour"]  # those are what the market says
        named = self.market.levels(aggregates) | named
        return np.column_stack([named[name] for name in self.variables])

    @cached_property
    def steady(self) -> dict[str, float]:
        """The level of each variable, and then of each statistic."""
        levels = self._levels(self.market.still, np.zeros((1, len(self.market.totals))))[0]
        levels = np.append(levels, self.measure(self.histogram[None], self.statistics))
        return dict(zip((*self.variables, *self.statistics), levels.tolist(), strict=True))

    @cached_property
    def units(self) -> dict[str, float]:
        """What each deviation is a share of."""
        output = self.market.output
        special = {"tax": 1.0, "delta": 1.0, "age_tilt": 1.0, "transfer": output, "debt": output}
        if self.market.economy.model.delta == 0:
            special["investment"] = output
        return {name: special.get(name, level) for name, level in self.steady.items()}

    def report(self, aggregates: Floats, totals: Floats) -> Floats:
        """[period, variable] as deviations."""
        steady, unit = (
            np.array([each[name] for name in self.variables]) for each in (self.steady, self.units)
        )
        return (self._levels(aggregates, totals) - steady) / unit

    @cached_property
    def report_slopes(self) -> Floats:
        """[aggregate and then total, variable]"""
        return self._slopes(self.report)

    # The distribution

    @cached_property
    def statistics(self) -> Statistics:
        """Those that the histogram can give. Weighted by permanent income, it says nothing of inequality."""
        if len(self.market.economy.permanent.value) > 1 or not len(self.histogram):
            return ()
        return meaningful(self.households.savings, self.histogram)

    def measure(self, histograms: Floats, statistics: Statistics) -> Floats:
        """[period, statistic] in levels."""
        grid = self.households.savings
        return np.array([[STATISTICS[name](grid, mass)[0] for name in statistics] for mass in histograms])

    def gradients(self, statistics: Statistics) -> Floats:
        """[state, statistic]: of the relative deviation."""
        grid = self.households.savings
        node = self.derivatives.kept % max(len(grid), 1)
        rows = [STATISTICS[name](grid, self.histogram)[1][node] / self.steady[name] for name in statistics]
        return np.array(rows).reshape(-1, len(node)).T

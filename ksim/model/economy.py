"""A model as arrays: the data that every method reads.

Axes, here and in the solvers: `state` is the aggregate state; `row` is a household's persistent state,
its type and income state, numbered type * income states + income state; `draw` is its fresh income draw.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ksim.model.parameters import Parameters
from ksim.model.prices import factor_prices
from ksim.model.processes import (
    AggregateProcess,
    IncomeProcess,
    TypeProcess,
    aggregate_process,
    income_process,
    type_process,
)
from ksim.model.shocks import Shock, lattice_shock
from ksim.numerics.arrays import Booleans, Floats, Integers


@dataclass(frozen=True, eq=False)
class Economy:
    model: Parameters
    aggregate: AggregateProcess
    income: IncomeProcess
    types: TypeProcess
    permanent: Shock
    disutility: float = 1.0  # of chosen hours; the steady state sets it
    solved_hours: float | None = None  # where the disutility is given, it sets these instead
    prices_of: "Economy | None" = None  # in a partial equilibrium, the economy whose firm sets the prices

    @classmethod
    def of(cls, model: Parameters) -> "Economy":
        aggregate = aggregate_process(model)
        income = income_process(model, aggregate)
        permanent = lattice_shock(model.var_permanent)
        return cls(model, aggregate, income, type_process(model), permanent, model.labour_disutility or 1.0)

    # Households

    @property
    def rows(self) -> int:
        return len(self.types.beta) * len(self.income.states)

    @cached_property
    def row_type(self) -> Floats:
        return np.repeat(np.arange(len(self.types.beta), dtype=float), len(self.income.states))

    @cached_property
    def beta(self) -> Floats:
        """[row]"""
        return np.repeat(self.types.beta, len(self.income.states))

    @cached_property
    def transition(self) -> Floats:
        """[state, next state, row, next row]"""
        return np.ascontiguousarray(np.kron(self.types.transition, self.income.transition), dtype=float)

    @cached_property
    def row_age(self) -> Integers:
        """From 0."""
        states, ages = len(self.income.states), len(self.model.ages.earnings) if self.model.ages else 1
        return np.arange(self.rows) % states // (states // ages)

    @cached_property
    def survival(self) -> Floats:
        """[row, next row]: the share of each move that households make themselves. Their heirs make the rest."""
        if not (ages := self.model.ages):
            return np.ones((1, 1))
        return (ages.survival / np.maximum(ages.transition, 1e-300))[np.ix_(self.row_age, self.row_age)]

    @cached_property
    def share(self) -> Floats:
        """[state, row]"""
        return np.ascontiguousarray(np.kron(self.types.share, self.income.share), dtype=float)

    def _by_row(self, by_income_state: Any) -> Any:
        return np.tile(by_income_state, (len(self.types.beta), 1))

    @cached_property
    def draw_probability(self) -> Floats:
        """[row, draw]"""
        return self._by_row(self.income.probability)

    @cached_property
    def efficiency(self) -> Floats:
        """[row, draw]"""
        return self._by_row(self.income.efficiency)

    @property
    def hours(self) -> float:
        """Labour input over total efficiency, in the steady state. Until that is solved, a guess."""
        model = self.model
        return self.solved_hours or (1 / (1 + model.leisure_weight) if model.leisure_weight else model.hours)

    @cached_property
    def fixed_work(self) -> Floats:
        """[row, draw]: efficiency times the hours that are not chosen."""
        return self.efficiency * self.model.hours * (not self.model._chooses_hours)

    @cached_property
    def employed(self) -> Booleans:
        """[row, draw]"""
        return self._by_row(self.income.efficiency > 0)

    @cached_property
    def home_income(self) -> Floats:
        """[row, draw]"""
        return self._by_row(self.income.home_income)

    @cached_property
    def possible(self) -> Booleans:
        """[state, row, draw]: whether anyone has this income."""
        return (self.share[:, :, None] > 0) & (self.draw_probability > 0)

    # The labour market and the firm

    def mean(self, by_draw: Any, shares: Floats) -> Floats:
        """[any]: the mean of by_draw[income state, draw], given shares[any, income state]."""
        return np.einsum("ne,e->n", shares, (self.income.probability * by_draw).sum(axis=1))

    def labour_market(self, shares: Floats) -> tuple[Floats, Floats, Floats]:
        """[any] each: unemployment, labour input at usual hours, and the benefit over the wage."""
        model, efficiency = self.model, self.income.efficiency
        unemployment, labour = self.mean(efficiency == 0, shares), self.hours * self.mean(efficiency, shares)
        if model.replacement_rate is None:
            return unemployment, labour, np.full(len(shares), model.benefit)
        return unemployment, labour, model.replacement_rate * labour / np.maximum(1 - unemployment, 1e-300)

    @cached_property
    def unemployment(self) -> Floats:
        """[state]"""
        return self.labour_market(self.income.share)[0]

    @cached_property
    def labour(self) -> Floats:
        """[state]"""
        return self.aggregate.labour_scale * self.labour_market(self.income.share)[1]

    @cached_property
    def benefit(self) -> Floats:
        """[state]"""
        return self.labour_market(self.income.share)[2]

    @cached_property
    def home_output(self) -> Floats:
        """[state]"""
        return self.mean(self.income.home_income, self.income.share)

    @cached_property
    def tax(self) -> Floats:
        """[state]: the labour tax that pays for the benefit."""
        return self.benefit * self.unemployment * self.aggregate.labour_scale / self.labour

    @property
    def fixed_return(self) -> float:
        """The gross return, if prices are fixed."""
        rate = self.model.interest_rate
        return 1 / self.model.price_beta if rate is None else 1 + rate

    @cached_property
    def technology(self) -> tuple[Floats, float, float]:
        """Productivity [state], alpha and delta. Prices that the user states are those of a linear one."""
        if self.prices_of:
            return self.prices_of.technology
        model, tfp = self.model, self.aggregate.tfp
        if model.prices == "market" or (model.interest_rate is None and model.wage is None):
            return tfp, model.alpha, model.delta
        alpha, rent = model.alpha, self.fixed_return - 1 + model.delta
        wage = model.wage or (1 - alpha) * tfp[0] * (alpha * tfp[0] / rent) ** (alpha / (1 - alpha))
        return np.full(len(tfp), wage), 0.0, 1 - self.fixed_return

    def prices(self, state: Any, capital: Any) -> tuple[Any, Any]:
        """The gross return and the wage at usual hours, without AR(1) shocks. The arguments broadcast."""
        tfp, alpha, delta = self.technology
        return factor_prices(tfp[state], self.labour[state], capital, alpha, delta)

    def capital_demand(self, gross_return: float) -> float:
        """The capital at which the first aggregate state has this return."""
        alpha, rent = self.model.alpha, gross_return - 1 + self.model.delta
        wage, exponent, _ = self.technology
        if exponent == 0:  # any capital has; this one only sets the scale of wealth
            return float(alpha / (1 - alpha) * wage[0] * self.labour[0] / max(rent, 0.005))
        return float(self.labour[0] * (alpha * self.aggregate.tfp[0] / rent) ** (1 / (1 - alpha)))

    # Risk

    @cached_property
    def has_aggregate_risk(self) -> bool:
        aggregate = self.aggregate
        by_state = (aggregate.tfp, aggregate.labour_scale, self.income.transition[aggregate.transition > 0])
        is_random = len(aggregate.growth.value) > 1 or bool(aggregate.shocks)
        return is_random or any(np.ptp(x, axis=0).max() > 1e-13 for x in by_state)

    @cached_property
    def is_representative(self) -> bool:
        """Whether households never come to differ, so that any wealth distribution would persist."""
        incomes = np.array([self.efficiency, self.home_income])[:, self.possible[0]]
        other_risks = self.model.death or self.model.ages or self.model.work_disutility
        return bool(np.ptp(incomes, axis=1).max() < 1e-13 and np.ptp(self.beta) == 0 and not other_risks)

    @cached_property
    def averaged(self) -> "Economy":
        """The economy without aggregate risk: one state, with the long-run average of each process."""
        if len(self.aggregate.states) == 1 and not self.has_aggregate_risk:
            return self
        frequency, income = self.aggregate.frequency, self.income
        moves = frequency[:, None] * self.aggregate.transition
        flows = np.einsum("zy,ze,zyef->ef", moves, income.share, income.transition)
        share = frequency @ income.share
        # An income state that nobody is in keeps its plain average.
        unweighted = np.einsum("zy,zyef->ef", moves, income.transition)
        transition = np.divide(flows, share[:, None], out=unweighted, where=share[:, None] > 0)
        one = np.ones(1)
        tfp = one * (frequency @ self.aggregate.tfp)
        return dataclasses.replace(
            self,
            aggregate=AggregateProcess(("normal",), one[None], one, tfp, one, lattice_shock(0)),
            income=income._replace(transition=transition[None, None], share=share[None], lags=False),
        )

    @cached_property
    def blocks(self) -> list[tuple[slice, "Economy"]]:
        """Groups of rows that meet only through prices, each as an economy: the permanent types."""
        beta, size, one = self.types.beta, len(self.income.states), np.ones(1)
        if len(beta) == 1 or not np.array_equal(self.types.transition, np.eye(len(beta))):
            return [(slice(0, self.rows), self)]
        alone = [dataclasses.replace(self, types=TypeProcess(one * each, one[None], one)) for each in beta]
        return [(slice(i * size, (i + 1) * size), economy) for i, economy in enumerate(alone)]

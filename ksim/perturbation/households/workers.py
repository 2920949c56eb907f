"""Households that choose their hours, or whether to work. Their choices are differentiated numerically."""

import numpy as np

from ksim.household.hours import Plans, plans_at, saving_at
from ksim.household.jobs import OPTIONS, pools
from ksim.numerics.arrays import Floats, Integers
from ksim.perturbation.households.derivatives import Choice, Choices, Differentiator, consumption_floor
from ksim.perturbation.households.protocol import Conditions, Derivatives
from ksim.perturbation.households.steps import Steps

NUDGE = 1e-6  # so small that hardly anyone crosses a kink


class Workers(Steps):
    inputs = ("gross_return", "discount", "wage", "income", "transition", "share", "efficiency")

    @property
    def totals(self) -> tuple[str, ...]:
        has_jobs = self.population.economy.model.work_disutility > 0
        return super().totals + ("employment",) * has_jobs

    def _plans(self, rule: Floats, given: Conditions) -> Plans:
        """[income, holdings] each, where hours are multiplied by efficiency."""
        economy, hours = self.population.economy, self._hours[1]
        assert hours
        assets, found = (
            given.gross_return[0] / (1 - economy.model.death) * self.population.rules.grid.holdings,
            [],
        )
        for row, draw in np.argwhere(economy.draw_probability).tolist():
            scale, wage = given.efficiency[0, row], given.wage[0]
            efficiency, effort = scale * hours.efficiency[row, draw], (scale * wage) ** hours.frisch
            cash, effort = assets + given.income[0, row, draw], effort * hours.keenness[row, draw]
            plans = plans_at(hours, draw, self.savings, rule[row], wage * efficiency, effort, cash)
            found.append(plans._replace(hours=efficiency * plans.hours))
        return Plans._make(map(np.array, zip(*found, strict=True)))

    def _amounts(self, plans: Plans) -> Floats:
        """[odds and then total, income, holdings]"""
        spent = np.maximum(plans.consumption, consumption_floor(self.savings))
        amounts = [saving_at(self.savings, plans.cell, plans.weight), plans.hours, spent, plans.hours > 0]
        return np.array([plans.odds, *amounts[: len(self.totals)]])

    def _nodes(self, rule: Floats, plans: Plans) -> Integers:
        """[income, holdings, any]: a run of the rule's nodes, among which are all that a choice depends on."""
        first = last = plans.cell.astype(int)
        if "employment" in self.totals:  # those who may or may not work weigh all that lies between
            idle, busiest = (first[option::OPTIONS].repeat(OPTIONS, axis=0) for option in (0, OPTIONS - 1))
            is_open = np.abs(plans.odds[::OPTIONS] / OPTIONS - 0.5).repeat(OPTIONS, axis=0) < 0.5
            first, last = np.where(is_open, idle, first), np.where(is_open, busiest, last)
            crra, row = self.population.economy.model.crra, np.arange(len(first))[:, None] // OPTIONS
            starts, ends = np.array([pools(self.savings, each, crra) for each in rule]).swapaxes(0, 1)
            first, last = starts[row, first], ends[row, last + 1] - 1
        width = int((last - first).max()) + 2
        return np.minimum(first, len(self.savings) - width)[..., None] + np.arange(width)

    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives:
        economy, rule = self.population.economy, self.population.rules.consumption[0, 0]
        nodes = self._nodes(rule, plans := self._plans(rule, steady))
        width = nodes.shape[-1]

        def slope(of_rule: Floats, aggregate: int | None) -> Floats:
            def at(step: float) -> Floats:
                given = steady if aggregate is None else steady.moved(change, aggregate, step)
                return self._amounts(self._plans(rule * np.exp(step * of_rule), given))

            return (at(NUDGE) - at(-NUDGE)) / (2 * NUDGE)

        # No choice depends on two nodes that are `width` apart, so those can be nudged together.
        groups = np.arange(len(self.savings)) % width == np.arange(width)[:, None]
        by_group = np.stack([slope(group, None) for group in groups], axis=-1)
        by_aggregate = np.stack([slope(np.zeros(1), each) for each in range(len(change.wage))], axis=-1)
        slopes = np.concatenate(
            [np.take_along_axis(by_group, nodes[None] % width, -1), by_aggregate], axis=-1
        )
        odds, *totals = map(Choice, self._amounts(plans), slopes)
        row, draw = np.nonzero(economy.draw_probability)
        often = economy.draw_probability[row, draw, None]
        chance = Choice(
            often * odds.level, often[..., None] * odds.slope if odds.slope.any() else np.zeros(0)
        )
        choices = Choices(row, nodes, chance, totals[0], totals[2], tuple(totals))
        return Differentiator(self.population, choices, change).derivatives(steady)

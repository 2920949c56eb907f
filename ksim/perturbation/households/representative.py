"""One household that stands for all, when nothing makes households differ."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats
from ksim.perturbation.households.protocol import STEP, Conditions, Derivatives, Outcome


@dataclass(frozen=True, eq=False)
class Representative:
    """Its rule is one number, consumption. Its assets are the market's, so its histogram is empty."""

    economy: Economy
    consumption: float  # in the steady state, as is the wage
    wage: float

    inputs = ("gross_return", "discount", "wage", "assets", "income", "share")
    totals = ("saving", "labour", "consumption")

    @property
    def savings(self) -> Floats:
        return np.zeros(0)

    @property
    def rule(self) -> Floats:
        return np.array([self.consumption])

    @property
    def state(self) -> Floats:
        return np.ones(1)

    def _totals(self, given: Conditions, spent: Floats) -> Floats:
        economy, model = self.economy, self.economy.model
        incentive = given.wage / self.wage * (spent / self.consumption) ** -model.crra
        effort = incentive**model.frisch
        if model.leisure_weight:
            effort = (1 - (1 - economy.hours) / incentive) / economy.hours
        income = (given.share[:, :, None] * economy.draw_probability * given.income).sum(axis=(1, 2))
        income = income + given.wage * economy.labour[0] * effort * model._chooses_hours
        saving = given.gross_return * given.assets + income - spent
        return np.column_stack(np.broadcast_arrays(saving, economy.labour[0] * effort, spent))

    def backward(self, rule: Floats, given: Conditions) -> Floats:
        growth = np.log(self.economy.beta[0] * given.discount * given.gross_return) / self.economy.model.crra
        return rule * np.exp(np.append(-np.cumsum(growth[::-1])[::-1], 0.0))[:, None]

    def forward(self, state: Floats, rules: Floats, given: Conditions) -> Outcome:
        return Outcome(state, self._totals(given, rules[:, 0]), np.zeros((len(rules), 0)))

    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives:
        nudged = Conditions(*(level + STEP * slope for level, slope in zip(steady, change, strict=True)))
        patience = change.gross_return / steady.gross_return + change.discount
        one, nothing = np.ones(1), sparse.csr_array((1, 1))
        return Derivatives(
            sparse.csr_array(one[None]),
            -patience[None] / self.economy.model.crra,
            nothing,
            nothing,
            np.zeros((1, len(patience))),
            np.zeros((len(self.totals), 1)),
            self._totals(steady, self.rule * (1 + STEP)).imag.T / STEP.imag,
            self._totals(nudged, self.rule).imag.T / STEP.imag,
            one,
            one,
            np.zeros((0, 1)),
            np.zeros(1, int),
        )

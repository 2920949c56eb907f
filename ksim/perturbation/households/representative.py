"""One household that stands for all, when nothing makes households differ."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats
from ksim.perturbation.households.protocol import STEP, TOTALS, Conditions, Derivatives


@dataclass(frozen=True, eq=False)
class Representative:
    """Its rule is one number, consumption. Its assets are the market's, so its histogram is empty."""

    economy: Economy
    consumption: float  # in the steady state, as is the wage
    wage: float

    @property
    def savings(self) -> Floats:
        return np.zeros(0)

    def _totals(self, given: Conditions, log_rule: Floats) -> Floats:
        economy, model = self.economy, self.economy.model
        effort = (given.wage / self.wage * np.exp(-model.crra * log_rule)) ** model.frisch
        income = (given.share[:, :, None] * economy.draw_probability * given.income).sum(axis=(1, 2))
        income = income + given.wage * economy.labour[0] * effort * (model.frisch > 0)
        spent = self.consumption * np.exp(log_rule)
        saving = given.gross_return * given.assets + income - spent
        return np.column_stack(np.broadcast_arrays(saving, economy.labour[0] * effort, spent))

    def respond(self, conditions: Conditions) -> tuple[Floats, Floats]:
        growth = np.log(self.economy.beta[0] * conditions.discount * conditions.gross_return)
        log_rule = np.append(-np.cumsum(growth[:0:-1])[::-1], 0.0) / self.economy.model.crra
        return self._totals(conditions, log_rule), np.zeros((len(log_rule), 0))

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
            np.zeros((len(TOTALS), 1)),
            self._totals(steady, STEP * one).imag.T / STEP.imag,
            self._totals(nudged, 0 * one).imag.T / STEP.imag,
            one,
            one,
            np.zeros((0, 1)),
            np.zeros(1, int),
        )

"""The firm of an economy in continuous time: Cobb-Douglas, or with capital-skill complementarity."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ksim.model.parameters import Parameters
from ksim.model.prices import factor_prices
from ksim.numerics.arrays import Floats

LOG_RANGE = 40.0  # of capital over labour, either way


class Factors(NamedTuple):
    output: float
    rate: float  # net return on capital
    wages: Floats  # [skill], per unit of efficiency


def _aggregate(weight: float, first: float, second: float, exponent: float) -> tuple[float, float]:
    """A CES aggregate, and the share of its first input. An exponent of zero is Cobb-Douglas."""
    if abs(exponent) < 1e-8:
        return first**weight * second ** (1 - weight), weight
    parts = np.log([weight, 1 - weight]) + exponent * np.log([first, second])
    total = np.logaddexp(*parts)
    return float(np.exp(total / exponent)), float(np.exp(parts[0] - total))


@dataclass(frozen=True, eq=False)
class Production:
    model: Parameters
    labour: Floats  # [skill]: all of it, or the unskilled and the skilled

    def at(self, capital: float, shocks: Mapping[str, float] = {}) -> Factors:
        """`shocks` are logs of productivity, by name."""
        model, skills = self.model, self.model.skills
        tfp = model.productivity * np.exp(shocks.get("tfp", 0.0))
        if skills is None:
            rent, wage = factor_prices(tfp, self.labour[0], capital, model.alpha, 1.0)
            return Factors(rent * capital + wage * self.labour[0], rent - model.delta, np.array([wage]))
        unskilled, skilled = self.labour
        machines = capital * np.exp(shocks.get("capital", 0.0))
        together, of_capital = _aggregate(skills.capital_weight, machines, skilled, skills.rho)
        hands = unskilled * np.exp(shocks.get("unskilled", 0.0))
        made, of_unskilled = _aggregate(skills.unskilled_weight, hands, together, skills.sigma)
        rest = tfp * made * (1 - of_unskilled)
        pay = np.array([tfp * made * of_unskilled, rest * (1 - of_capital)])
        return Factors(tfp * made, rest * of_capital / capital - model.delta, pay / self.labour)

    def demand(self, rate: float) -> float:
        """The capital that has this return. Where none has, as with CES it may be, nearly zero or vast."""
        model, total = self.model, float(self.labour.sum())
        if model.skills is None:
            return total * (model.alpha * model.productivity / (rate + model.delta)) ** (
                1 / (1 - model.alpha)
            )
        low, high = -LOG_RANGE, LOG_RANGE
        while high - low > 1e-13:
            middle = (low + high) / 2
            low, high = (middle, high) if self.at(total * np.exp(middle)).rate > rate else (low, middle)
        return float(total * np.exp(low))

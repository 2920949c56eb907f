"""The forecasting rule: a law of motion for capital and, if hours are chosen, a forecast of labour input."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ksim.model.aggregates import Aggregates, StateSpace
from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel


@dataclass(frozen=True, eq=False)
class Form:
    """The terms of a law: a constant, log K and each coordinate of the aggregate state.

    A curved law adds the squares and products of log K, less `centre`, and the AR(1) shocks.
    """

    space: StateSpace
    centre: float
    curved: bool = False

    @cached_property
    def _products(self) -> list[tuple[int, int]]:
        count = 1 + len(self.space.economy.aggregate.shocks)
        return list(combinations_with_replacement(range(count), 2)) if self.curved else []

    @cached_property
    def terms(self) -> tuple[str, ...]:
        factors = ("capital", *self.space.names)
        products = [f"{factors[i]}_{factors[j]}" if j else "curvature" for i, j in self._products]
        return ("intercept", "slope", *self.space.names, *products)

    def regressors(self, log_capital: Floats, coordinates: Floats) -> Floats:
        """[term, point]"""
        factors = [log_capital - self.centre, *coordinates.T]
        products = [factors[i] * factors[j] for i, j in self._products]
        return np.array([np.ones_like(log_capital), log_capital, *coordinates.T, *products])


@kernel
def _iterate(level: Floats, slope: Floats, curvature: Floats, out: Floats) -> None:
    for t in range(1, len(out)):
        following = level[t - 1] + (slope[t - 1] + curvature[t - 1] * out[t - 1]) * out[t - 1]
        out[t] = min(max(following, -50.0), 50.0)


@dataclass(frozen=True, eq=False)
class Law:
    """The first equation gives log K', before next period's growth. The second, if any, gives log labour."""

    form: Form
    coefficients: Floats  # [equation, state, term]

    def value(self, equation: int, given: Aggregates, log_capital: Floats) -> Floats:
        regressors = self.form.regressors(log_capital, given.coordinates)
        return np.einsum("nt,tn->n", self.coefficients[equation].take(given.state, axis=0), regressors)

    def log_saving(self, given: Aggregates) -> Floats:
        return self.value(0, given, np.log(given.capital))

    def with_labour(self, given: Aggregates) -> Aggregates:
        """The same points, with the labour input that is expected at them."""
        if len(self.coefficients) == 1:
            return given
        usual = np.log(given.usual_labour)
        return given._replace(
            labour=np.exp(self.value(1, given, np.log(given.capital)).clip(usual - 2, usual + 2))
        )

    def forecast(self, given: Aggregates, capital: float) -> Floats:
        """K along a history, from this K in its first period, by the law alone."""
        centre, count = self.form.centre, len(given.state)
        at, above = (self.value(0, given, np.full(count, centre + step)) for step in (0, 1))
        below = self.value(0, given, np.full(count, centre - 1)) if self.form.curved else 2 * at - above
        out, level = np.full(count, np.log(capital) - centre), at - centre - np.log(np.roll(given.growth, -1))
        _iterate(level, (above - below) / 2, (above + below) / 2 - at, out)
        return np.exp(out + centre)

    def expected(self, given: Aggregates, capital: float) -> Aggregates:
        """A history with the K and the labour input that the law alone foresees."""
        return self.with_labour(given._replace(capital=self.forecast(given, capital)))


def forecast_error(forecast: Floats, capital: Floats) -> Floats:
    return 100 * np.abs(np.log(forecast / capital))

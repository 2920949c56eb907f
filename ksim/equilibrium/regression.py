"""Estimating a law from a simulated path."""

import numpy as np

from ksim.backends.protocol import Path
from ksim.equilibrium.law import Form, Law
from ksim.errors import InputError
from ksim.model.aggregates import Aggregates
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Floats

MIN_VISITS = 5
RARE_VISITS, RARE_SHARE = 50, 0.05  # a state is rare below both


def check_moves(economy: Economy, history: History) -> None:
    for period in np.flatnonzero(economy.aggregate.transition[history.state[:-1], history.state[1:]] == 0):
        today, tomorrow = (economy.aggregate.states[z] for z in history.state[period : period + 2])
        raise InputError(
            f"The shock history moves from {today!r} to {tomorrow!r} after {period + 1} periods, "
            "but aggregate.transition gives that move no chance."
        )


def _traits(economy: Economy) -> Floats:
    """[trait, state]: log output at a given K, what it is expected to be next, its square, and log labour."""
    aggregate = economy.aggregate
    level = np.log(aggregate.tfp * economy.labour ** (1 - economy.model.alpha))
    level = level - aggregate.frequency @ level
    return np.array([level, aggregate.transition @ level, level**2, np.log(economy.labour)])


def _least_squares(x: Floats, y: Floats, ridge: Floats | float = 0.0) -> Floats:
    """[equation, regressor] from x[regressor, period] and y[equation, period]. The first regressor is one.

    The sums are einsum's, whose order does not depend on the threads.
    """
    mean, size = x[1:].mean(axis=1), np.sqrt(np.mean(x[1:] ** 2, axis=1))
    spread = x[1:].std(axis=1)
    spread = np.where(spread > 1e-12 * size, spread, np.inf)  # what never moves explains nothing
    scaled, level = (x[1:] - mean[:, None]) / spread[:, None], y.mean(axis=1)
    gram = np.einsum("it,jt->ij", scaled, scaled) / x.shape[1] + ridge * np.eye(len(scaled))
    moments = np.einsum("it,et->ie", scaled, y - level[:, None]) / x.shape[1]
    slopes = np.linalg.lstsq(gram, moments, 1e-12)[0].T / spread
    return np.column_stack([level - slopes @ mean, slopes])


class Regression:
    """Least squares by aggregate state, on the periods after the burn-in.

    A rare state of a user's own chain takes its law from a fit on all periods together, in which the
    coefficients move smoothly with productivity. Its own visits then correct the intercept.
    """

    def __init__(self, form: Form, given: Aggregates, burn_in: int) -> None:
        self.form, self.given, self.burn_in = form, given, burn_in
        economy, self._state = form.space.economy, given.state[burn_in:]
        self._periods = [np.flatnonzero(self._state == z) for z in range(len(economy.aggregate.states))]
        visits, needed = (
            np.array([len(periods) for periods in self._periods]),
            MIN_VISITS + len(form.terms) - 2,
        )
        self._traits = _traits(economy)
        can_borrow = economy.model.aggregate is not None and np.ptp(self._traits[0, visits > 0]) > 0
        self.is_rare = can_borrow & (visits < max(needed, min(RARE_VISITS, RARE_SHARE * visits.sum())))
        for state, count in zip(
            economy.aggregate.states, np.where(self.is_rare, needed, visits), strict=True
        ):
            if count < needed:
                how_often = (
                    f"visits the state {state!r} only {count} times"
                    if count
                    else f"never visits the state {state!r}"
                )
                raise InputError(
                    f"After the burn-in the shock history {how_often}, so its law of motion cannot be estimated. "
                    f"Each state needs {needed} periods or more: use a longer history or a shorter burn-in."
                )

    def data(self, path: Path) -> tuple[Floats, Floats]:
        """x[term, period] and y[equation, period]"""
        kept = slice(self.burn_in, None)
        explained = (
            [path.saving, path.labour] if self.form.space.economy.model._chooses_hours else [path.saving]
        )
        return self.form.regressors(np.log(path.capital[kept]), self.given.coordinates[kept]), np.log(
            explained
        )[:, kept]

    def fit(self, path: Path) -> Law:
        x, y = self.data(path)
        coefficients = (
            self._pooled(x, y) if self.is_rare.any() else np.empty((len(y), len(self._periods), len(x)))
        )
        for state, periods in enumerate(self._periods):
            if not self.is_rare[state]:
                coefficients[:, state] = _least_squares(x[:, periods], y[:, periods])
            elif len(periods):
                coefficients[:, state, 0] += (y[:, periods] - coefficients[:, state] @ x[:, periods]).mean(
                    axis=1
                )
        return Law(self.form, coefficients)

    def _pooled(self, x: Floats, y: Floats) -> Floats:
        """[equation, state, term]"""
        mean, traits = np.append(0.0, x[1:].mean(axis=1)), self._traits[:, self._state]
        centred, terms = x - mean[:, None], len(x)
        # The ridge only decides among traits that the visited states cannot tell apart: productivity comes first.
        ridge = np.append(np.zeros(terms), np.full(terms - 1 + len(traits) - 1, 1e-7))
        found = _least_squares(np.vstack([centred, traits[0] * centred, traits[1:]]), y, ridge)
        common, by_productivity, by_others = np.hsplit(found, [terms, 2 * terms])
        coefficients = common[:, None] + self._traits[0, :, None] * by_productivity[:, None]
        coefficients[..., 0] += by_others @ self._traits[1:] - coefficients @ mean
        return coefficients

    def r2(self, path: Path) -> Floats:
        """[equation, state]; a rare state has that of all periods."""
        x, y = self.data(path)
        missed = y - np.einsum("ent,tn->en", self.fit(path).coefficients[:, self._state], x)
        samples = [
            np.arange(x.shape[1]) if rare else each
            for each, rare in zip(self._periods, self.is_rare, strict=True)
        ]
        return np.column_stack(
            [
                1 - np.mean(missed[:, each] ** 2, axis=1) / np.maximum(y[:, each].var(axis=1), 1e-24)
                for each in samples
            ]
        )

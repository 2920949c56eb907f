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


def check_moves(economy: Economy, history: History) -> None:
    for period in np.flatnonzero(economy.aggregate.transition[history.state[:-1], history.state[1:]] == 0):
        today, tomorrow = (economy.aggregate.states[z] for z in history.state[period : period + 2])
        raise InputError(
            f"The shock history moves from {today!r} to {tomorrow!r} after {period + 1} periods, "
            "but aggregate.transition gives that move no chance."
        )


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
    slopes = (np.linalg.pinv(gram, 1e-12, hermitian=True) @ moments).T / spread
    return np.column_stack([level - slopes @ mean, slopes])


class Regression:
    """Least squares by aggregate state, on the periods after the burn-in."""

    def __init__(self, form: Form, given: Aggregates, burn_in: int) -> None:
        self.form, self.given, self.burn_in = form, given, burn_in
        economy, self._state = form.space.economy, given.state[burn_in:]
        self._periods = [np.flatnonzero(self._state == z) for z in range(len(economy.aggregate.states))]
        self.visits = np.array([len(periods) for periods in self._periods])
        needed = MIN_VISITS + len(form.terms) - 2
        for state, count in zip(economy.aggregate.states, self.visits, strict=True):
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
        explained = [path.saving, path.labour] if self.form.space.economy.model.frisch else [path.saving]
        return self.form.regressors(np.log(path.capital[kept]), self.given.coordinates[kept]), np.log(
            explained
        )[:, kept]

    def fit(self, path: Path) -> Law:
        x, y = self.data(path)
        by_state = [_least_squares(x[:, periods], y[:, periods]) for periods in self._periods]
        return Law(self.form, np.stack(by_state, axis=1))

    def r2(self, path: Path) -> Floats:
        """[equation, state]"""
        x, y = self.data(path)
        missed = y - np.einsum("ent,tn->en", self.fit(path).coefficients[:, self._state], x)
        samples = self._periods
        return np.column_stack(
            [
                1 - np.mean(missed[:, each] ** 2, axis=1) / np.maximum(y[:, each].var(axis=1), 1e-24)
                for each in samples
            ]
        )

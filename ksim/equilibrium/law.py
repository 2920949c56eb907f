"""The log-linear law of motion for capital."""

from dataclasses import dataclass

import numpy as np

from ksim.backends.protocol import Path
from ksim.errors import InputError
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Floats, Integers
from ksim.numerics.jit import kernel

MIN_VISITS = 5


@kernel
def _iterate(intercept: Floats, slope: Floats, states: Integers, log_growth: Floats, out: Floats) -> None:
    for t in range(1, len(out)):
        out[t] = intercept[states[t - 1]] + slope[states[t - 1]] * out[t - 1] - log_growth[t]


@dataclass(frozen=True, eq=False)
class Law:
    """log K' = intercept[state] + slope[state] log K, with K' taken before next period's growth."""

    intercept: Floats
    slope: Floats

    def log_saving(self, log_capital: Floats) -> Floats:
        """[state, each K]"""
        return self.intercept[:, None] + self.slope[:, None] * log_capital

    def distance(self, other: "Law") -> float:
        return float(np.abs(np.append(self.intercept - other.intercept, self.slope - other.slope)).max())

    def forecast(self, history: History, start: int, capital: float) -> Floats:
        """K from period `start` on, by the law alone."""
        out = np.full(len(history.state) - start, np.log(capital))
        _iterate(self.intercept, self.slope, history.state[start:], np.log(history.growth[start:]), out)
        return np.exp(out)


def check_visits(economy: Economy, history: History, burn_in: int) -> None:
    visits = np.bincount(history.state[burn_in:], minlength=len(economy.aggregate.states))
    for state, count in zip(economy.aggregate.states, visits, strict=True):
        if count < MIN_VISITS:
            how_often = (
                f"visits the state {state!r} only {count} times"
                if count
                else f"never visits the state {state!r}"
            )
            raise InputError(
                f"After the burn-in the shock history {how_often}, so its law of motion cannot be estimated. "
                f"Each state needs {MIN_VISITS} periods or more: use a longer history or a shorter burn-in."
            )
    check_moves(economy, history)


def check_moves(economy: Economy, history: History) -> None:
    for period in np.flatnonzero(economy.aggregate.transition[history.state[:-1], history.state[1:]] == 0):
        today, tomorrow = (economy.aggregate.states[z] for z in history.state[period : period + 2])
        raise InputError(
            f"The shock history moves from {today!r} to {tomorrow!r} after {period + 1} periods, "
            "but aggregate.transition gives that move no chance."
        )


def regress(path: Path, history: History, burn_in: int, states: int) -> tuple[Law, Floats]:
    """Least squares by aggregate state. Returns the law and each state's R²."""
    state = history.state[burn_in:]
    visits = np.bincount(state, minlength=states)

    def mean(values: Floats) -> Floats:
        return np.bincount(state, values, states) / visits

    today, tomorrow = np.log(path.capital[burn_in:]), np.log(path.saving[burn_in:])
    x, y = today - mean(today)[state], tomorrow - mean(tomorrow)[state]
    slope = mean(x * y) / mean(x * x)
    r2 = 1 - mean((y - slope[state] * x) ** 2) / mean(y * y)
    return Law(mean(tomorrow) - slope * mean(today), slope), r2


def representative_law(economy: Economy, capital: float) -> Law:
    """A first guess: the log-linear law of a representative agent whose steady state is `capital`."""
    model, aggregate, average = economy.model, economy.aggregate, economy.averaged
    gross_return = average.prices(0, capital)[0]
    rent = gross_return - 1 + model.delta
    output, sensitivity = rent / model.alpha, rent / gross_return / model.crra  # output is over K
    spending = max(output - model.delta, 0.05 * output)
    shock = np.log(
        aggregate.tfp / average.aggregate.tfp * (economy.labour / average.labour) ** (1 - model.alpha)
    )
    # With k' = slope k + push[z] and c = response k + jump[z], match terms in the budget and the Euler equation.
    middle = (1 + gross_return + spending * sensitivity * (1 - model.alpha)) / 2
    slope = middle - np.sqrt(middle**2 - gross_return)
    feedback = (gross_return - slope) / spending + sensitivity * (1 - model.alpha)
    system = aggregate.transition - (1 + feedback * spending) * np.eye(len(shock))
    jump = np.linalg.solve(system, sensitivity * aggregate.transition @ shock - feedback * output * shock)
    push = output * shock - spending * jump
    return Law((1 - slope) * np.log(capital) + push, np.full(len(shock), slope))

"""Business-cycle statistics of consumption (Table 7 and appendix C of Carroll, Slacalek and Tokuoka)."""

from typing import Any

import numpy as np

from ksim.analysis.aggregates import accounts
from ksim.backends.protocol import Path
from ksim.equilibrium.representative import representative_law, representative_rules
from ksim.equilibrium.stationary import representative_consumption
from ksim.errors import ConvergenceError
from ksim.model.aggregates import StateSpace
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.anderson import fixed_point
from ksim.numerics.arrays import Floats

Series = dict[str, Floats]


def _growth(series: Series, name: str, lag: int = 1) -> Floats:
    """The change in the log level over `lag` periods, with NaN where that reaches before the start."""
    level = np.log(series[name]) + np.cumsum(np.log(series["growth"]))
    return np.append(np.full(min(lag, len(level)), np.nan), level[lag:] - level[:-lag])


def _correlation(now: Floats, other: Floats, lag: int = 0) -> float:
    pairs = np.array([now[lag:], other[: len(other) - lag]])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    return float(np.corrcoef(pairs)[0, 1]) if pairs.shape[1] > 1 else np.nan


def macro_statistics(series: Series, periods_per_year: int) -> dict[str, float]:
    """dC and dY are growth rates over a period, the last two over one year and two. r is the interest rate."""
    consumption, output, rate = (
        _growth(series, "consumption"),
        _growth(series, "output"),
        series["interest_rate"],
    )
    return {
        "corr(dC, dC[-1])": _correlation(consumption, consumption, 1),
        "corr(dC, dY)": _correlation(consumption, output),
        "corr(dC, dY[-1])": _correlation(consumption, output, 1),
        "corr(dC, dY[-2])": _correlation(consumption, output, 2),
        "corr(dC, r)": _correlation(consumption, rate),
        "corr(dC, r[-1])": _correlation(consumption, rate, 1),
        **{
            f"corr(d{n}C, d{n}Y)": _correlation(
                _growth(series, "consumption", n), _growth(series, "output", n)
            )
            for n in (periods_per_year, 2 * periods_per_year)
        },
        "K/Y": float(np.mean(series["capital"] / series["output"])),
    }


def euler_regression(series: Series) -> Any:
    """Consumption growth on the interest rate, with last period's rate as its instrument."""
    import pandas as pd
    from statsmodels.sandbox.regression.gmm import IV2SLS

    rate = series["interest_rate"]
    growth = pd.Series(_growth(series, "consumption")[1:], name="consumption growth")
    regressors = pd.DataFrame({"const": 1.0, "interest_rate": rate[1:]})
    return IV2SLS(growth, regressors, regressors.assign(interest_rate=rate[:-1])).fit()


def _log_linear_agent(economy: Economy, history: History, capital: float) -> Series:
    space = StateSpace(economy)
    law, rules = representative_law(space, capital), representative_rules(space, capital)
    given = law.expected(space.along(history), capital)
    spent = representative_consumption(economy.averaged, capital) * np.exp(
        rules.value(2, given, np.log(given.capital))
    )
    return accounts(
        economy, given, Path(given.capital, spent, np.exp(law.log_saving(given)), given.labour, 0 * spent)
    )


def representative_agent(economy: Economy, history: History, capital: float, points: int = 400) -> Series:
    """The path of one household with all the income, whose discount factor makes `capital` its steady state.

    With AR(1) shocks, chosen hours or a labour market that lags, it follows its log-linear law.
    """
    if economy.aggregate.shocks or economy.model._chooses_hours or economy.income.lags:
        return _log_linear_agent(economy, history, capital)
    model, aggregate = economy.model, economy.aggregate
    beta = 1 / economy.averaged.prices(0, capital)[0]

    def resources(state: Any, held: Any) -> tuple[Any, Any]:
        gross_return, wage = economy.prices(state, held)
        income = wage * economy.labour[state] + economy.home_output[state]
        return gross_return, gross_return * held + income

    savings, states = capital * np.geomspace(0.2, 5, points), np.arange(len(aggregate.states))
    growth = aggregate.growth.value[:, None]
    gross_return, cash = resources(states[:, None, None], savings / growth)  # [state, growth, savings]

    def earlier(log_consumption: Floats) -> Floats:
        rule = np.exp(log_consumption).reshape(len(states), points)
        spent = np.array([np.interp(cash[z], savings + rule[z], rule[z]) for z in states])
        marginal = aggregate.growth.probability @ (gross_return * (growth * spent) ** -model.crra)
        return -np.log(beta * aggregate.transition @ marginal).ravel() / model.crra

    guess = cash[:, len(growth) // 2] * (1 - capital / resources(states, capital)[1].mean())
    solution, gap = fixed_point(earlier, np.log(guess).ravel(), 1e-11, 20_000)
    if not gap < 1e-11:
        raise ConvergenceError(
            f"The representative agent's rule did not converge: it still moves by {gap:.1e}."
        )
    knots, path, saved = savings + np.exp(solution).reshape(len(states), points), [], capital
    for state, grown in zip(history.state, history.growth, strict=True):
        held = saved / grown
        available = resources(state, held)[1]
        saved = np.interp(available, knots[state], savings)
        path.append((held, available - saved))
    held, consumption = np.array(path).T
    gross_return, wage = economy.prices(history.state, held)
    return {
        "capital": held,
        "consumption": consumption,
        "output": wage * economy.labour[history.state] / (1 - model.alpha),
        "interest_rate": gross_return - 1,
        "growth": history.growth,
    }

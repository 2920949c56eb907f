"""A solution's arrays as DataFrames. pandas is slow to import, so that waits until one is asked for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ksim.analysis.aggregates import accounts, typical_households, typical_period
from ksim.analysis.profile import RANKS, Profile, compounded
from ksim.analysis.welfare import Welfare
from ksim.backends.dynamics import can_read
from ksim.backends.protocol import Path
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.regression import Regression
from ksim.errors import InputError
from ksim.household.period import choose
from ksim.household.value import lifetime
from ksim.model.aggregates import Aggregates
from ksim.model.checks import Interval, vector
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats

if TYPE_CHECKING:
    from pandas import DataFrame


def frame(columns: Any, index: Any = None) -> DataFrame:
    import pandas as pd

    return pd.DataFrame(columns, index=index)


def check_capital(solved: Equilibrium, capital: float) -> None:
    """Refuse to read the rules far from the K for which they were solved."""
    if not can_read(solved.rules, np.log([capital])):
        low, high = np.exp(solved.rules.log_capital[[0, -1]])
        raise InputError(
            f"K = {capital:.5g} is outside the range {low:.5g} to {high:.5g} where the rules hold."
        )


def path(solved: Equilibrium, given: Aggregates, simulated: Path) -> DataFrame:
    names = np.array(solved.economy.aggregate.states)[given.state]
    return frame({"state": names} | accounts(solved.economy, given, simulated)).rename_axis("period")


def lorenz(profile: Profile) -> DataFrame:
    return frame(
        {"population": 100 * RANKS, "wealth": 100 * profile.frequency @ profile.curves["lorenz"][:, 0]}
    )


def distribution(solved: Equilibrium, profile: Profile, states: dict[int, float]) -> DataFrame:
    """`states` gives the weight of each aggregate state."""
    import pandas as pd

    economy, parts = solved.economy, []
    names = np.tile(economy.income.states, len(economy.types.beta))
    for state, often in states.items():
        period = typical_households(solved, profile.mass, state)
        people = np.maximum(period.mass.sum(axis=2), 1e-300)
        columns = {
            "type": period.values("type").astype(int) + 1,
            "employed": period.values("employed") > 0,
            "wealth": period.assets,
            "income": period.income,
            "cash": period.consumption + period.saving,
            "consumption": period.consumption,
            "quarterly_mpc": compounded(period.mpc, 1 - period.saved, economy.model.periods_per_year / 4),
            "weight": often * period.heads,
            "saving": period.saving,
            "mpc": period.mpc,
            "permanent_income": ((period.mass * period.levels).sum(axis=2) / people)[:, None],
            "income_state": names[:, None, None],
            "state": np.array(economy.aggregate.states[state]),
        }
        if economy.model.ages:
            columns["age"] = economy.row_age[:, None, None] + 1
        occupied = period.heads > 0
        parts.append(
            frame({name: np.broadcast_to(each, occupied.shape)[occupied] for name, each in columns.items()})
        )
    return pd.concat(parts, ignore_index=True)


def _row_names(economy: Economy) -> list[str]:
    types = range(1, len(economy.types.beta) + 1)
    return [
        f"type {each}, {income}" if len(types) > 1 else income
        for each in types
        for income in economy.income.states
    ]


def _points(name: str, given: Iterable[float], lowest: float) -> Floats:
    return np.array(vector(name, np.atleast_1d(np.asarray(given)).tolist(), Interval(lowest)))


def consumption(solved: Equilibrium, cash: Iterable[float], state: int, capital: float | None) -> DataFrame:
    savings = solved.rules.grid.savings
    points = _points("cash", cash, savings[0])
    rules = zip(_row_names(solved.economy), typical_period(solved, state, capital).knots, strict=True)
    return frame({name: choose(knots, savings, points)[0] for name, knots in rules}, points).rename_axis(
        "cash"
    )


def value(welfare: Welfare, wealth: Iterable[float], state: int, capital: float | None) -> DataFrame:
    economy, values = welfare.economy, welfare.values
    now = typical_period(welfare.equilibrium, state, capital).now
    now = now if welfare.equilibrium.law else now._replace(capital=np.exp(values.rules.log_capital))
    points = _points("wealth", wealth, values.rules.grid.holdings[0] / (1 - economy.model.death))
    rising, place = np.unique(points, return_inverse=True)
    found = lifetime(economy, values.at(now), now, rising, by_draw=False).utility(economy)
    return frame(dict(zip(_row_names(economy), found[:, 0, place], strict=True)), points).rename_axis(
        "wealth"
    )


def law_regression(solved: Equilibrium) -> Any:
    from statsmodels.regression.linear_model import OLS

    assert solved.law
    regression = Regression(solved.law.form, solved.aggregates, solved.options.burn_in)
    x, y = regression.data(solved.path)
    columns = {"log K'": y[0]}
    for z, name in enumerate(solved.economy.aggregate.states):
        if regression.is_rare[z]:
            continue
        columns |= {
            f"{term}[{name}]": (solved.kept.state == z) * each
            for term, each in zip(solved.law.form.terms, x, strict=True)
        }
    data = frame(columns)[~regression.is_rare[solved.kept.state]]
    # The errors are persistent, so plain standard errors would be far too small.
    return OLS(data.pop("log K'"), data).fit(cov_type="HAC", cov_kwds={"maxlags": min(100, len(data) // 4)})

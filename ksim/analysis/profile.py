"""Cross-sections boiled down to curves, which can be averaged over time and answer for any group.

A share of wealth and a group's MPC are both linear in these curves. So the statistic of the average
curve is the average of the statistic, and no cross-section has to be kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ksim.analysis.groups import Group
from ksim.analysis.ranking import Ranking, rank
from ksim.backends.cross_section import STATUSES, CrossSection, Variable
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.model.economy import Economy
from ksim.model.history import sample_dates
from ksim.numerics.arrays import Floats, Integers

_TAIL = np.array([1e-5, 1e-4, 2e-4, 5e-4])
RANKS = np.concatenate([[0.0], _TAIL, np.arange(1, 1000) / 1000, 1 - _TAIL[::-1], [1.0]])

_LEVELS: dict[Variable, Variable] = {"wealth_ratio": "wealth", "income_ratio": "income"}

Curves = dict[str, Floats]


def curves(households: CrossSection, economy: Economy) -> Curves:
    """Each curve is on RANKS; `mpc_<ranking>` is the cumulative MPC in a period."""
    rankings, found = dict[Variable, Ranking](), Curves()
    for ratio, level in _LEVELS.items():
        # Without permanent shocks, a level ranks households as its ratio does.
        for variable in (ratio, level)[: 1 + (len(economy.permanent.value) > 1)]:
            ranking = rank(households.points(variable))
            mpc = np.interp(RANKS, ranking.population, ranking.total_mpc)
            rankings |= {variable: ranking, level: ranking}
            found |= {f"mpc_{variable}": mpc, f"mpc_{level}": mpc}
    found["wealth_ratio"], wealth = rankings["wealth_ratio"].quantile(RANKS), rankings["wealth"]
    has_wealth = wealth.mean > 0  # shares of nothing, or of net debt, mean nothing
    found["lorenz"] = wealth.lorenz(RANKS) if has_wealth else RANKS * np.nan
    found["gini"] = np.array(wealth.gini() if has_wealth else np.nan)
    counts: dict[Variable, int] = {"employed": 2, "type": len(economy.types.beta)}
    if economy.model.ages:
        counts["age"] = len(economy.model.ages.earnings)
    if economy.model.skills:
        counts["skilled"] = 2
    if economy.model.illiquid:
        counts |= {"status": len(STATUSES), "hand_to_mouth": 2}
        for variable in ("liquid", "illiquid"):
            ranking = rank(households.points(variable))
            found[f"mpc_{variable}"] = np.interp(RANKS, ranking.population, ranking.total_mpc)
    for variable, count in counts.items():
        value, weight, mpc = households.points(variable)
        found[f"people_{variable}"] = np.bincount(value.astype(int), weight, count) / weight.sum()
        found[f"mpc_{variable}"] = np.bincount(value.astype(int), weight * mpc, count) / weight.sum()
    return found


def with_leisure(households: CrossSection, economy: Economy) -> Curves:
    """With chosen hours, `unsaved_<variable>` is like `mpc_<variable>`, for consumption and leisure together."""
    found = curves(households, economy)
    wider = curves(households.with_leisure(), economy) if economy.model._chooses_hours else {}
    return found | {
        name.replace("mpc_", "unsaved_"): curve for name, curve in wider.items() if "mpc_" in name
    }


def compounded(mpc: Any, unsaved: Any, periods: float) -> Any:
    """The MPC over so many periods, if each of them consumed and saved the same shares of what was left."""
    if periods == 1:
        return mpc
    return mpc / np.where(unsaved == 0, 1.0, unsaved) * (1 - np.maximum(1 - unsaved, 0) ** periods)


def group_share(found: Curves, group: Group) -> float:
    """Of all households."""
    return (
        group.high - group.low
        if group.value is None
        else float(found[f"people_{group.variable}"][group.value])
    )


def group_mpc(found: Curves, group: Group, of: str = "mpc") -> float:
    """A group's mean MPC, or with of="unsaved" all that it does not save. NaN if it has no members."""
    total, people = (
        found.get(f"{of}_{group.variable}", found[f"mpc_{group.variable}"]),
        group_share(found, group),
    )
    if group.value is None:
        return float(np.diff(np.interp([group.low, group.high], RANKS, total))[0] / people)
    return float(total[group.value] / people) if people > 0 else np.nan


def annual_mpc(found: Curves, group: Group, periods: float) -> float:
    """A group's mean MPC, compounded over so many periods."""
    return float(compounded(group_mpc(found, group), group_mpc(found, group, "unsaved"), periods))


@dataclass(frozen=True, eq=False)
class Profile:
    """Time averages by aggregate state. Part 0 is the whole population; a panel's replicates follow."""

    curves: Curves  # each [state, part, ...]
    frequency: Floats  # [state], in the history after the burn-in
    mass: Floats  # [state, row, holdings, permanent income], the average distribution by head count

    def measure(
        self, statistic: Callable[[Curves], dict[str, float]], state: int | None = None
    ) -> dict[str, dict[str, float]]:
        """A table: the statistic's entries under `value` and, for a panel, their standard errors under `se`."""
        weight = self.frequency if state is None else np.eye(len(self.frequency))[state]
        weight = weight if weight @ self.frequency > 0 else weight * np.nan  # the history never visits it
        mean = {name: np.einsum("z,z...->...", weight, curve) for name, curve in self.curves.items()}
        whole, *parts = (
            statistic({name: curve[part] for name, curve in mean.items()})
            for part in range(len(mean["gini"]))
        )
        if not parts:
            return {"value": whole}
        errors = {
            name: float(np.std([part[name] for part in parts], ddof=1) / len(parts) ** 0.5) for name in whole
        }
        return {"value": whole, "se": errors}


def date_weights(equilibrium: Equilibrium, dates: Integers, series: Floats) -> Floats:
    """In each aggregate state they sum to one, and give the dates the means that series[period, any] have in it.

    That takes out most of the error from looking at only some dates. Of many series, the first count.
    """
    state, burn_in, weights = equilibrium.history.state, equilibrium.options.burn_in, np.empty(len(dates))
    for each in np.unique(state[dates]):
        seen = series[dates[state[dates] == each]]
        moves = np.flatnonzero(np.ptp(seen, axis=0) > 1e-9 * np.abs(seen).mean(axis=0))[
            : max(len(seen) // 4, 1)
        ]
        usual, seen = series[burn_in:][state[burn_in:] == each][:, moves].mean(axis=0), seen[:, moves]
        scaled, gap = ((values - seen.mean(axis=0)) / seen.std(axis=0) for values in (seen, usual))
        tilt = len(seen) * np.linalg.lstsq(scaled.T, gap, 1e-6)[0]
        weights[state[dates] == each] = (1 + tilt / max(-tilt.min(), 1)) / len(seen)  # none below zero
    return weights


def build_profile(equilibrium: Equilibrium) -> Profile:
    """With permanent shocks this takes a last pass through the history, the only one that carries permanent income."""
    state = equilibrium.history.state
    dates = (
        np.zeros(1, int) if equilibrium.is_stationary else sample_dates(state, equilibrium.options.burn_in)
    )
    states = len(equilibrium.economy.aggregate.states)
    weights, totals = date_weights(equilibrium, dates, equilibrium.path.capital[:, None]), Curves()
    for date, weight, snapshot in zip(dates, weights, equilibrium.observe(dates), strict=True):
        parts = [
            with_leisure(part, equilibrium.economy) for part in (snapshot.households, *snapshot.replicates)
        ]
        seen = {name: np.array([part[name] for part in parts]) for name in parts[0]} | {"mass": snapshot.mass}
        for name, value in seen.items():
            if name not in totals:
                totals[name] = np.zeros((states, *value.shape))
            totals[name][state[date]] += weight * value
    mass, kept = totals.pop("mass"), state[equilibrium.options.burn_in :]
    return Profile(totals, np.bincount(kept, minlength=states) / len(kept), mass)

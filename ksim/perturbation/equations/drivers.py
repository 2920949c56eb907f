"""An economy's aggregate shocks as one vector autoregression:

    drivers[t] = persistence @ drivers[t - 1] + impact @ innovations[t]

A Markov chain is one exactly, in the indicators of its states. For Krusell and Smith's two states this
is an AR(1) with persistence 0.75 that takes two values.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ksim.errors import InputError, unknown_name
from ksim.model.economy import Economy
from ksim.model.history import History
from ksim.numerics.arrays import Floats

ROUNDING = 1e-9  # of the income shares, which for a long chain come from a poorly conditioned solve


@dataclass(frozen=True, eq=False)
class Drivers:
    shocks: tuple[str, ...]  # independent innovations with unit variance
    persistence: Floats  # [driver, last period's driver]
    impact: Floats  # [driver, shock]
    loadings: dict[str, Floats]  # [driver], for each quantity that moves
    by_state: Floats = field(default_factory=lambda: np.zeros((1, 0)))  # [aggregate state, driver]
    # [last period's drivers and this period's, income state, next income state]: who moves where
    flows: Floats | None = None
    # [aggregate state, next one, income state, next one]: what those linear flows leave out. Nobody can foresee it.
    other_flows: Floats | None = None

    def effect(self, quantity: str, drivers: Floats) -> Floats:
        return drivers @ self.loadings.get(quantity, np.zeros(len(self.impact)))

    def unforeseen(self, drivers: Floats, by_move: Floats) -> Floats:
        """[period, :]: by_move[aggregate state, next one, :], given drivers[period and the one before, driver]."""
        others = drivers - self.by_state[0]
        chances = np.column_stack([1 - others.sum(axis=1), others])
        return np.einsum("ti,tj,ij...->t...", chances[:-1], chances[1:], by_move, optimize=True)

    def index(self, shock: str | None) -> int:
        name = self.shocks[0] if shock is None else str(shock).strip()
        known = [each.casefold() for each in self.shocks]
        if name.casefold() not in known:
            raise unknown_name("shock", shock, self.shocks)
        return known.index(name.casefold())

    def path(self, innovation: Floats, periods: int) -> Floats:
        """[period, driver] after one innovation[shock] in period 0."""
        path = np.empty((periods, len(self.impact)))
        path[0] = self.impact @ innovation
        for t in range(1, periods):
            path[t] = self.persistence @ path[t - 1]
        return path

    def innovations(self, history: History) -> Floats:
        """[period, shock]: the surprises that make the drivers follow a history of the chain."""
        values = self.by_state[history.state]
        if "growth" in self.loadings:
            values = values + np.outer(history.growth - 1, self.loadings["growth"])
        surprise = values - lagged(values) @ self.persistence.T
        return surprise @ np.linalg.pinv(self.impact).T


def lagged(path: Floats) -> Floats:
    """Last period's deviations, on a path that starts from the steady state."""
    return np.concatenate([np.zeros_like(path[:1]), path[:-1]])


def drivers_of(economy: Economy) -> Drivers:
    if normal := economy.model._normal_shocks:
        sd, persistence = np.array(list(normal.values())).T
        quantity, rows = {"tfp": "log_tfp", "investment": "log_investment_price"}, np.eye(len(sd))
        loadings = {quantity.get(name, name): row for name, row in zip(normal, rows, strict=True)}
        if economy.model.tfp_form == "level" and "tfp" in normal:
            loadings["tfp"] = economy.aggregate.tfp[0] * loadings.pop("log_tfp")
        return Drivers(tuple(normal), np.diag(persistence), np.diag(sd), loadings)
    if economy.model.aggregate_risk == "fbs" and not economy.model.aggregate:
        return _permanent_and_transitory(economy)
    return _chain(economy)


def _permanent_and_transitory(economy: Economy) -> Drivers:
    aggregate = economy.aggregate
    if np.ptp(economy.income.transition, axis=(0, 1)).max() > 1e-13:
        raise InputError("With aggregate_risk = 'fbs', the linear methods cannot use [[income.moves]].")
    candidates = (
        ("permanent", "growth", *aggregate.growth),
        ("transitory", "labour_scale", aggregate.labour_scale, aggregate.frequency),
    )
    names, quantities, values, chances = zip(*(each for each in candidates if len(each[2]) > 1), strict=True)
    sd = [np.sqrt(chance @ (value - 1) ** 2) for value, chance in zip(values, chances, strict=True)]
    loadings = dict(zip(quantities, np.eye(len(sd)), strict=True))
    by_state = np.outer(aggregate.labour_scale - 1, loadings.get("labour_scale", np.zeros(len(sd))))
    return Drivers(names, np.zeros((len(sd), len(sd))), np.diag(sd), loadings, by_state)


def _chain(economy: Economy) -> Drivers:
    aggregate, income = economy.aggregate, economy.income
    frequency = aggregate.frequency
    by_state = (np.eye(len(frequency)) - frequency)[:, 1:]

    def loading(values: Floats) -> Floats:
        return values[1:] - values[0]

    persistence = loading(aggregate.transition @ by_state).T
    if np.abs(np.linalg.eigvals(persistence)).max() > 1 - 1e-9:
        raise InputError(
            "aggregate.transition cycles for ever, so the economy has no steady state to return to and the "
            "linear methods do not apply. It can use histogram and panel (ksim solve)."
        )
    variance = by_state.T @ (frequency[:, None] * by_state)
    unexplained = variance - persistence @ variance @ persistence.T
    # The first shock is the surprise in productivity; each later one is what those before leave open.
    ordered = {"tfp": aggregate.tfp, "labour": economy.labour}
    ordered |= {
        f"state:{name}": row for name, row in zip(aggregate.states, np.eye(len(frequency)), strict=True)
    }
    impact: dict[str, Floats] = {}
    for name, values in ordered.items():
        weights = loading(values)
        if (
            len(impact) < len(variance)  # any more would be rounding
            and np.ptp(values) > ROUNDING * values.max()
            and weights @ unexplained @ weights > 1e-10 * weights @ variance @ weights
        ):
            impact[name] = unexplained @ weights / np.sqrt(weights @ unexplained @ weights)
            unexplained = unexplained - np.outer(impact[name], impact[name])

    # The flows between income states, fitted as a linear function of both periods' drivers. Their sums are
    # linear already, so the fit keeps unemployment exactly at the rate of each state.
    today, tomorrow = np.nonzero(aggregate.transition)
    root = np.sqrt(frequency[today] * aggregate.transition[today, tomorrow])[:, None]
    flows = (income.share[today, :, None] * income.transition[today, tomorrow]).reshape(len(today), -1)
    slopes: Any = None
    other = None
    if np.ptp(flows, axis=0).max() > ROUNDING:
        both = np.hstack([by_state[today], by_state[tomorrow]])
        slopes = np.linalg.lstsq(root * both, root * flows)[0].reshape(-1, *income.transition.shape[2:])
        other = np.zeros(income.transition.shape)
        fitted = both @ slopes.reshape(len(slopes), -1) + (root**2 * flows).sum(axis=0)
        other[today, tomorrow] = (flows - fitted).reshape(-1, *other.shape[2:])
    loadings = {"tfp": loading(aggregate.tfp)} if np.ptp(aggregate.tfp) > 0 else {}
    return Drivers(
        tuple(impact), persistence, np.array(list(impact.values())).T, loadings, by_state, slopes, other
    )

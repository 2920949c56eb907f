"""What `ksim.linearize` returns."""

from __future__ import annotations

import html
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ksim.continuous.dynamics import RATES
from ksim.equilibrium.options import Options
from ksim.errors import InputError, unknown_name
from ksim.model.calendar import period_name
from ksim.model.checks import Interval, vector
from ksim.model.economy import Economy
from ksim.model.model import Model
from ksim.numerics.arrays import Floats
from ksim.perturbation.equations.inequality import REPORTED
from ksim.perturbation.first_order.moments import covariance
from ksim.perturbation.responses import Responses
from ksim.results.innovations import active_shocks, history_of_innovations, one_surprise
from ksim.results.tables import frame

if TYPE_CHECKING:
    from pandas import DataFrame

HORIZON = 200
HORIZONS = {"reiter": Interval(1, 1_000_000, whole=True), "mit": Interval(1, 3_000, whole=True)}
SECOND_ORDER_HORIZONS = Interval(1, 10_000, whole=True)  # each period moves the whole histogram
RIVALS_IN_THE_LONG_RUN = 0.25  # where the term has a mean, which is no error
IN_POINTS = ("tax", "delta", "age_tilt", *RATES)  # other responses are in percent
ROUGH = 0.1
SAMPLE = 1100  # periods
RIVALS = 0.15  # a second-order term this large against the first leaves an error of a few percent


def checked_horizon(method: str, order: int, horizon: int) -> int:
    return int((SECOND_ORDER_HORIZONS if order == 2 else HORIZONS[method]).check("horizon", horizon))


def _warn(notes: list[str], depth: int = 3) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=depth)


class LinearSolution:
    """An economy near its steady state.

    Responses and standard deviations are in percent of the steady state; those of `tax`, `delta` and `age_tilt` are
    in percentage points, and those of `transfer` and `debt` in percent of output. With permanent aggregate shocks,
    quantities and the wage are divided by the permanent level, whose growth factor is `growth`.
    `method` and `order` decide how `irf` and `simulate` work; second moments are always the first order's.
    """

    def __init__(self, economy: Economy, responses: Responses, seconds: float) -> None:
        self._economy, self._responses, self._seconds = economy, responses, seconds
        self._system, self._drivers = responses.system, responses.drivers
        self._statistics = tuple(name for name in REPORTED if name in self._system.statistics)
        self._names = (*self._system.variables, *self._statistics)
        self._units = self._system.units

    @property
    def model(self) -> Model:
        return cast(Model, self._economy.model)

    @property
    def method(self) -> str:
        return self._responses.method

    @property
    def order(self) -> int:
        return self._responses.order

    def _by_variable(self, name: str) -> dict[str, float]:
        variables = self._system.variables
        values = getattr(self._responses.quadratic, name) if self.order == 2 else np.zeros(len(variables))
        return dict(
            zip(variables, (100 * np.where(np.abs(values) > 1e-13, values, 0.0)).tolist(), strict=True)
        )

    @property
    def precaution(self) -> dict[str, float]:
        """What aggregate risk alone does to each variable, in the deterministic steady state. Zero to first order."""
        _warn(self._risk_notes)
        return self._by_variable("precaution")

    @property
    def mean(self) -> dict[str, float]:
        """Each variable's long-run mean under all shocks, off the deterministic steady state. Zero to first order."""
        _warn(self._risk_notes)
        return self._by_variable("mean")

    @property
    def seconds(self) -> float:
        """The time that `linearize` took. Transitions are solved later, when they are asked for."""
        return self._seconds

    @property
    def shocks(self) -> tuple[str, ...]:
        return self._drivers.shocks

    @property
    def steady_state(self) -> dict[str, float]:
        """Each variable's level, and `beta` and `labour_disutility` if targets set them."""
        return {name: self._system.steady[name] for name in self._names} | self._system.solved

    @property
    def reduction(self) -> dict[str, Any]:
        """The `points` of the histogram and the rule, the `states` and `values` that replace them, and the `error`."""
        space = self._responses.space
        states, values = len(space.bases.read_state), len(space.bases.read_rule)
        return {"points": self._system.size, "states": states, "values": values, "error": space.error}

    def irf(
        self, shock: str | Mapping[str, float] | None = None, *, size: float = 1.0, horizon: int = HORIZON
    ) -> DataFrame:
        """The response to a surprise of `size` standard deviations in period 0; nonlinear if the method is mit.

        `shock` is one of `shocks`, the first by default, or several at once, as in {"tfp": 1, "tax": -2}.
        To second order it is the difference from the path without the shock, and a shock too large for that warns.
        """
        table = self._table(self._irf(shock, size, horizon))
        _warn(self._irf_notes(shock, size, horizon))
        return table

    def _rivalry(self, innovations: Floats, with_risk: bool, opening: str, remedy: str) -> list[str]:
        name, ratio = self._responses.rivalry(innovations, with_risk) if self.order == 2 else ("", 0.0)
        note = (
            f"{opening} too large for a second-order solution: in {name}, the second-order term is "
            f"{ratio:.0%} of the first, so higher terms matter too. {remedy}"
        )
        return [note] * (ratio > (RIVALS_IN_THE_LONG_RUN if with_risk else RIVALS))

    def _irf_notes(self, shock: str | Mapping[str, float] | None, size: float, horizon: int) -> list[str]:
        innovations = np.outer(
            np.arange(min(horizon, HORIZON)) == 0, one_surprise(self._drivers, shock, size)
        )
        return self._rivalry(innovations, False, "This shock is", "--method mit gives the exact path.")

    @cached_property
    def _risk_notes(self) -> list[str]:
        """Whether the economy's own shocks are too large, judged on a sample of them, or its aggregates too rough."""
        if self.order == 1:
            return []
        sample = self._innovations(None, SAMPLE, None)
        remedy = "Distrust the precaution and the means, and compare with --method mit or ksim solve."
        return self._rivalry(sample, True, "This economy's shocks are", remedy) or [
            f"The {name} is not pinned down: half the step of the second differences moves it by {change:.0%}. "
            "Few levels of income, or little risk, leave kinks in the aggregates. Compare grids, or add var_transitory."
            for name, change in self._responses.roughness().items()
            if change > ROUGH
        ]

    def _table(self, responses: Mapping[str, Any]) -> DataFrame:
        table = frame(responses).rename_axis("period")
        table.attrs["period"] = period_name(self.model.periods_per_year)  # for the axis of a figure
        return table

    def _irf(self, shock: str | Mapping[str, float] | None, size: float, horizon: int) -> dict[str, Floats]:
        innovation = one_surprise(self._drivers, shock, size)
        periods = checked_horizon(self.method, self.order, horizon)
        response = self._responses.impulse(innovation, periods, self._statistics)
        columns = dict(zip(self._names, 100 * response.T, strict=True))
        if "growth" in columns:
            columns["permanent_level"] = np.cumsum(columns["growth"])  # exact: growth moves only once
        return columns

    def _innovations(self, shocks: Any, periods: int | None, seed: int | None) -> Floats:
        seed = Options(seed=seed).seed
        if periods is not None or shocks is None:
            periods = Interval(1, 2_000_000, whole=True).check(
                "periods", Options.periods if periods is None else periods
            )
        return history_of_innovations(self._economy, self._drivers, shocks, periods, seed)

    def simulate(
        self, shocks: Any = None, *, periods: int | None = None, seed: int | None = None
    ) -> DataFrame:
        """Levels by period, from the steady state. To second order the path is pruned, so it cannot explode.

        `shocks` is a shock file or a sequence of aggregate states, as for `ksim.solve`, or innovations in
        standard deviations, as in {"tfp": [1, 0, -0.5]}. Without it, `seed` draws what `ksim.solve` would.
        """
        path, steady = self._path(shocks, periods, seed), self.steady_state
        levels = {name: steady[name] + self._units[name] * path[:, i] for i, name in enumerate(self._names)}
        return frame(levels).rename_axis("period")

    def _path(self, shocks: Any, periods: int | None, seed: int | None) -> Floats:
        innovations = self._innovations(shocks, periods, seed)
        path = self._responses.simulate(innovations, self._statistics)
        _warn(self._rivalry(innovations, False, "These shocks are", "Try --method mit or ksim solve."), 4)
        return path

    def simulate_distribution(
        self, shocks: Any = None, *, periods: int | None = None, seed: int | None = None
    ) -> DataFrame:
        """What households do when they respond exactly to the prices and expectations of `simulate`, by period.

        The columns are their totals and inequality, in levels; `mpc`, the share of a small transfer that is spent
        within the period; and for each market a `_gap`: what they choose less what the solution has, in percent of
        the steady state. The gaps are never corrected, so they measure the solution's error as it piles up.
        """
        if self.method == "mit":
            raise InputError("Simulating the distribution takes the reiter method, which has expectations.")
        market = self._system.market
        seen = self._responses.distribution(self._innovations(shocks, periods, seed), self._statistics)
        columns = dict(zip(market.totals, seen.totals.T, strict=True))
        if "labour" not in market.unknowns:
            del columns["labour"]
        columns |= dict(zip(self._statistics, seen.statistics.T, strict=True))
        columns["mpc"] = seen.propensities[:, market.totals.index("consumption")]
        gaps = {f"{name}_gap": 100 * gap for name, gap in zip(market.unknowns, seen.excess.T, strict=True)}
        return frame(columns | gaps).rename_axis("period")

    def _unit(self, shocks: str | Iterable[str] | None) -> Floats:
        """[innovation, lag, variable]"""
        return self._responses.unit(self._statistics)[active_shocks(self._drivers, shocks)]

    def _covariance(self, shocks: str | Iterable[str] | None, lag: int) -> tuple[Floats, Floats]:
        """Standard deviations, and correlations with `lag` periods earlier; NaN for what does not move."""
        responses = self._unit(shocks)
        sd = np.sqrt(np.diag(covariance(responses)))
        sd = np.where(sd > 1e-11 * sd.max(), sd, 0.0)
        moving = np.where(sd > 0, sd, np.nan)
        return sd, covariance(responses, min(lag, responses.shape[1])) / np.outer(moving, moving)

    def moments(self, shocks: str | Iterable[str] | None = None) -> DataFrame:
        """The steady state, standard deviation and autocorrelation when these shocks, or all, are active."""
        sd, correlation = self._covariance(shocks, 1)
        steady = [self.steady_state[name] for name in self._names]
        return frame(
            {"steady_state": steady, "sd": 100 * sd, "autocorrelation": np.diag(correlation)}, self._names
        )

    def correlations(self, shocks: str | Iterable[str] | None = None, *, lag: int = 0) -> DataFrame:
        """Of each row's variable with each column's, `lag` periods earlier."""
        correlation = self._covariance(shocks, Interval(0, whole=True).check("lag", lag))[1]
        return frame(dict(zip(self._names, correlation.T, strict=True)), self._names)

    def forecast_errors(
        self, shocks: str | Iterable[str] | None = None, *, horizons: Iterable[int] = (1, 10)
    ) -> DataFrame:
        """Is the mean enough? The error of forecasting `saving` from moments of wealth.

        `saving` is households' assets: next period's K at today's price of investment, plus public debt.
        `change_sd` is the standard deviation of its change over each horizon. `moments1` to `moments4` are
        that of the error, as a fraction of it, for a VAR(1) in so many moments that knows all future shocks.
        Any public debt is in the VAR too. Moments that the histogram cannot give, or that are infinite, are
        left out.
        """
        listed = list(horizons) if isinstance(horizons, Iterable) else [horizons]
        ahead = tuple(map(int, vector("horizons", listed, Interval(1, 1000, whole=True))))
        change, errors = self._responses.forecasts(active_shocks(self._drivers, shocks), ahead)
        if not change.min() > 1e-13:
            raise InputError("These shocks do not move capital, so there is nothing to forecast.")
        columns = {f"moments{count}": error / change for count, error in enumerate(errors.T, 1)}
        return frame({"change_sd": self._system.steady["saving"] * change} | columns, ahead).rename_axis(
            "horizon"
        )

    def linearity(self, variable: str = "output", *, size: float = 2.0, horizon: int = HORIZON) -> DataFrame:
        """Boppart, Krusell and Mitman's checks, by nonlinear transitions: `gap` is in percent of the peak.

        Shocks of `size` up and down, and a small one down, are set against a small one up, scaled. Pairs of
        shocks at once, with equal and with opposite signs, are set against the sum of each alone.
        """
        if variable not in self._names:
            raise unknown_name("variable", variable, self._names)
        size, horizon = Interval(1e-6, 100).check("size", size), HORIZONS["mit"].check("horizon", horizon)
        return 100 * frame({"gap": self._responses.departures(variable, size, horizon)})

    def _moment_tables(self, shock: str) -> dict[str, DataFrame]:
        """What `ksim irf --moments` prints besides `moments`."""
        return {
            "Error of forecasting K from moments of wealth, over the sd of its change": self.forecast_errors(
                shock
            )
        }

    def _size_tables(self) -> dict[str, DataFrame]:
        return {"Departure of output from linearity, in percent of its peak": self.linearity()}

    def __repr__(self) -> str:
        return "\n".join(
            [self._summary(), *(f"\nNote: {note}" for note in (*self.model.notes, *self._risk_notes))]
        )

    def _opening(self) -> list[str]:
        way = "Reiter's method" if self.method == "reiter" else "MIT shocks"
        way += " to second order" * (self.order == 2)
        lines = [f"{self.model.name} around its steady state, by {way}. Shocks: {', '.join(self.shocks)}."]
        if self.method == "reiter" and self._system.size > 1:
            lines.append(
                "Reduced from {points:,} states to {states}, and from {points:,} values to {values}, "
                "with an error of {error:.0e} of the peak.".format(**self.reduction)
            )
        if "growth" in self._names:
            lines.append("Quantities and the wage are divided by the permanent level of labour input.")
        if len(self._economy.permanent.value) > 1:
            lines.append(
                "With permanent income shocks, only aggregates are given: ksim solve gives inequality."
            )
        return lines

    def _summary(self) -> str:
        lines, width = self._opening(), max(18, *(len(name) + 1 for name in self.steady_state))
        heading, shifts = f"Steady state, per {period_name(self.model.periods_per_year)}", {}
        if self.order == 2:
            heading, mean = f"{heading:<32}{'precaution':>12}{'mean':>10}", self._by_variable("mean")
            shifts = {
                name: f"{shift:>12.3g}{mean[name]:>10.3g}"
                for name, shift in self._by_variable("precaution").items()
            }
        rows = (
            f"  {name:<{width}}{level:>12.6g}{shifts.get(name, '')}"
            for name, level in self.steady_state.items()
        )
        lines += ["", heading, *rows]
        if shifts:
            lines.append(
                "Precaution is what aggregate risk does to choices in the steady state, and the mean is that of "
                "the long run. Both are in percent off the steady state."
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

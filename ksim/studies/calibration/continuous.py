"""The search in continuous time: the discount rate and, with two assets, the costs of borrowing and of depositing.

The target for K/Y fixes prices, so there is no market to clear. The discount rate meets it exactly, and the other
moments are fitted by least squares in their relative gaps.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq, least_squares

from ksim.analysis.continuous import portfolio
from ksim.continuous.grid import full_layout
from ksim.continuous.steady import EXTENSIONS, Steady, at_rate, higher_tops
from ksim.errors import ConvergenceError, InputError
from ksim.model.continuous import ContinuousEconomy
from ksim.model.model import Model
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread
from ksim.numerics.machine import in_threads
from ksim.numerics.secant import Secant
from ksim.studies.calibration.search import Fit, held_at_fixed_prices

TOLERANCE, ROUGHLY = 1e-5, 1e-5  # on log K; on the households' problem during the fit
USUAL_MOVE = 0.02  # of an account, per quarter. The marginal cost there, unlike chi1, hardly depends on chi2
STEP = 0.03  # of differences in logs: the shares of households move in small jumps
WEIGHT = 10.0  # of the gap in K, which the discount rate closes afterwards
MOST_STEPS, CLOSE = 30, 0.003  # the search ends when no relative gap is larger
# What is searched, in logs, with the range of each.
RANGES = {"borrowing_wedge": (1e-4, 0.5), "chi0": (1e-4, 0.5), "chi1": (1e-3, 100), "chi2": (0.2, 5)}


class ContinuousSearch:
    def __init__(
        self, model: Model, capital_output: float, grid: int | None, say: Callable[[str], None]
    ) -> None:
        economy, self.model, self.say = ContinuousEconomy.of(model), model, say
        self.layout, self.rate = full_layout(economy, grid), _return_at(economy, capital_output)
        earnings = float(economy.factors(self.rate).wages @ economy.firm.labour)
        self.capital = held_at_fixed_prices(capital_output, self.rate + model.delta, earnings)
        self.move = USUAL_MOVE * 4 / model.periods_per_year
        self.near: Steady | None = None

    def _parameters(self, x: Mapping[str, float]) -> dict[str, Any]:
        """From the logs that are searched. The discount rate is counted from the lowest that keeps wealth finite."""
        given, cost = {name: math.exp(value) for name, value in x.items()}, self.model.illiquid
        found = {name: given[name] for name in ("borrowing_wedge",) if name in given}
        if cost and "chi2" in given:
            chi2 = 1 + given["chi2"]
            chi = {
                "chi0": given["chi0"],
                "chi1": given["chi1"] / chi2 / self.move ** (chi2 - 1),
                "chi2": chi2,
            }
            found |= {f"illiquid.{name}": value for name, value in chi.items()}
        return {"discount_rate": self._lowest + given["discount_rate"]} | found

    @property
    def _lowest(self) -> float:
        rate = max(self.rate, self.model.illiquid.liquid_rate) if self.model.illiquid else self.rate
        return max(rate - self.model.crra * self.model.death, 0.0)

    def _solve(self, x: Mapping[str, float], tol: float) -> Steady:
        economy = ContinuousEconomy.of(self.model.replace(**self._parameters(x)))
        if economy.income_at_limit(economy.factors(self.rate)) <= 0:
            raise InputError("At the return that this K/Y implies, the poorest could not pay their interest.")
        return at_rate(economy, self.layout, self.rate, tol, self.near)

    def _gap(self, steady: Steady) -> float:
        """Nearly in logs, and defined for debt."""
        return float(np.arcsinh(10 * steady.capital / self.capital) - np.arcsinh(10))

    def _meet_capital(self, x: dict[str, float]) -> dict[str, float]:
        search, span = Secant(x["discount_rate"]), self.rate + self.model.delta + self.model.death
        search.begin(low := math.log(1e-7 * span), high := math.log(0.49 - self._lowest))
        for _ in range(60):
            x = x | {"discount_rate": search.x}
            self.near = steady = self._solve(x, TOLERANCE / 100)
            held = steady.capital / self.capital
            self.say(f"discount_rate {steady.economy.discount_rate:.7f}: K is {held:.3%} of its target")
            search.update(gap := self._gap(steady))
            if abs(gap) < TOLERANCE or (
                abs(search.x - x["discount_rate"]) < 1e-8 and abs(gap) < 100 * TOLERANCE
            ):
                return x
            if not low + 0.1 < search.x < high - 0.01:
                raise InputError(
                    f"No discount rate makes households hold the target K = {self.capital:.4g}: at "
                    f"{steady.economy.discount_rate:.6g}, the end of its range, they hold {steady.capital:.4g}. Choose "
                    "another K/Y with --capital-output, whose Y is per period, or raise the top in [asset_grid]."
                )
        raise ConvergenceError(
            f"The search for the discount rate did not converge: K is off by {np.expm1(gap):.2%}. Try another grid."
        )

    def _fit_portfolio(
        self, x: dict[str, float], wanted: dict[str, float]
    ) -> tuple[dict[str, float], list[str]]:
        """The best parameters, and the names of those at an end of their range."""
        cost = self.model.illiquid
        assert cost
        start = {
            "chi0": cost.chi0,
            "chi1": cost.chi1 * cost.chi2 * self.move ** (cost.chi2 - 1),
            "chi2": cost.chi2 - 1,
        }
        start |= {"borrowing_wedge": self.model.borrowing_wedge} if "borrowers" in wanted else {}
        x = x | {
            name: math.log(np.clip(value, 2 * RANGES[name][0], RANGES[name][1] / 2))
            for name, value in start.items()
        }
        bounds = np.log([RANGES.get(name, (1e-9, 0.4)) for name in x]).T
        seen: dict[bytes, Floats] = {}

        def gaps(point: Floats, keep: bool = True) -> Floats:
            try:
                steady = self._solve(dict(zip(x, point, strict=True)), ROUGHLY)
            except (InputError, ConvergenceError):  # the search steps back
                return np.full(len(wanted) + 1, np.inf)
            moments = portfolio(steady)
            found = np.array(
                [WEIGHT * self._gap(steady), *(moments[name] / aim - 1 for name, aim in wanted.items())]
            )
            if keep:
                self.near, seen[point.tobytes()] = steady, found
                self.say(", ".join(f"{name} {value:.3f}" for name, value in moments.items()))
            return 0 * found if keep and np.abs(found).max() < CLOSE else found

        def slopes(point: Floats) -> Floats:
            def along(unit: Floats) -> Floats:
                for step in (STEP, -STEP):
                    if np.isfinite(moved := gaps(point + step * unit, keep=False)).all():
                        return (moved - seen[point.tobytes()]) / step
                return np.zeros(len(wanted) + 1)

            if np.abs(seen[point.tobytes()]).max() < CLOSE:
                return np.eye(len(wanted) + 1, len(point))
            return np.transpose(in_threads(along, np.eye(len(point))))

        first = np.array(list(x.values()))
        if not np.isfinite(gaps(first)).all():
            raise ConvergenceError(
                "The economy cannot be solved where the search starts. Set other costs in [illiquid]."
            )
        # Steps are counted from the start, so that the first is at most 1 in logs.
        found = least_squares(
            lambda step: gaps(first + step),
            np.zeros(len(first)),
            lambda step: slopes(first + step),
            bounds - first,
            xtol=0.003,
            ftol=0.01,
            gtol=1e-4,
            max_nfev=MOST_STEPS,
        )
        if not found.success:
            raise ConvergenceError(
                f"The fit was still improving after {MOST_STEPS} steps, with a moment off by "
                f"{np.abs(found.fun).max():.0%}. Start from other costs in [illiquid], or check the targets."
            )
        best = first + found.x
        at_end = np.abs(bounds - best).min(axis=0) < 0.05
        return dict(zip(x, best.tolist(), strict=True)), [
            name for name, is_at in zip(x, at_end, strict=True) if is_at
        ]

    @one_blas_thread()
    def fit(self, wanted: dict[str, float]) -> Fit:
        """`wanted` are moments of `portfolio` besides K/Y, if any."""
        above = ContinuousEconomy.of(self.model).discount_rate - self._lowest
        x = {"discount_rate": math.log(max(above, 0.02 * (self.rate + self.model.delta)))}
        for extension in range(EXTENSIONS + 1):
            x = self._meet_capital(x)
            assert self.near
            if not (raised := higher_tops(self.near)) or extension == EXTENSIONS:
                break
            self.layout, self.near = dataclasses.replace(self.layout, **raised), None
        at_end: list[str] = []
        if wanted:
            x, at_end = self._fit_portfolio(x, wanted)
            x = self._meet_capital(x)
        found = self._parameters(x)
        edge = f"the search takes {' and '.join(at_end)} no further" if at_end else None
        grid = {name: value for name, value in vars(self.layout).items() if value is not None}
        return Fit(math.exp(-found["discount_rate"]), 0.0, edge, found | {"asset_grid": grid})


def _return_at(economy: ContinuousEconomy, capital_output: float) -> float:
    if economy.model.prices == "fixed":
        return economy.usual_rate

    def gap(log_capital: float) -> float:
        return log_capital - math.log(economy.firm.at(math.exp(log_capital)).output * capital_output)

    if gap(-40) * gap(40) > 0:
        raise InputError(f"With this technology no stock of capital gives K/Y = {capital_output:g}.")
    return float(economy.firm.at(math.exp(brentq(gap, -40, 40, xtol=1e-14))).rate)

"""What `ksim.solve` returns."""

from __future__ import annotations

import copy
import dataclasses
import html
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ksim.analysis import earnings, macro, transfers
from ksim.analysis.findings import Findings
from ksim.analysis.groups import STANDARD_GROUPS, parse_group
from ksim.analysis.ranking import TOP_GROUPS
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.law import Law
from ksim.equilibrium.regression import check_moves
from ksim.errors import InputError
from ksim.io.saved import save_result
from ksim.model.calendar import period_name
from ksim.model.checks import Choice, Interval
from ksim.model.economy import Economy
from ksim.model.history import draw_history
from ksim.model.model import Model
from ksim.results import households, tables
from ksim.results.shocks import given_shocks
from ksim.results.summary import as_text, summarise

if TYPE_CHECKING:
    from pandas import DataFrame


class Solution:
    """A converged solution of an economy. Statistics leave out the burn-in, and are computed on first use.

    Tables are DataFrames with a `value` column. A panel's also have `se`, its Monte Carlo standard error.
    """

    converged = True  # a solve that fails raises ConvergenceError

    def __init__(self, findings: Findings, seconds: float) -> None:
        self._findings, self._seconds = findings, seconds

    @property
    def _equilibrium(self) -> Equilibrium:
        return self._findings.equilibrium

    @property
    def _economy(self) -> Economy:
        return self._equilibrium.economy

    @property
    def model(self) -> Model:
        return cast(Model, self._economy.model)

    @property
    def options(self) -> dict[str, Any]:
        """The solver's options, with the defaults filled in."""
        return dataclasses.asdict(self._equilibrium.options)

    @property
    def iterations(self) -> int:
        return self._equilibrium.iterations

    @property
    def seconds(self) -> float:
        """The time that the solve took, without the statistics, and without compiling or loading kernels."""
        return self._seconds

    @property
    def law(self) -> DataFrame | None:
        """log K' = intercept + slope log K + any further terms, and R², by aggregate state.

        None without aggregate risk. With AR(1) shocks there is one state, "all", and a column for each shock.
        """
        return self._law_table("law")

    @property
    def labour_law(self) -> DataFrame | None:
        """The same for log labour input, which households forecast if they choose their hours. Otherwise None."""
        return self._law_table("labour_law")

    def _law_table(self, name: str) -> DataFrame | None:
        found = self._findings.laws.get(name)
        return tables.frame(found).T.rename_axis("state") if found else None

    @property
    def path(self) -> DataFrame:
        """The aggregate state, quantities and prices in every period, those of the burn-in too."""
        return tables.path(self._equilibrium, self._equilibrium.aggregates, self._equilibrium.path)

    def simulate(self, shocks: Any) -> DataFrame:
        """The path on other shocks, given as for `ksim.solve`, from the stationary distribution."""
        self._law("simulate")
        solved = self._equilibrium
        states = given_shocks(shocks, solved.economy)
        history = draw_history(solved.economy.aggregate, len(states), solved.options.stream, given=states)
        check_moves(solved.economy, history)
        given, path = solved.simulate(history)
        return tables.path(solved, given, path)

    def accuracy(self) -> DataFrame:
        """R² by state, and Den Haan's test and the Euler errors in percent."""
        fit = {f"r2_{state}": law["r2"] for state, law in self._findings.law.items()}
        errors = {
            f"{test}_{key}": value
            for test, found in self._findings.errors.items()
            for key, value in found.items()
        }
        return tables.frame({"value": fit | errors})

    def regression(self) -> Any:
        """The regression behind the law, as statsmodels results: print `regression().summary()`.

        It leaves out rare states, which borrow their laws.
        """
        self._law("regression")
        return tables.law_regression(self._equilibrium)

    def wealth_shares(self, top: Iterable[float] = TOP_GROUPS) -> DataFrame:
        """The percent of wealth held by each top percentage of households, and the Gini coefficient."""
        return tables.frame(self._findings.wealth(top))

    def lorenz(self) -> DataFrame:
        """The Lorenz curve: cumulative `population` and `wealth`, in percent."""
        return tables.lorenz(self._findings.profile)

    def wealth_ratios(self, top: Iterable[float] = (10, 20, 40, 60)) -> DataFrame:
        """Wealth over a period's permanent income (p times the wage) where each top group begins."""
        return tables.frame(self._findings.wealth_ratios(top))

    def permanent_income_variance(self) -> float:
        """The variance of p across households, whose mean is one."""
        return earnings.permanent_income_variance(self._equilibrium.economy)

    def distribution(self, state: str | None = None) -> DataFrame:
        """The average distribution in a state (the last by default; or "all"), with choices at mean K.

        One line for each type, income state, income and level of assets. Amounts are over permanent income,
        whose mean on each line is `permanent_income`: multiplying by it gives means in levels, but not their
        inequality, which `lorenz` and `wealth_shares` have. `mpc` is per period.

        >>> lines = ksim.solve("beta-dist").distribution("all")
        >>> (lines.weight * lines.permanent_income * lines.wealth).sum()  # mean K
        """
        profile, names = self._findings.profile, map(str.lower, self._equilibrium.economy.aggregate.states)
        is_all = str(state).lower() == "all" and "all" not in names
        states = dict(enumerate(profile.frequency)) if is_all else {self._state(state): 1.0}
        return tables.distribution(self._equilibrium, profile, states)

    def consumption(
        self, cash: Iterable[float], state: str | None = None, capital: float | None = None
    ) -> DataFrame:
        """Consumption at each cash on hand, for each type and income state. Both are over p."""
        return tables.consumption(
            self._equilibrium, cash, self._state(state, visited=False), self._capital(capital)
        )

    def value(
        self, wealth: Iterable[float], state: str | None = None, capital: float | None = None
    ) -> DataFrame:
        """Expected lifetime utility at each wealth, for each type and income state, before the period's draw.

        It is that of a household whose permanent income is one. Utility is c^(1 - crra) / (1 - crra) or log c, less
        any disutility of work. `state` and `capital` are as for `consumption`.

        >>> ksim.solve("aiyagari").value([0, 1, 10])
        """
        return tables.value(
            self._findings.welfare, wealth, self._state(state, visited=False), self._capital(capital)
        )

    def _capital(self, capital: float | None) -> float | None:
        if capital is not None:
            tables.check_capital(self._equilibrium, Interval(0, ends="(]").check("capital", capital))
        return capital

    def households(self, n: int, periods: int, seed: int = 0) -> DataFrame:
        """A panel of `n` independent households in levels, by period, from the end of the burn-in.

        They meet the solution's own shocks and prices, and `seed` decides their luck. On every line, consumption +
        saving = (1 + interest_rate) wealth + income. Whoever dies is replaced by a new `household`.

        >>> ksim.solve("beta-dist").households(5000, 40).groupby("type").mpc.mean()
        """
        return households.table(self._equilibrium, n, periods, seed)

    def mpc_table(
        self, groups: Iterable[str] = STANDARD_GROUPS, *, by_state: bool = False, annual: str = "compound"
    ) -> DataFrame:
        """Annual MPCs of groups of households, as fractions.

        groups: such as "unemployed", "type 7", "top 5% by income", "20-40% by wealth" or "wealth quintiles".
        annual: "compound" is 1 - (1 - the group's mean MPC in a period)^periods_per_year; with chosen
            hours, what buys leisure is not carried on to the next period either. "spending" is
            the share of a small transfer that is spent within a year. "both" gives a column of each name,
            in place of `value`, and leaves out groups without members, which are otherwise NaN.
        by_state: adds a column for each aggregate state; with "both", of the compounded MPC.

        >>> ksim.solve("aiyagari").mpc_table("wealth quintiles", annual="both")
        """
        names = [groups] if isinstance(groups, str) else list(groups)
        annual = Choice(("compound", "spending", "both")).check("annual", annual)
        compound = annual != "spending"
        table = self._findings.mpc(names, compound)
        if annual == "both":
            table = {
                "compound": table.pop("value"),
                **table,
                "spending": self._findings.mpc(names, False)["value"],
            }
        for z, state in enumerate(self._equilibrium.economy.aggregate.states if by_state else ()):
            for column, values in self._findings.mpc(names, compound, z).items():
                name = state if column == "value" else f"{state}_se"
                table[f"state {name}" if name in table else name] = values  # a state may be called "value"
        frame = tables.frame(table)
        return frame.dropna(subset="compound") if annual == "both" else frame

    def by_age(self) -> DataFrame:
        """Each age's percent of `people`, mean wealth, non-capital income, consumption and hours, and annual MPC.

        >>> ksim.solve("reiter2023-olg").by_age()
        """
        if not self.model.ages:
            raise InputError(f"{self.model.name} has no ages. They are set by an [ages] table.")
        return tables.frame(self._findings.by_age)

    def spending_path(
        self,
        size: float = 0.1,
        group: str = "overall",
        *,
        periods: int | None = None,
        quarters: int = 12,
        state: str | None = None,
    ) -> DataFrame:
        """Spending after each member of a group gets `size` times a period's mean labour income.

        `spent` and `cumulative` are fractions of the transfer; `consumption` is the percent added to
        aggregate consumption. Prices do not respond. Without a `state`, the states are averaged.
        There is a row for each period: so many `periods`, or else as many as cover so many `quarters`.
        """
        size = Interval(1e-6, 100).check("size", size)
        per_year = self.model.periods_per_year
        if periods is None:
            periods = math.ceil(Interval(1, 1000, whole=True).check("quarters", quarters) * per_year / 4)
        periods = Interval(1, 3000, whole=True).check("periods", periods)
        spending, cost, consumption = self._spending(size, group, periods, state)
        columns = {"spent": spending / cost, "cumulative": np.cumsum(spending) / cost}
        return tables.frame(columns | {"consumption": 100 * spending / consumption}).rename_axis(
            period_name(per_year)
        )

    def _spending(self, size: float, group: str, periods: int, state: str | None) -> tuple[Any, float, float]:
        """The added spending in each period, the cost of the transfer, and usual consumption, all per head."""
        solved, findings = self._equilibrium, self._findings
        members = parse_group(group, solved.economy)
        often = findings.profile.frequency
        often = often if state is None else np.eye(len(often))[self._state(state)]
        amount = size * (findings.series["wage"] * findings.series["labour"]).mean()
        spending, cost = transfers.spending_path(solved, findings.profile, members, amount, periods, often)
        return spending, cost, findings.series["consumption"].mean()

    def macro_statistics(self) -> DataFrame:
        """Correlations of consumption growth, beside a representative agent's on the same shocks."""
        self._law("macro_statistics")
        solved = self._equilibrium
        agent = macro.representative_agent(solved.economy, solved.history, solved.start.pricing_capital)
        agent = {name: values[solved.options.burn_in :] for name, values in agent.items()}
        return tables.frame(
            {
                "value": macro.macro_statistics(self._findings.series, self.model.periods_per_year),
                "representative_agent": macro.macro_statistics(agent, self.model.periods_per_year),
            }
        )

    def euler_regression(self) -> Any:
        """Consumption growth on the instrumented interest rate, as statsmodels results. The slope estimates 1/crra."""
        self._law("euler_regression")
        return macro.euler_regression(self._findings.series)

    def income_variances(self) -> DataFrame:
        """The annual variances of permanent and transitory shocks, as Carroll and Samwick would estimate them."""
        solved = self._equilibrium
        if self.model._chooses_hours:
            raise InputError("income_variances needs fixed hours: chosen earnings depend on wealth too.")
        if len(solved.kept.state) < (needed := self.model.periods_per_year * earnings.YEARS):
            raise InputError(f"income_variances needs {needed} periods after the burn-in.")
        return tables.frame(
            {"value": earnings.carroll_samwick(solved.economy, solved.kept, solved.options.stream)}
        )

    def to_dict(self) -> dict[str, Any]:
        """What `ksim solve --json` prints."""
        return copy.deepcopy(summarise(self._findings, self._seconds))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a folder for `ksim.load` and `ksim report`: a new or empty one, or an earlier result."""
        save_result(Path(folder), self._findings, self.to_dict())

    def __repr__(self) -> str:
        return as_text(self._findings, self.to_dict())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _law(self, asked: str) -> Law:
        if self._equilibrium.law is None:
            raise InputError(f"{asked} needs aggregate risk, and {self.model.name} has none.")
        return self._equilibrium.law

    def _state(self, name: str | None, visited: bool = True) -> int:
        """By default the last or, if the history never visits it, the commonest."""
        aggregate, kept = self._equilibrium.economy.aggregate, self._equilibrium.kept.state
        states = tuple(state.lower() for state in aggregate.states)
        if name is None:
            return len(states) - 1 if len(states) - 1 in kept else int(np.bincount(kept).argmax())
        state = states.index(Choice(states).check("aggregate state", name))
        if visited and state not in kept:
            raise InputError(
                f"After the burn-in the history never visits the state {name!r}. Use more periods."
            )
        return state

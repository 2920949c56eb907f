"""The standard results of a solved economy, each computed when it is first asked for."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ksim.analysis.accuracy import den_haan, den_haan_fresh, euler_errors
from ksim.analysis.aggregates import accounts, capital_error
from ksim.analysis.cautions import cautions
from ksim.analysis.grid_error import grid_error
from ksim.analysis.groups import parse_groups
from ksim.analysis.profile import RANKS, Curves, Profile, annual_mpc, build_profile
from ksim.analysis.ranking import TOP_GROUPS, at_top, top_groups, top_shares
from ksim.analysis.transfers import first_year_profile
from ksim.analysis.welfare import Welfare
from ksim.analysis.work import by_age, work
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.regression import Regression
from ksim.numerics.arrays import Floats
from ksim.numerics.machine import both

Table = dict[str, dict[str, float]]  # column, then row


class Findings:
    def __init__(self, equilibrium: Equilibrium, **known: Any) -> None:
        """`known` gives results that were computed before, by the names of their properties."""
        self._equilibrium = equilibrium
        vars(self).update(known)

    @property
    def equilibrium(self) -> Equilibrium:
        return self._equilibrium

    @property
    def portfolio(self) -> dict[str, float]:
        """With two assets: each over annual output, and the hand-to-mouth and borrowers in percent."""
        return {}

    @cached_property
    def profile(self) -> Profile:
        profile = build_profile(self.equilibrium)
        if self.equilibrium.start.economy.is_representative and self.equilibrium.path.capital.min() > 0:
            profile.curves["lorenz"][:], profile.curves["gini"][:] = RANKS, 0  # only the grid sets them apart
        return profile

    @cached_property
    def welfare(self) -> Welfare:
        return Welfare(self.equilibrium)

    @cached_property
    def series(self) -> dict[str, Floats]:
        """The accounts after the burn-in."""
        solved = self.equilibrium
        whole = accounts(solved.economy, solved.aggregates, solved.path)
        return {name: values[solved.options.burn_in :] for name, values in whole.items()}

    @cached_property
    def laws(self) -> dict[str, Table]:
        """`law` and, with chosen hours, `labour_law`, each by aggregate state. None without aggregate risk."""
        solved, law = self.equilibrium, self.equilibrium.law
        if law is None:
            return {}
        r2 = Regression(law.form, solved.aggregates, solved.options.burn_in).r2(solved.path)
        columns, states = (*law.form.terms, "r2"), solved.economy.aggregate.states
        return {
            name: {
                state: dict(zip(columns, line, strict=True))
                for state, line in zip(states, lines, strict=True)
            }
            for name, lines in zip(
                ("law", "labour_law"), np.dstack([law.coefficients, r2]).tolist(), strict=False
            )
        }

    @property
    def law(self) -> Table:
        return self.laws.get("law", {})

    @cached_property
    def errors(self) -> Table:
        """Each accuracy test's mean and largest error."""
        solved, law = self.equilibrium, self.equilibrium.law
        if law is None:
            return {"euler": self._euler_errors()}

        def on_fresh_shocks() -> dict[str, float]:
            found = den_haan_fresh(solved, law)
            _ = self.grid_error  # it would otherwise wait for both
            return found

        fresh, euler = both(on_fresh_shocks, self._euler_errors)
        return {"den_haan": den_haan(law, solved.kept), "den_haan_fresh": fresh, "euler": euler}

    def _euler_errors(self) -> dict[str, float]:
        return euler_errors(self.equilibrium, self.profile.mass, self.profile.frequency)

    @cached_property
    def grid_error(self) -> dict[str, float]:
        return grid_error(self.equilibrium)

    @cached_property
    def capital(self) -> dict[str, float]:
        solved, capital = self.equilibrium, self.series["capital"]
        moments = {"mean": float(capital.mean()), "sd": float((capital - capital[0]).std())}
        return moments | ({"se": capital_error(solved)} if solved.options.backend == "panel" else {})

    @cached_property
    def mean_beliefs(self) -> dict[str, Any]:
        """With rich beliefs, the same economy's errors, capital and MPC under the log-linear law."""
        if self.equilibrium.plain is None:
            return {}
        plain = Findings(self.equilibrium.plain, grid_error={})
        tests = {name: found for name, found in plain.errors.items() if name != "euler"}
        return tests | {"capital": plain.capital, "mpc": plain.mpc(["overall"])["value"]}

    @property
    def capital_output(self) -> float:
        return float(np.mean(self.series["capital"] / self.series["output"]))

    @property
    def rates(self) -> dict[str, float]:
        """Means in percent: the net interest rate and, if anyone is unemployed, the replacement rate and tax."""
        kept, series = self.equilibrium.kept, {"interest_rate": self.series["interest_rate"]}
        is_unpaid_retirement = self.equilibrium.economy.model.ages and not kept.benefit.any()
        if kept.unemployment.max() > 0 and not is_unpaid_retirement:
            benefit = kept.benefit * kept.scale / kept.labour  # over earnings per head
            series |= {
                "replacement_rate": benefit * (1 - kept.unemployment),
                "tax": benefit * kept.unemployment,
            }
        return {name: 100 * float(values.mean()) for name, values in series.items()}

    def wealth(self, top: Iterable[float] = TOP_GROUPS, profile: Profile | None = None) -> Table:
        groups = top_groups(top)
        return (profile or self.profile).measure(
            lambda c: top_shares(RANKS, c["lorenz"], groups) | {"gini": float(c["gini"])}
        )

    def wealth_ratios(self, top: Iterable[float]) -> Table:
        groups = top_groups(top)
        return self.profile.measure(
            lambda c: at_top(lambda ranks: np.interp(ranks, RANKS, c["wealth_ratio"]), groups)
        )

    @cached_property
    def _first_year(self) -> Profile:
        return first_year_profile(self.equilibrium, self.profile)

    def mpc(self, names: Iterable[str], compound: bool = True, state: int | None = None) -> Table:
        """Annual MPCs: a group's mean MPC in a period compounded, or else what it spends within a year."""
        economy = self.equilibrium.economy
        groups, periods = parse_groups(names, economy), economy.model.periods_per_year

        def annual(curves: Curves) -> dict[str, float]:
            return {
                name: annual_mpc(curves, group, periods if compound else 1) for name, group in groups.items()
            }

        return (self.profile if compound else self._first_year).measure(annual, state)

    @cached_property
    def work(self) -> dict[str, float]:
        """Where households may choose not to work."""
        model = self.equilibrium.economy.model
        return work(self.equilibrium, self.profile) if model.leisure_weight or model.work_disutility else {}

    @cached_property
    def by_age(self) -> Table:
        if not self.equilibrium.economy.model.ages:
            return {}
        mpc = self.mpc(["ages"])["value"]
        means = by_age(self.equilibrium, self.profile)
        return {name: dict(zip(mpc, values.tolist(), strict=True)) for name, values in means.items()} | {
            "mpc": mpc
        }

    @cached_property
    def notes(self) -> list[str]:
        gini = float(self.profile.curves["gini"][:, 0].max())
        return cautions(self.equilibrium, self.errors, self.grid_error, gini)

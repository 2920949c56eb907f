"""What `ksim.solve` does and returns in continuous time."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ksim.analysis.continuous import ContinuousFindings, status
from ksim.analysis.groups import parse_group, standard_groups
from ksim.analysis.profile import Profile, group_share
from ksim.analysis.ranking import TOP_GROUPS
from ksim.backends.cross_section import STATUSES
from ksim.continuous.grid import capital_points, check_size, full_layout
from ksim.continuous.spending import propensity
from ksim.equilibrium.options import Options, given_options
from ksim.errors import InputError
from ksim.io.saved import save_steady
from ksim.model.checks import Choice, Interval
from ksim.model.continuous import ContinuousEconomy
from ksim.model.economy import Economy
from ksim.model.methods import require_method, what_applies
from ksim.model.model import Model
from ksim.model.topics.time import AssetGrid
from ksim.numerics.blas import one_blas_thread
from ksim.results import tables
from ksim.results.continuous_summary import as_text, summarise
from ksim.results.solution import Solution

if TYPE_CHECKING:
    from pandas import DataFrame

OPTIONS = ("grid", "tol", "max_iterations")


def prepare_continuous(
    model: Model, shocks: Any, given: dict[str, Any]
) -> tuple[ContinuousEconomy, AssetGrid, dict[str, Any]]:
    """Check everything that a solve is asked, and fill in the defaults."""
    values = given_options(given)
    if "backend" in values:
        require_method(model, Options(backend=values["backend"]).backend)
    for name in [*(name for name in values if name not in OPTIONS), *["shocks"] * (shocks is not None)]:
        raise InputError(
            f"{name} has no effect: {model.name} is in continuous time, where a solve gives the steady state. "
            + what_applies(model)
        )
    options, economy = Options(**values), ContinuousEconomy.of(model)
    layout = full_layout(economy, options.grid if "grid" in values else None)
    check_size(economy, layout)
    return (
        economy,
        layout,
        {name: getattr(options, name) for name in OPTIONS} | {"grid": capital_points(layout)},
    )


def checked_transfer(transfer: float | None) -> float | None:
    if transfer is not None and abs(Interval(-1e12, 1e12).check("transfer", transfer)) < 1e-9:
        raise InputError("The transfer must be at least 1e-9 in size. A negative one is a loss.")
    return transfer


class ContinuousSolution(Solution):
    """The steady state of an economy in continuous time. `ksim.linearize` adds its aggregate shocks."""

    _findings: ContinuousFindings

    @property
    def _economy(self) -> Economy:
        return self._findings.economy.base

    @property
    def options(self) -> dict[str, Any]:
        return dict(self._findings.options)

    @property
    def iterations(self) -> int:
        return self._findings.steady.iterations

    def _law_table(self, name: str) -> None:
        return None

    @property
    def path(self) -> DataFrame:
        """One line: the steady state's quantities and prices."""
        findings = self._findings
        line = {"capital": findings.steady.capital, "interest_rate": findings.steady.factors.rate}
        return tables.frame([line | findings.wages | findings.accounts]).rename_axis("period")

    def accuracy(self) -> DataFrame:
        """In percent: the gaps in the capital market and in the resource constraint, and those at the top of a grid."""
        summary = self.to_dict()
        errors = {name: summary[name] for name in ("market_error", "resource_gap")}
        return tables.frame(
            {"value": errors | {f"at_top_{name}": each for name, each in summary["at_top"].items()}}
        )

    def _profile(self, asset: str) -> Profile:
        asset = Choice(("total", "liquid", "illiquid")).check("asset", asset)
        if asset != "total" and not self.model.illiquid:
            raise InputError(f"{self.model.name} has one asset. An [illiquid] table adds a second.")
        return self._findings.asset_profile(asset)

    def wealth_shares(self, top: Iterable[float] = TOP_GROUPS, asset: str = "total") -> DataFrame:
        """The percent of an asset held by those who have most of it, and its Gini coefficient.

        asset: "total", "liquid" or "illiquid".
        """
        return tables.frame(self._findings.wealth(top, self._profile(asset)))

    def lorenz(self, asset: str = "total") -> DataFrame:
        return tables.lorenz(self._profile(asset))

    def distribution(self, state: str | None = None) -> DataFrame:
        """One line for each point that anyone is at, with its `weight`. Flows are per period.

        `income` leaves out the return on assets, and `saving` is the change in total wealth. With two assets,
        `status` tells borrowers, the poor and the wealthy hand-to-mouth, and liquid savers apart.
        """
        self._no_state(state)
        findings, steady = self._findings, self._findings.steady
        grid, rules, economy = steady.grid, steady.rules, steady.economy
        columns: dict[str, Any] = {
            "weight": steady.mass,
            "wealth": grid.a + grid.b,
            "income_state": np.arange(1, grid.states + 1),
            "efficiency": economy.work / self.model.hours,
            "employed": economy.work > 0,
            "income": economy.income(steady.factors.wages),
            "consumption": rules.consumption,
            "saving": sum(steady.households.drifts(rules)),
            "quarterly_mpc": findings.propensity(findings.quarter),
        }
        if grid.has_two_assets:
            columns |= {
                "liquid": grid.b,
                "illiquid": grid.a,
                "deposit": rules.deposit,
                "adjustment_cost": rules.cost,
            }
            columns["status"] = np.array(STATUSES)[status(steady).astype(int)]
        if self.model.skills:
            columns["skilled"] = economy.skill == 1
        return tables.frame(
            {name: np.broadcast_to(each, grid.shape)[steady.mass > 0] for name, each in columns.items()}
        )

    def mpc_table(
        self,
        groups: Iterable[str] | None = None,
        *,
        by_state: bool = False,
        annual: str = "compound",
        transfer: float | None = None,
    ) -> DataFrame:
        """The share of a transfer that groups spend within a quarter, in `quarterly`, and the annual MPC in `value`.

        groups: as in discrete time. With two assets also "poor hand-to-mouth", "wealthy hand-to-mouth",
            "hand-to-mouth", "borrowers" and "liquid savers", and rankings by "liquid wealth" and "illiquid wealth".
        annual: "compound" is 1 - (1 - quarterly)^4, and "spending" the share spent within a year. "both" gives a
            column of each name in place of `value`, and leaves out groups without members.
        transfer: paid into the liquid account, in the model's units; negative for a loss. By default 2% of a
            quarter's output, which is about $500.

        >>> ksim.solve("ahn-two-asset").mpc_table("liquid wealth quintiles", transfer=0.2)
        """
        self._no_state("by_state" if by_state else None)
        names = (
            [groups] if isinstance(groups, str) else standard_groups(self.model) if groups is None else groups
        )
        annual = Choice(("compound", "spending", "both")).check("annual", annual)
        table = self._findings.mpc_columns(names, checked_transfer(transfer), annual != "compound")
        if annual == "both":
            return tables.frame(table).dropna()
        return tables.frame({"value": table[annual], "quarterly": table["quarterly"]})

    @one_blas_thread()
    def _spending(self, size: float, group: str, periods: int, state: str | None) -> tuple[Any, float, float]:
        self._no_state(state)
        findings, steady = self._findings, self._findings.steady
        members = {group: parse_group(group, findings.economy.base)}
        amount = size * findings.wage * findings.economy.firm.labour.sum()
        cost = amount * group_share(
            {name: each[0, 0] for name, each in findings.profile.curves.items()}, members[group]
        )
        if not cost > 0:
            raise InputError(f"Nobody in this economy belongs to the group {group!r}.")
        so_far = [
            findings.group_means(propensity(steady, spent, amount), members)[group]
            for spent in findings.consumption_until(range(1, periods + 1))
        ]
        return cost * np.diff(so_far, prepend=0), cost, findings.accounts["consumption"]

    def _no_state(self, state: str | None) -> None:
        if state not in (None, "all"):
            raise InputError(
                f"{self.model.name} is in continuous time, and has no aggregate states to choose from."
            )

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(summarise(self._findings, self._seconds))

    def save(self, folder: str | os.PathLike[str]) -> None:
        save_steady(Path(folder), self._findings, self.to_dict())

    def __repr__(self) -> str:
        return as_text(self._findings, self.to_dict())

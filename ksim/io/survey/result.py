"""A survey once it is read: its statistics, and an account of what was used."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ksim.analysis.permanent_income import QUARTERLY_DEATH, RATIO_GROUPS, income_variances, wealth_ratios
from ksim.analysis.ranking import TOP_GROUPS, Ranking, rank, top_shares
from ksim.backends.cross_section import Households
from ksim.errors import InputError
from ksim.io.survey.columns import WealthKind
from ksim.model.checks import Interval


class Earners(NamedTuple):
    """The rows behind the statistics of permanent income, which is annual here."""

    households: Households
    number: int  # of households, each of which may have several rows
    ages: tuple[float, float] | None
    left_out: dict[str, int]


class WealthToIncome(NamedTuple):
    years: float  # total wealth over total annual income
    column: str  # of the income


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """Weighted households from `read_survey`. Print it to see the columns used and the rows left out."""

    _file: str
    _columns: dict[str, str]
    _left_out: dict[str, int]
    _notes: tuple[str, ...]
    _households: Households
    _count: int  # of households, each of which may have several rows
    _earners: Earners | None
    _to_income: WealthToIncome | None
    _kind: WealthKind

    @property
    def rows(self) -> int:
        """The number of rows used. In the SCF, five rows are one household."""
        return len(self._households.wealth)

    @property
    def columns(self) -> dict[str, str]:
        """The column used as `wealth`, `weight`, `income` and `age`, where there is one."""
        return dict(self._columns)

    @property
    def left_out(self) -> dict[str, int]:
        """The number of rows left out, by reason."""
        return dict(self._left_out)

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading the file."""
        return list(self._notes)

    def wealth_shares(self, top: Iterable[float] = TOP_GROUPS) -> pd.DataFrame:
        """Percent of all wealth held by the richest `top` percent (`top1`, `top10`, ...), and `gini`."""
        ranking = self._ranking
        shares = top_shares(ranking.population, ranking.total / ranking.mean, top)
        return pd.Series(shares | {"gini": ranking.gini()}, name="value").to_frame()

    def lorenz(self) -> pd.DataFrame:
        """Percent of all `wealth` held by the poorest `population` percent, at each distinct wealth."""
        ranking = self._ranking
        return pd.DataFrame(
            {"population": 100 * ranking.population, "wealth": 100 * ranking.total / ranking.mean}
        )

    def share_near_mean(self) -> float:
        """Percent of households with between half and one and a half times mean wealth."""
        return 100 * self._ranking.share_near_mean()

    def wealth_ratios(
        self, top: Iterable[float] = RATIO_GROUPS, *, periods_per_year: int = 4
    ) -> pd.DataFrame:
        """Wealth over a period's normal income: the ratio that the highest `top` percent exceed.

        The period is a quarter unless `periods_per_year` says otherwise.
        Households aged 25 to 60, unless the survey was read with other `ages` or has no age column.
        """
        periods = Interval(1, whole=True).check("periods_per_year", periods_per_year)
        return periods * pd.Series(wealth_ratios(self._with_income(), top), name="value").to_frame()

    def income_variances(self, death: float = QUARTERLY_DEATH) -> pd.DataFrame:
        """`var_p` of normal income over its mean, and the variance of permanent shocks that it implies.

        `death` is per quarter. `var_psi_annual` is per year; `var_psi_quarterly` compares with a model's
        `var_permanent`. The households are those of `wealth_ratios`.
        """
        return pd.Series(income_variances(self._with_income(), death), name="value").to_frame()

    @cached_property
    def _ranking(self) -> Ranking:
        return rank(self._households.points("wealth"))

    @property
    def _has_income(self) -> bool:
        return self._earners is not None and bool(self._earners.households.weight.any())

    def _with_income(self) -> Households:
        if self._earners is None:
            raise InputError(f"{self._file} has no column of normal income. Name one with --income.")
        if not self._has_income:
            why = describe_counts(self._earners.left_out)
            raise InputError(f"{self._file} has no rows with a usable normal income. Left out: {why}.")
        return self._earners.households

    def _record(self) -> dict[str, Any]:
        """Everything in the summary, as plain data."""
        record = {
            "wealth": self.wealth_shares()["value"].to_dict(),
            "near_mean": self.share_near_mean(),
            "rows": self.rows,
            "columns": self.columns,
            "left_out": self.left_out,
            "notes": self.notes,
        }
        if self._earners and self._has_income:
            sample = {"rows": len(self._earners.households.wealth), "left_out": self._earners.left_out}
            record["wealth_ratios"] = self.wealth_ratios()["value"].to_dict()
            record["permanent_income"] = self.income_variances()["value"].to_dict() | sample
        return record

    def _provenance(self) -> list[str]:
        """Which columns were used, and which rows were left out and why."""
        columns = ", ".join(f"{role} = {name}" for role, name in self._columns.items())
        unweighted = "" if "weight" in self._columns else "; no weights"
        left_out = f"{sum(self._left_out.values()):,} left out ({describe_counts(self._left_out)})"
        return [
            f"Survey   {self._file}",
            f"Columns  {columns}{unweighted}",
            f"Rows     {self.rows:,} used, {left_out if self._left_out else 'none left out'}",
        ]

    def __repr__(self) -> str:
        shares = self.wealth_shares()["value"]
        lines = [
            *self._provenance(),
            *(f"Note     {note}" for note in self._notes),
            "",
            "Percent of wealth held by the richest",
            *_by_group(shares.drop("gini")),
            f"Gini {shares['gini']:.4f}",
            f"{self.share_near_mean():.1f}% of households hold 0.5 to 1.5 times mean wealth",
        ]
        if earners := self._earners:
            ages = f"ages {describe_ages(earners.ages)}" if earners.ages else "all ages"
            lines += ["", f"Permanent income, {ages}: {len(earners.households.wealth):,} rows"]
            if earners.left_out:
                lines.append(f"Left out of this part: {describe_counts(earners.left_out)}")
        if self._has_income:
            variances = self.income_variances()["value"]
            lines += [
                "Wealth over quarterly permanent income, at the threshold of the",
                *_by_group(self.wealth_ratios()["value"]),
                f"var(p) {variances['var_p']:.2f}, which implies var(psi) {variances['var_psi_annual']:.4f} "
                f"a year, {variances['var_psi_quarterly']:.4f} a quarter",
            ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def describe_counts(counts: dict[str, int]) -> str:
    return "; ".join(f"{reason}: {count:,}" for reason, count in counts.items())


def describe_ages(ages: tuple[float, float]) -> str:
    return f"{ages[0]:g} or over" if np.isinf(ages[1]) else f"{ages[0]:g}-{ages[1]:g}"


def _by_group(values: pd.Series) -> list[str]:
    return [
        "".join(f"{'top ' + key.removeprefix('top') + '%':>10}" for key in values.index),
        "".join(f" {value:9.2f}" for value in values),
    ]

"""What a calibration aims at, from a built-in survey, a survey file or the user's own numbers."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ksim.analysis.permanent_income import RATIO_GROUPS
from ksim.analysis.ranking import TOP_GROUPS
from ksim.errors import InputError, unknown_name
from ksim.io.share_list import lists_shares, read_shares
from ksim.model.checks import Interval
from ksim.model.targets import PORTFOLIO, PORTFOLIO_SOURCE, RATIO_SOURCE, SCF, SCF_RATIOS, per_period

if TYPE_CHECKING:
    from ksim.io.survey import Survey
    from ksim.io.survey.columns import WealthKind

# Published shares are rounded, so a Lorenz curve may miss being convex by this many points.
ROUNDING = 0.06
FEWEST_HOUSEHOLDS = 30
_NOT_A_SURVEY = (
    "If the file lists wealth shares and not households, write one on each line, as in top20 = 79.5."
)


class SurveyWealth(NamedTuple):
    """What a survey says about the size of the wealth whose shares it gives."""

    column: str
    kind: "WealthKind"
    to_income: float | None  # total wealth over a period's total income
    income: str | None  # the column of that income


class Targets(NamedTuple):
    values: dict[
        str, float
    ]  # under top1, top10, ... and gini: shares in percent, or wealth ratios; or as PORTFOLIO
    source: str
    capital_output: float | None = None
    survey: SurveyWealth | None = None
    notes: tuple[str, ...] = ()
    is_built_in: bool = False

    @property
    def groups(self) -> list[float]:
        return [float(name[3:]) for name in self.values if name.startswith("top")]

    @property
    def is_portfolio(self) -> bool:
        return "illiquid_output" in self.values


def is_survey_file(targets: Any) -> bool:
    if not isinstance(targets, str | os.PathLike) or str(targets).strip().lower() in (
        *SCF,
        *SCF_RATIOS,
        "ahn",
    ):
        return False
    looks_like_path = os.path.exists(targets) or any(mark in os.fspath(targets) for mark in "./\\")
    return looks_like_path and not lists_shares(targets)


def find_targets(targets: Any, ratios: bool, top: list[float], periods_per_year: int = 4) -> Targets:
    """`top` are groups that a survey should report besides the usual ones. Ratios are to a period's income."""
    if is_survey_file(targets):
        from ksim.io.survey import read_survey

        try:
            targets = read_survey(targets)
        except InputError as error:
            is_small = os.path.isfile(targets) and os.path.getsize(targets) < 1000
            is_small &= not re.search("--(year|weight|missing)", str(error))  # those are a survey's questions
            raise InputError(f"{error} {_NOT_A_SURVEY}" if is_small else str(error)) from None
    if hasattr(targets, "_provenance"):
        return _of_survey(targets, ratios, top, periods_per_year)
    if hasattr(targets, "to_dict") and hasattr(
        targets, "index"
    ):  # what wealth_shares returns, or a column of it
        targets = targets.get("value", targets).to_dict()
    if isinstance(targets, Mapping):
        return _own(targets, "your own figures", ratios, periods_per_year)
    if not isinstance(targets, str | os.PathLike):
        raise InputError(f"targets must be a name, a file, a survey or a mapping of shares, not {targets!r}.")
    if lists_shares(targets):
        return _own(
            read_shares(targets),
            os.fspath(targets) if os.path.isfile(targets) else "your own figures",
            ratios,
            periods_per_year,
        )
    name = str(targets).strip().lower()
    if name == "ahn":
        return _portfolio({}, "", periods_per_year)
    if ratios and name in SCF_RATIOS:
        values = {group: per_period(ratio, periods_per_year) for group, ratio in SCF_RATIOS[name].items()}
        return Targets(values, RATIO_SOURCE.format(year=name[3:]), is_built_in=True)
    if not ratios and name in SCF:
        return Targets(SCF[name].shares, SCF[name].source, is_built_in=True)
    known = ", ".join(SCF_RATIOS if ratios else SCF)
    raise InputError(
        f"There are no built-in wealth {'ratios' if ratios else 'shares'} named {targets!r}, and no such file. "
        f"Choose from {known}, give a file, or list your own, as in top20=79.5,top40=92.9."
    )


def _of_survey(survey: "Survey", ratios: bool, top: list[float], periods: int) -> Targets:
    if ratios:
        table = survey.wealth_ratios(sorted({*RATIO_GROUPS, *top}), periods_per_year=periods)
    else:
        table = survey.wealth_shares(sorted({*TOP_GROUPS, *top}))
    sample = survey._earners if ratios else None
    count, rows = (sample.number, len(sample.households.wealth)) if sample else (survey._count, survey.rows)
    if count < FEWEST_HOUSEHOLDS:
        advice = f" {_NOT_A_SURVEY}" if count == rows and not sample and not survey.left_out else ""
        raise InputError(
            f"The survey has {count} households{' with a usable income' * ratios} in {rows} rows, "
            f"and a calibration needs {FEWEST_HOUSEHOLDS} households.{advice}"
        )
    years, income = survey._to_income or (None, None)
    wealth = SurveyWealth(survey.columns["wealth"], survey._kind, years and years * periods, income)
    return Targets(
        table["value"].to_dict(), "\n".join(survey._provenance()), None, wealth, tuple(survey.notes)
    )


def _portfolio(given: dict[str, Any], source: str, periods: int) -> Targets:
    """Moments that are not given are the paper's."""
    values = dict(PORTFOLIO)
    for name, value in given.items():
        if name not in values:
            raise InputError(
                f"{name} cannot be a target beside those of a portfolio, which are {', '.join(values)}."
            )
        in_percent = Interval(0.5, 100, "[)", advice="It is in percent of households.")
        values[name] = (Interval(1e-3, 250) if name.endswith("output") else in_percent).check(name, value)
    if values["poor"] + values["wealthy"] + values["borrowers"] >= 100:
        raise InputError(
            "The poor and the wealthy hand-to-mouth and borrowers must be under 100% of households together."
        )
    if rest := [name for name in values if name not in given]:
        source = f"{source}; {', '.join(rest)} from {PORTFOLIO_SOURCE}" if given else PORTFOLIO_SOURCE
    return Targets(values, source, values["illiquid_output"] * periods)


def _own(given: Mapping[Any, Any], source: str, ratios: bool, periods: int) -> Targets:
    if (lowered := {str(key).strip().lower(): value for key, value in given.items()}).keys() & PORTFOLIO:
        return _portfolio(lowered, source, periods)
    values, others = {}, {}
    for key, value in given.items():
        name = str(key).strip().lower()
        if name in ("gini", "capital_output"):
            others[name] = Interval(0, ends="(]").check(name, value)
            continue
        try:
            group = float(name.removeprefix("top"))
        except ValueError:
            raise unknown_name("target", key, ("top1", "top10", "top20", "gini", "capital_output")) from None
        values[Interval(0, 100, "()").check("A top group's percentage", group)] = Interval(-np.inf).check(
            name, value
        )
    if not values:
        raise InputError("The targets have no top group. Give some, as in top20=79.5,top40=92.9.")
    groups = sorted(values)
    (_check_ratios if ratios else _check_shares)(groups, [values[group] for group in groups])
    named = {f"top{group:g}": values[group] for group in groups}
    gini = {"gini": others["gini"]} if "gini" in others and not ratios else {}
    return Targets(named | gini, source, others.get("capital_output"))


def _check_ratios(groups: list[float], ratios: list[float]) -> None:
    for i in np.flatnonzero(np.diff(ratios) > 0):
        raise InputError(
            f"No distribution has these ratios: the top {groups[i + 1]:g}% cannot begin at {ratios[i + 1]:g} "
            f"when the top {groups[i]:g}% begins lower, at {ratios[i]:g}."
        )


def _check_shares(groups: list[float], shares: list[float]) -> None:
    for group, share in zip(groups, shares, strict=True):
        if share < group:
            raise InputError(
                f"No distribution has these shares: the richest {group:g}% hold at least {group:g}% of wealth, "
                f"not {share:g}%. Shares are in percent."
            )
    people, wealth = np.array([0, *groups, 100]), np.array([0, *shares, 100])
    for i in range(1, len(people) - 1):
        if wealth[i] < np.interp(people[i], people[[i - 1, i + 1]], wealth[[i - 1, i + 1]]) - ROUNDING:
            raise InputError(
                f"No distribution has these shares: households between the top {people[i]:g}% and {people[i + 1]:g}% "
                f"would be richer than those above them. Each share counts all households from the top down."
            )

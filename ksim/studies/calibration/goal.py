"""The moments that a calibration matches, and where its K/Y comes from."""

from typing import Literal, NamedTuple

from ksim.errors import InputError
from ksim.model.calendar import period_adjective, period_name
from ksim.model.checks import Interval
from ksim.model.model import Model
from ksim.model.targets import CAPITAL_OUTPUT, per_period
from ksim.studies.calibration.targets import Targets

TOP = (20.0, 40.0, 60.0)
HIGHEST_RATE = 0.15  # a year; above it, K/Y is not that of all capital

Origin = Literal["given", "data", "default"]


class Goal(NamedTuple):
    data: Targets
    groups: list[float]  # those that are matched
    capital_output: float
    origin: Origin  # of capital_output
    ratios: bool
    periods_per_year: int
    market_rate: float  # a year, at which firms would want this K/Y; zero at fixed prices

    def portfolio(self, model: Model) -> dict[str, float]:
        """The moments of two assets that are matched besides K/Y."""
        idle = ["illiquid_output"] + ["borrowers"] * (model.borrowing_limit == 0)
        return {
            name: aim for name, aim in self.data.values.items() if self.data.is_portfolio and name not in idle
        }

    @property
    def heading(self) -> str:
        origin = {
            "given": "as given",
            "data": "from the data",
            "default": "the default: the US figure of Carroll, Slacalek and Tokuoka",
        }[self.origin]
        return f"Target: K/Y = {self.capital_output:.4g} with {period_adjective(self.periods_per_year)} Y, {origin}"

    @property
    def notes(self) -> list[str]:
        notes, survey, periods = [], self.data.survey, self.periods_per_year
        if self.origin == "default" and self.data.values and not self.data.is_built_in:
            own = f" In the file, {_measured(self.data, periods)}." if survey and survey.to_income else ""
            notes.append(
                f"K/Y = {self.capital_output:g} is not from your data: it is the default, US capital over "
                f"{period_adjective(periods)} output.{own} For another country, period or kind of wealth, "
                "set --capital-output."
            )
        if self.origin == "data" and survey:
            notes.append(
                f"K/Y is from the file, where {_measured(self.data, periods)}. The default is for all capital, "
                f"and {survey.column} seems to be a part of wealth. To aim at another ratio, set --capital-output."
            )
        if self.market_rate > HIGHEST_RATE:
            notes.append(
                f"At this K/Y the market interest rate is {self.market_rate:.0%} a year. Check that Y is "
                f"{period_adjective(periods)}; to fit a part of wealth, set prices = 'fixed'."
            )
        return notes


def choose_goal(
    model: Model, data: Targets, picked: list[float] | None, capital_output: float | None, ratios: bool
) -> Goal:
    groups, periods = _matched_groups(data, picked, model.beta_types), int(model.periods_per_year)
    ratio, origin = _capital_output(data, periods) if capital_output is None else (capital_output, "given")
    ratio = Interval(0.01, 1000).check("capital_output", ratio)
    if data.is_portfolio:
        data = data._replace(values=data.values | {"illiquid_output": ratio / periods})
    is_priced = model.prices == "market" and not model.skills
    rate = periods * (model.alpha / ratio - model.delta) if is_priced else 0.0
    if origin == "data" and data.survey and rate > HIGHEST_RATE:
        raise InputError(
            f"In the file {_measured(data, periods)}. If that were all the firms' capital, the interest rate would "
            f"be {rate:.0%} a year. To fit a part of wealth, use an economy with prices = 'fixed', such as "
            f"beta-dist. To go ahead anyway, give --capital-output {ratio:.4g}."
        )
    return Goal(data, groups, ratio, origin, ratios, periods, rate)


def _capital_output(data: Targets, periods: int) -> tuple[float, Origin]:
    """Net worth stands for all capital, as in the paper. For a part of it, the default would be far too high."""
    default, survey = per_period(CAPITAL_OUTPUT, periods), data.survey
    if data.capital_output is not None:
        return data.capital_output, "data"
    if survey is None or survey.kind == "net worth":
        return default, "default"
    is_part = survey.kind == "part" or (survey.kind == "other" and (survey.to_income or 0) < default)
    if is_part and survey.to_income:
        return survey.to_income, "data"
    if is_part:
        raise InputError(
            f"{survey.column} seems to be a part of wealth, but the default K/Y of {default:g} is for all capital, "
            "and the file has no usable income to measure its own. Name a column of annual income with --income, "
            f"or give total {survey.column} over a {period_name(periods)}'s total income with --capital-output."
        )
    if survey.to_income and survey.to_income < default / 2:
        raise InputError(
            f"In the file {_measured(data, periods)}, far below the default K/Y of {default:g}, which is for all "
            f"capital. If {survey.column} is a part of wealth, such as liquid assets, give --capital-output "
            f"{survey.to_income:.4g}; to keep the default, --capital-output {default:g}."
        )
    return default, "default"


def _measured(data: Targets, periods: int) -> str:
    assert data.survey
    return (
        f"total {data.survey.column} is {data.survey.to_income:.3g} {period_name(periods)}s of total "
        f"{data.survey.income} (read as annual)"
    )


def _matched_groups(data: Targets, picked: list[float] | None, types: int) -> list[float]:
    if types == 1 or not data.values:
        if picked:
            why = (
                "there is one type, so beta fits K/Y alone. Set beta_types"
                if types == 1
                else "there are no targets"
            )
            raise InputError(f"top has no effect: {why}.")
        return []
    if picked is None:
        return list(TOP) if set(TOP) <= set(data.groups) else data.groups
    for group in picked:
        if group not in data.groups:
            known = ", ".join(f"{each:g}" for each in data.groups)
            raise InputError(
                f"The targets have no figure for the top {group:g}%. They have the top {known}%."
            )
    return picked

"""`ksim.calibrate`"""

import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ksim.analysis.groups import STANDARD_GROUPS, parse_groups, standard_groups
from ksim.analysis.ranking import top_groups
from ksim.backends.population import Population
from ksim.errors import InputError
from ksim.io.model_file import find_model
from ksim.model.checks import Choice
from ksim.model.economy import Economy
from ksim.model.model import Model
from ksim.model.targets import USUAL_TARGETS
from ksim.numerics.jit import work_clock
from ksim.results.solve import announcing_compilation, check_solve, prepare, reporter
from ksim.studies.calibration.goal import Goal, choose_goal
from ksim.studies.calibration.result import Calibration
from ksim.studies.calibration.search import Fit, Search
from ksim.studies.calibration.targets import Targets, find_targets


def calibrate(
    model: Model | str | os.PathLike[str] = "beta-dist",
    targets: Any = USUAL_TARGETS,
    *,
    top: Iterable[float] | None = None,
    capital_output: float | None = None,
    moments: str = "shares",
    keep_spells: bool = False,
    groups: Iterable[str] = STANDARD_GROUPS,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Calibration:
    """Fit beta to the capital-output ratio and, if there are several types, beta_spread to wealth shares.

    targets: "scf1992" to "scf2019"; a survey or its file; or your own shares, as a mapping such as
        {"top20": 79.5} or a file. None fits beta alone, and keeps the spread.
        With two assets the default is "ahn", that paper's Table 6: illiquid_output and liquid_output over annual
        output, and the percent of households that are poor and wealthy hand-to-mouth, and borrowers. A mapping
        such as {"poor": 8} changes some. These also fit borrowing_wedge and the adjustment cost.
    top: the groups to match: the top 20, 40 and 60%, or else all those of your own shares.
    capital_output: the K/Y to hit exactly, with Y per period. By default the model's, or the US figure, 10.26 quarters
        of output; but for a part of a survey's wealth, such as liquid assets, its own ratio to income.
    moments: "shares", or "ratios" of wealth to a period's permanent income.
    keep_spells: the fit is made without aggregate risk. For the -ks economies it also takes employment
        to be drawn afresh each period, as Carroll, Slacalek and Tokuoka do, unless this is set.
    groups: the rows of the MPC table, as in `Solution.mpc_table`: "wealth quintiles", say.
    options: those of `ksim.solve`, for solving the fitted economy.

    >>> fit = ksim.calibrate("beta-dist", "scf2019")
    >>> fit.beta, fit.beta_spread, fit.mpc_table()
    """
    say, given = reporter(progress), find_model(model)
    if given.capital_output:  # the calibration sets beta in its place
        capital_output = given.capital_output if capital_output is None else capital_output
        given = given.replace(capital_output=0)
    check_solve(
        given, options.get("shocks"), {name: value for name, value in options.items() if name != "shocks"}
    )
    economy, points = (Economy.of(given), 0) if given._is_continuous else _calm(given, keep_spells, options)
    if given.illiquid and targets is USUAL_TARGETS:
        targets = "ahn"
    if groups is STANDARD_GROUPS:
        groups = standard_groups(given)

    ratios = Choice(("shares", "ratios")).check("moments", moments) == "ratios"
    if ratios and given._is_continuous:
        raise InputError("Ratios of wealth to permanent income are for discrete time. Leave out moments.")
    picked = None if top is None else sorted(set(top_groups(top)))
    data = (
        Targets({}, "")
        if targets is None
        else find_targets(targets, ratios, picked or [], given.periods_per_year)
    )
    if data.is_portfolio and not given.illiquid:
        raise InputError(f"These targets are for two assets, and {given.name} has no [illiquid] table.")
    goal = choose_goal(given, data, picked, capital_output, ratios)
    shown = [groups] if isinstance(groups, str) else list(groups)
    parse_groups(shown, economy)

    started = work_clock()
    with announcing_compilation(say):
        if given._is_continuous:
            from ksim.studies.calibration.continuous import ContinuousSearch  # with scipy

            search = ContinuousSearch(given, goal.capital_output, options.get("grid"), say)
            fit, population = search.fit(goal.portfolio(given)), None
        else:
            fit, population = _fit_betas(given, economy, goal, points, say)
    return Calibration(given, fit, goal, population, options, shown, work_clock() - started)


def _calm(model: Model, keep_spells: bool, options: dict[str, Any]) -> tuple[Economy, int]:
    """The economy that is calibrated in discrete time, and its asset points."""
    economy, chosen, _ = prepare(
        _without_aggregate_risk(model, keep_spells), None, {"grid": options.get("grid")}
    )
    if model.discount and model.discount.beta:
        raise InputError(
            "This model lists its discount factors. To calibrate, use beta, beta_spread and beta_types."
        )
    if economy.is_representative:
        raise InputError(
            "Households face no risk in this economy, so it has no wealth distribution to calibrate."
        )
    return economy, chosen.grid


def _fit_betas(
    model: Model, economy: Economy, goal: Goal, points: int, say: Callable[[str], None]
) -> tuple[Fit, Population | None]:
    search = Search(economy.averaged, goal.capital_output, goal.ratios, say)
    if goal.groups:
        wanted = np.array([goal.data.values[f"top{group:g}"] for group in goal.groups])
        return search.fit(goal.groups, wanted, points), search.population
    spread = model.beta_spread if model.beta_types > 1 else 0.0
    search.centre(spread)
    search.refine(points)
    return Fit(search.centre(spread), spread, None), search.population


def _without_aggregate_risk(model: Model, keep_spells: bool) -> Model:
    """The model whose average, over its aggregate states, is calibrated."""
    if model.aggregate or model.income or model.aggregate_risk in ("none", "ar1"):
        return model
    if model.aggregate_risk == "fbs":
        return model.replace(aggregate_risk="none")
    if keep_spells or model.var_transitory == 0:  # in the classic economies, spells are the whole risk
        return model
    return model.replace(
        aggregate_risk="none", unemployment=float(Economy.of(model).averaged.unemployment[0])
    )

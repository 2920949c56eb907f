"""The parts of a report that only a steady state in continuous time has."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from ksim.model.calendar import period_name
from ksim.model.targets import PORTFOLIO, PORTFOLIO_SOURCE
from ksim.report.assets import plot_joint_distribution, plot_mpc_surface
from ksim.report.labels import Maths
from ksim.report.page import Chart
from ksim.report.tables import Table
from ksim.results.continuous import ContinuousSolution
from ksim.results.continuous_summary import ACCOUNTS, errors, grid_in_words

_SKILLS = {"skilled": "Skilled (%)", "labour_share": "Labour's share (%)", "premium": "Skill premium"}


def intro(solution: ContinuousSolution) -> str:
    grid = grid_in_words(solution._findings.steady.grid)
    return f"The steady state of an economy in continuous time, solved by finite differences on {grid}. "


def aggregates(solution: ContinuousSolution) -> Iterator[Table | Chart]:
    findings, period = solution._findings, period_name(solution.model.periods_per_year)
    shown: dict[str, Any] = {"Capital K": findings.steady.capital, "K/Y": findings.capital_output}
    shown |= {ACCOUNTS[name]: value for name, value in findings.accounts.items() if value}
    shown |= {"Net return on capital (%)": findings.rates["interest_rate"], **findings.wages}
    shown |= {_SKILLS[name]: value for name, value in findings.skills.items()}
    note = (
        f"Per {period} and per household."
        + " Prices are held fixed, and $Y$ is labour plus capital income."
        * (solution.model.prices == "fixed")
    )
    yield Table("aggregates", "Aggregates", pd.DataFrame({"Steady state": shown}), Maths(note), ".4f")
    if not findings.portfolio:
        return
    note = "Wealth is over annual output, and the groups are in percent of households. The hand-to-mouth have no "
    note += (
        f"liquid wealth, and the poor ones no illiquid wealth either. Source of the data: {PORTFOLIO_SOURCE}."
    )
    table = pd.DataFrame({"Model": findings.portfolio, "SCF 2004": PORTFOLIO})
    yield Table("portfolio", "Liquid and illiquid wealth", table, note, ".3f")
    units = f"Wealth is in the model's units, in which output is {findings.steady.output:.3g} per {period}."
    yield Chart("joint_distribution", "Joint distribution", partial(plot_joint_distribution, solution), units)
    note = f"Out of a transfer of {findings.usual_transfer:.3g}, averaged over income states by their shares. {units}"
    yield Chart("mpc_surface", "MPC by both assets", partial(plot_mpc_surface, solution), note)


def accuracy(solution: ContinuousSolution) -> Iterator[Table | Chart]:
    note = "The gaps in the capital market and in the resource constraint are in percent of capital and of output."
    table = pd.DataFrame({"Size": errors(solution.to_dict())})
    yield Table("accuracy", "Errors of the solution (%)", table, note, ".1e")

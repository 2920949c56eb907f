"""The MPC table as the command line prints it."""

from collections.abc import Iterable
from typing import Any

from ksim.model.calendar import period_name
from ksim.results.solution import Solution


def mpc_text(solution: Solution, groups: Iterable[str], transfer: float | None = None) -> str:
    """Both annual MPCs of each group that has members, and what they mean."""
    table, meaning = (
        _in_continuous_time(solution, groups, transfer)
        if solution.model._is_continuous
        else _by_period(solution, groups)
    )
    if table.empty:
        return "Nobody in this economy belongs to those groups."
    table = table.rename(columns={"compound": "annual MPC", "spending": "spent in a year"})
    return f"{table.to_string(float_format='{:.4f}'.format)}\n{meaning}"


def _in_continuous_time(solution: Any, groups: Iterable[str], transfer: float | None) -> tuple[Any, str]:
    size = transfer or solution._findings.usual_transfer
    return solution.mpc_table(groups, annual="both", transfer=transfer), (
        f"quarterly: the share of a transfer of {size:.3g} that is spent within a quarter.\n"
        "annual MPC: 1 - (1 - quarterly)^4. spent in a year: the share that is in fact spent by then."
    )


def _by_period(solution: Solution, groups: Iterable[str]) -> tuple[Any, str]:
    periods, has_states = (
        solution.model.periods_per_year,
        len(solution._equilibrium.economy.aggregate.states) > 1,
    )
    table = solution.mpc_table(groups, by_state=has_states, annual="both")
    period = period_name(periods)
    formula = (
        f"the group's mean MPC in a {period}, times 1 + s + ... + s^{periods - 1}, where s is the share that it saves"
        if solution.model._chooses_hours
        else f"1 - (1 - the group's mean MPC in a {period})^{periods}"
    )
    meaning = (
        f"annual MPC: {formula}{', also by state' * has_states}.\n"
        f"spent in a year: the share of a small transfer that is spent in {periods} {period}s."
        if periods > 1
        else "A period is a year, so both are the MPC in one period."
    )
    if solution.law is not None:
        meaning += (
            "\nThe first is a mean over the cycle. The second is at mean K, with any AR(1) shocks at zero."
        )
    return table, meaning

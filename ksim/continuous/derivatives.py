"""The HJB and forward equations to first order, with the upwind directions held as they are in the steady state:

    dv/dt = (rho + death - A_hjb) v - utility_by_p p
    dg/dt = (A_forward' - death) g + flow_by_v v + flow_by_p p
    totals = totals_by_g g + totals_by_v v + totals_by_p p

Here v, g and p are deviations. By the envelope theorem, changes in choices drop out of the first line.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ksim.continuous import totals
from ksim.continuous.grid import ILLIQUID, LIQUID
from ksim.continuous.steady import Steady
from ksim.model.continuous import ContinuousEconomy
from ksim.numerics.arrays import Floats, Sparse

STEP = 1e-30j


class Derivatives(NamedTuple):
    steady: dict[str, float]  # each total's level
    utility_by_p: Floats  # [input, point]
    flow_by_v: Sparse  # [point, point]
    flow_by_p: Floats  # [input, point]
    totals_by_g: Floats  # [total, point]
    totals_by_v: Floats  # [total, point]
    totals_by_p: Floats  # [total, input]


def wage_names(economy: ContinuousEconomy) -> tuple[str, ...]:
    return ("unskilled_wage", "skilled_wage") if economy.model.skills else ("wage",)


def inputs(economy: ContinuousEconomy) -> tuple[str, ...]:
    """The entries of p. Once all is divided by the level of productivity, its growth lowers both returns and, unless
    utility is logarithmic, changes the rate of discount."""
    model = economy.model
    grows = model.tfp_form == "growth" and "tfp" in model._normal_shocks
    liquid = model.illiquid is not None and (grows or model.illiquid.liquid_supply == "fixed")
    return (
        *wage_names(economy),
        "interest_rate",
        *["liquid_rate"] * liquid,
        *["discount"] * (grows and model.crra != 1),
    )


def _rows(weights: Floats, matrix: Sparse) -> Sparse:
    return sparse.diags_array(np.ravel(weights)) @ matrix


class Change(NamedTuple):
    """The derivatives of a choice."""

    by_v: Sparse
    by_p: Floats


def _choices(steady: Steady, income: Floats, returns: Floats) -> tuple[Change, Change, Floats]:
    """Of consumption and the deposit, given those of income and of the return on a; and what a deposit takes from b."""
    grid, model, rules, households = steady.grid, steady.economy.model, steady.rules, steady.households
    spent, deposit, cost = rules.consumption.ravel(), rules.deposit.ravel(), model.illiquid
    for_spending = households.drifts(rules)[0] if grid.is_net else rules.saving
    is_still, give = for_spending.ravel() == 0, spent ** (1 + model.crra) / model.crra  # dc / -du'
    in_b = grid.upwind(LIQUID, for_spending)
    spending = Change(_rows(-give, in_b), income * is_still)
    if cost is None:
        return spending, Change(0 * in_b, 0 * income), np.ones(grid.size)
    accounts = np.broadcast_to(np.maximum(grid.a, steady.economy.floor), grid.shape).ravel()
    convex = cost.chi1 * cost.chi2 * np.abs(deposit / accounts) ** (cost.chi2 - 1)
    price = 1 + np.sign(deposit) * (cost.chi0 + convex)  # it equals v_a / v_b
    moves, in_b = (
        rules.deposit + households.withdrawn,
        in_b if grid.is_net else grid.upwind(LIQUID, -rules.deposit),
    )
    # Where b is still, deposits and consumption come out of one budget, and a unit of b is worth u'.
    shared = price * is_still * grid.is_net
    worth = spent**-model.crra if grid.is_net else in_b @ steady.value.ravel()
    curvature = (cost.chi2 - 1) * convex * worth + np.abs(deposit) * shared**2 / give
    slope = np.divide(
        np.abs(deposit), curvature, out=np.zeros(grid.size), where=(curvature > 0) & (moves.ravel() != 0)
    )
    depositing = Change(
        _rows(slope, grid.upwind(ILLIQUID, moves, of_value=True) - _rows(price, in_b)),
        slope * shared / give * income - returns * (_pays_out(steady) & (moves == 0)).ravel(),
    )
    spending = Change(
        spending.by_v - _rows(shared, depositing.by_v), spending.by_p - shared * depositing.by_p
    )
    return spending, depositing, price


def _pays_out(steady: Steady) -> Any:
    """[a, 1, 1]: whether all of the return is withdrawn, at the top of the grid."""
    return (steady.households.withdrawn > 0) & (
        steady.households.withdrawn == steady.households.illiquid_return
    )


def _influences(steady: Steady) -> tuple[dict[str, float], list[Floats]]:
    """Each total, and [total, point] its derivatives in the mass, the consumption and the cost at each point."""
    households, rules = steady.households, steady.rules
    values = totals.by_point(households, rules)
    mean = totals.means(values, steady.mass, steady.mass)
    levels = totals.statistics(mean)
    moved = [totals.statistics(mean | {name: mean[name] + STEP}) for name in mean]
    weights = np.imag([list(each.values()) for each in moved]).T / STEP.imag

    def combined(by_mean: Any) -> Floats:
        return weights @ np.array(
            [np.broadcast_to(each, steady.grid.shape).ravel() for each in by_mean], float
        )

    found = [combined(0 if name in totals.AS_USUAL else each for name, each in values.items())]
    for choice in ("consumption", "cost"):
        nudged = totals.by_point(households, rules._replace(**{choice: getattr(rules, choice) + STEP}))
        found.append(combined(np.imag(each) / STEP.imag for each in nudged.values()) * steady.mass.ravel())
    return {name: float(level) for name, level in levels.items()}, found


def differentiate(steady: Steady) -> Derivatives:
    economy, grid, rules, names = steady.economy, steady.grid, steady.rules, inputs(steady.economy)
    crra, value, mass = economy.model.crra, steady.value.ravel(), steady.mass.ravel()

    def by_input(effects: dict[str, Any]) -> Floats:
        return np.array([np.broadcast_to(effects.get(name, 0.0), grid.shape).ravel() for name in names])

    on_b = "liquid_rate" if grid.has_two_assets else "interest_rate"
    income = by_input(dict(zip(wage_names(economy), economy.pay, strict=True)) | {on_b: grid.b})
    illiquid_return = by_input({"interest_rate": grid.a})
    spending, depositing, price = _choices(steady, income, illiquid_return)
    value_of_b = rules.consumption.ravel() ** -crra
    value_of_a = grid.upwind(ILLIQUID, steady.households.illiquid_return, of_value=True) @ value
    value_of_a += (_pays_out(steady) * (price * value_of_b).reshape(grid.shape)).ravel()
    utility = value_of_b * income + value_of_a * illiquid_return + by_input({"discount": -steady.value})
    # What a change in each drift does to the flows of households.
    liquid, illiquid = steady.households.drifts(rules)
    along_b, along_a = (
        _rows(mass, grid.upwind(LIQUID, liquid)).T,
        _rows(mass, grid.upwind(ILLIQUID, illiquid)).T,
    )
    levels, (by_mass, by_spent, by_cost) = _influences(steady)
    by_deposit = by_cost * (price - 1)
    return Derivatives(
        levels,
        utility,
        along_a @ depositing.by_v - along_b @ (spending.by_v + _rows(price, depositing.by_v)),
        (
            along_b @ (income - spending.by_p - price * depositing.by_p).T
            + along_a @ (illiquid_return + depositing.by_p).T
        ).T,
        by_mass,
        by_spent @ spending.by_v + by_deposit @ depositing.by_v,
        by_spent @ spending.by_p.T + by_deposit @ depositing.by_p.T,
    )

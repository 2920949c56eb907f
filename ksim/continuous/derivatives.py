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


def _deposits(steady: Steady) -> tuple[Sparse, Floats]:
    """The derivative of deposits in v, and their marginal cost."""
    grid, cost, deposit = steady.grid, steady.economy.model.illiquid, steady.rules.deposit.ravel()
    if cost is None:
        return sparse.csr_array((grid.size, grid.size)), deposit
    accounts = np.broadcast_to(np.maximum(grid.a, cost.floor), grid.shape).ravel()
    convex = cost.chi1 * cost.chi2 * np.abs(deposit / accounts) ** (cost.chi2 - 1)
    marginal = np.sign(deposit) * (cost.chi0 + convex)  # it equals v_a / v_b - 1
    in_a, in_b = grid.upwind(ILLIQUID, steady.rules.deposit), grid.upwind(LIQUID, -steady.rules.deposit)
    scale = (cost.chi2 - 1) * convex * (in_b @ steady.value.ravel())
    slope = np.divide(np.abs(deposit), scale, out=np.zeros(grid.size), where=scale > 0)
    return _rows(slope, in_a - _rows(1 + marginal, in_b)), marginal


def _influences(steady: Steady) -> tuple[dict[str, float], list[Floats]]:
    """Each total, and [total, point] its derivatives in the mass, the consumption and the cost at each point."""
    households, rules = steady.households, steady.rules
    values = totals.by_point(households, rules)
    mean = totals.means(values, steady.mass)
    levels = totals.statistics(mean)
    moved = [totals.statistics(mean | {name: mean[name] + STEP}) for name in mean]
    weights = np.imag([list(each.values()) for each in moved]).T / STEP.imag

    def combined(by_mean: Any) -> Floats:
        return weights @ np.array(
            [np.broadcast_to(each, steady.grid.shape).ravel() for each in by_mean], float
        )

    found = [combined(values.values())]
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
    spent = rules.consumption.ravel()
    value_of_a = grid.upwind(ILLIQUID, steady.households.illiquid_return) @ value
    utility = spent**-crra * income + value_of_a * illiquid_return + by_input({"discount": -steady.value})

    spent_by_v = _rows(-(spent ** (1 + crra)) / crra, grid.upwind(LIQUID, rules.saving))
    spent_by_p = income * (rules.saving.ravel() == 0)
    deposit_by_v, marginal_cost = _deposits(steady)
    # What a change in each drift does to the flows of households.
    liquid, illiquid = steady.households.drifts(rules)
    along_b, along_a = (
        _rows(mass, grid.upwind(LIQUID, liquid)).T,
        _rows(mass, grid.upwind(ILLIQUID, illiquid)).T,
    )
    levels, (by_mass, by_spent, by_cost) = _influences(steady)
    return Derivatives(
        levels,
        utility,
        along_a @ deposit_by_v - along_b @ (spent_by_v + _rows(1 + marginal_cost, deposit_by_v)),
        (along_b @ (income - spent_by_p).T + along_a @ illiquid_return.T).T,
        by_mass,
        by_spent @ spent_by_v + (by_cost * marginal_cost) @ deposit_by_v,
        by_spent @ spent_by_p.T,
    )

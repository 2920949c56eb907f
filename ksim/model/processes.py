"""The aggregate, income and discount factor chains that a model's parameters imply."""

from typing import NamedTuple

import numpy as np

from ksim.errors import InputError, unknown_name
from ksim.model.chains import IncomeChain
from ksim.model.checks import ROUNDING
from ksim.model.parameters import Model
from ksim.model.shocks import (
    Shock,
    ergodic_distribution,
    lattice_shock,
    lognormal_shock,
    normalised,
    pareto_shock,
    rouwenhorst,
)
from ksim.numerics.arrays import Floats


class AggregateProcess(NamedTuple):
    states: tuple[str, ...]
    transition: Floats  # [state, next state]
    frequency: Floats  # [state], in the long run
    tfp: Floats  # [state]
    labour_scale: Floats  # [state], multiplies every household's efficiency and benefit
    growth: Shock  # of the permanent level of labour input, by which all quantities are divided


class IncomeProcess(NamedTuple):
    """Income states persist. Within one, a household makes a fresh draw each period."""

    states: tuple[str, ...]
    transition: Floats  # [aggregate state, next aggregate state, income state, next income state]
    share: Floats  # [aggregate state, income state]
    efficiency: Floats  # [income state, draw]; zero is unemployment
    probability: Floats  # [income state, draw]; zero pads a short row


class TypeProcess(NamedTuple):
    beta: Floats  # [type]
    transition: Floats  # [type, next type]
    share: Floats  # [type]


def aggregate_process(model: Model) -> AggregateProcess:
    growth = lattice_shock(0)
    if model.aggregate:
        states, tfp = model.aggregate.states, np.array(model.aggregate.tfp)
        transition, labour_scale = normalised(model.aggregate.transition), np.ones(len(states))
    elif model.aggregate_risk == "ks":
        states, tfp, labour_scale = ("bad", "good"), 1 + model.tfp_gap * np.array([-1, 1]), np.ones(2)
        transition = np.where(np.eye(2), 1 - model.switch_probability, model.switch_probability)
    else:
        risky = model.aggregate_risk == "fbs"
        growth = lattice_shock(model.var_aggregate_permanent * risky)
        labour_scale, chance = lattice_shock(model.var_aggregate_transitory * risky)
        states = ("low", "normal", "high") if len(chance) == 3 else ("normal",)
        transition, tfp = np.tile(chance, (len(chance), 1)), np.ones(len(chance))
    frequency = ergodic_distribution(transition, "aggregate.transition")
    return AggregateProcess(states, transition, frequency, model.productivity * tfp, labour_scale, growth)


def type_process(model: Model) -> TypeProcess:
    chain, count = model.discount, model.beta_types
    beta = model.beta + model.beta_spread * (2 * np.arange(count) + 1 - count) / count
    if chain and chain.beta:
        beta = np.array(chain.beta)
    elif not 0 < beta[0] <= beta[-1] < 1:
        worst = count - 1 if beta[-1] >= 1 else 0
        raise InputError(
            f"beta_spread = {model.beta_spread:g} around beta = {model.beta:g} gives type {worst + 1} of "
            f"{count} a discount factor of {beta[worst]:.6g}. Every type needs 0 < beta < 1."
        )
    given = chain and (chain.transition or chain.shares)
    if given and len(given) != len(beta):
        raise InputError(f"The [discount] table has {len(given)} types, but beta_types is {len(beta)}.")
    if chain and chain.transition and not np.array_equal(chain.transition, np.eye(len(beta))):
        transition = normalised(chain.transition)
        return TypeProcess(beta, transition, ergodic_distribution(transition, "discount.transition"))
    share = normalised(chain.shares if chain and chain.shares else np.ones(len(beta)))
    if share.min() == 0:
        raise InputError("discount.shares has a type that nobody belongs to. Leave that type out.")
    return TypeProcess(beta, np.eye(len(beta)), share)


def income_process(model: Model, aggregate: AggregateProcess) -> IncomeProcess:
    income = _employment_process(model, aggregate)
    if model.var_persistent == 0:
        return income
    (level, share), transition = rouwenhorst(
        model.var_persistent, model.rho_persistent, model.persistent_states
    )
    return IncomeProcess(
        tuple(f"{state}, level {n}" for n in range(1, len(level) + 1) for state in income.states),
        np.kron(transition, income.transition).astype(float),
        np.kron(share, income.share).astype(float),
        np.kron(level[:, None], income.efficiency).astype(float),
        np.tile(income.probability, (len(level), 1)),
    )


def _employment_process(model: Model, aggregate: AggregateProcess) -> IncomeProcess:
    """All of income but its AR(1) part, which is independent of the rest."""
    is_pareto, count = model.transitory == "pareto", len(aggregate.states)
    theta = pareto_shock(model.pareto_tail) if is_pareto else lognormal_shock(model.var_transitory)
    if model.income:
        states, level = model.income.states, np.array(model.income.efficiency)
        transition, share = _own_chain(model.income, aggregate)
    elif model.aggregate_risk == "ks" and not model.aggregate:
        states, level = ("unemployed", "employed"), np.array([0.0, 1.0])
        transition, share = _krusell_smith_chain(model)
    else:
        # Independent employment is just one more draw, and needs no state.
        efficiency = np.append(0.0, theta.value)[None]
        probability = np.append(model.unemployment, (1 - model.unemployment) * theta.probability)[None]
        return IncomeProcess(
            ("all",), np.ones((count, count, 1, 1)), np.ones((count, 1)), efficiency, probability
        )
    certain = np.arange(len(theta.value)) == 0
    probability = np.where(level[:, None] > 0, theta.probability, certain)
    return IncomeProcess(states, transition, share, np.outer(level, theta.value), probability)


def _krusell_smith_chain(model: Model) -> tuple[Floats, Floats]:
    rate = np.array([model.unemployment_bad, model.unemployment_good])
    bad, good = 1 - 1 / (model.spell_bad or 2.5), 1 - 1 / (model.spell_good or 1.5)
    stay = np.array([[bad, 0.75 * good], [1.25 * bad, good]])
    if model.tfp_gap == 0 and rate[0] == rate[1] and model.spell_bad is None and model.spell_good is None:
        # Nothing makes one state worse than the other, so spells are no longer in either.
        switch = model.switch_probability
        stay[:] = (1 - switch) * np.trace(stay) / 2 + switch * (stay[0, 1] + stay[1, 0]) / 2
    lose = (rate[None, :] - rate[:, None] * stay) / (1 - rate[:, None])
    for what, chance in (("staying unemployed", stay), ("losing a job", lose)):
        for today, tomorrow in np.argwhere((chance < -1e-14) | (chance > 1)):
            raise InputError(
                f"With unemployment_bad = {rate[0]:g} and unemployment_good = {rate[1]:g}, the chance of {what} "
                f"from {('bad', 'good')[today]} to {('bad', 'good')[tomorrow]} would be "
                f"{chance[today, tomorrow]:.4g}. Bring the rates closer, or shorten spell_bad or spell_good."
            )
    unemployed = np.stack([stay, np.maximum(lose, 0)], axis=-1)
    return np.stack([unemployed, 1 - unemployed], axis=-1), np.stack([rate, 1 - rate], axis=-1)


def _own_chain(chain: IncomeChain, aggregate: AggregateProcess) -> tuple[Floats, Floats]:
    states, size = aggregate.states, len(chain.efficiency)
    index = {state.casefold(): z for z, state in enumerate(states)}
    listed = {}
    for move in chain.moves:
        for state in (move.today, move.tomorrow):
            if state.casefold() not in index:
                raise unknown_name("aggregate state in income.moves:", state, states)
        if (pair := (index[move.today.casefold()], index[move.tomorrow.casefold()])) in listed:
            raise InputError(f"income.moves lists the move from {move.today!r} to {move.tomorrow!r} twice.")
        listed[pair] = move.transition
    transition = np.tile(np.eye(size), (len(states), len(states), 1, 1))
    possible = [(int(z), int(following)) for z, following in np.argwhere(aggregate.transition > 0)]
    for z, following in possible:
        if (matrix := listed.get((z, following), chain.transition)) is None:
            raise InputError(
                f"[income] has no transition for the move from {states[z]!r} to {states[following]!r}."
            )
        transition[z, following] = normalised(matrix)

    flows = aggregate.transition[:, :, None, None] * transition
    ergodic_distribution(np.einsum("z,zyef->ef", aggregate.frequency, flows), "the income chain")
    joint = flows.transpose(0, 2, 1, 3).reshape(len(states) * size, -1)
    share = np.linalg.lstsq((np.eye(len(joint)) - joint + 1).T, np.ones(len(joint)))[0]
    share = normalised(np.where(share > 1e-13, share, 0).reshape(-1, size))
    for z, following in possible:
        reached = share[z] @ transition[z, following]
        # A gap that is small beside one can still be large beside a rare state.
        if (
            np.abs(reached - share[following]) > np.minimum(ROUNDING, 0.005 * share[following] + 1e-12)
        ).any():
            raise InputError(
                f"The shares of the income states must depend on today's aggregate state alone, or prices "
                f"would depend on the past. In {states[following]!r} they average {share[following].round(8)}, "
                f"but after {states[z]!r} they are {reached.round(8)}. Adjust that move's income transition."
            )
        # Spread the rounding error over the matrix, so that the shares are met exactly.
        old = transition[z, following]
        response = np.diag(reached) - (share[z][:, None] * old).T @ old
        tilt = np.linalg.solve(response + 1e-13 * np.eye(size), share[following] - reached)
        transition[z, following] = old * (1 + tilt - (old @ tilt)[:, None])
    return transition, share

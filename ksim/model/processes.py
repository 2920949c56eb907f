"""The aggregate, income and discount factor chains that a model's parameters imply."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ksim.errors import InputError
from ksim.model.generators import over_one_period, with_diagonal
from ksim.model.matrices import ROUNDING
from ksim.model.own_income import aggregate_moves, joint_blocks, own_chain
from ksim.model.parameters import Parameters
from ksim.model.shocks import (
    Shock,
    bounded_shock,
    ergodic_distribution,
    lattice_shock,
    lognormal_shock,
    normalised,
    pareto_shock,
    rouwenhorst,
    tauchen,
)
from ksim.numerics.arrays import Floats


class Autoregression(NamedTuple):
    name: str
    sd: float  # of the innovation
    persistence: float

    @property
    def spread(self) -> float:
        """The standard deviation in the long run."""
        return float(self.sd / np.sqrt(1 - self.persistence**2))


class AggregateProcess(NamedTuple):
    states: tuple[str, ...]
    transition: Floats  # [state, next state]
    frequency: Floats  # [state], in the long run
    tfp: Floats  # [state]
    labour_scale: Floats  # [state], multiplies every household's efficiency and benefit
    growth: Shock  # of the permanent level of labour input, by which all quantities are divided
    shocks: tuple[Autoregression, ...] = ()

    @property
    def rank(self) -> Floats:
        """[state], from 0 for the least productive."""
        return (self.tfp * self.labour_scale).argsort(kind="stable").argsort().astype(float)


class IncomeProcess(NamedTuple):
    """Income states persist. Within one, a household makes a fresh draw each period."""

    states: tuple[str, ...]
    transition: Floats  # [aggregate state, next aggregate state, income state, next income state]
    share: Floats  # [aggregate state, income state]
    efficiency: Floats  # [income state, draw]; zero is unemployment
    probability: Floats  # [income state, draw]; zero pads a short row
    home_income: Floats  # [income state, draw]
    adjusted: float = 0.0  # the most by which a transition probability was moved from what was asked for
    lags: bool = (
        False  # whether the shares depend on past aggregate states too, so that `share` is their mean
    )


class TypeProcess(NamedTuple):
    beta: Floats  # [type]
    transition: Floats  # [type, next type]
    share: Floats  # [type]


def aggregate_process(model: Parameters) -> AggregateProcess:
    growth = lattice_shock(0)
    if model.aggregate:
        states, tfp = model.aggregate.states, np.array(model.aggregate.tfp)
        transition, labour_scale = normalised(model.aggregate.transition or [[1]]), np.ones(len(states))
    elif model.aggregate_risk == "ks":
        states, tfp, labour_scale = ("bad", "good"), 1 + model.tfp_gap * np.array([-1, 1]), np.ones(2)
        transition = np.where(np.eye(2), 1 - model.switch_probability, model.switch_probability)
    else:
        risky = model.aggregate_risk == "fbs"
        growth = lattice_shock(model.var_aggregate_permanent * risky)
        labour_scale, chance = lattice_shock(model.var_aggregate_transitory * risky)
        states = (
            ("low", "normal", "high") if len(chance) == 3 else ("all" if model._normal_shocks else "normal",)
        )
        transition, tfp = np.tile(chance, (len(chance), 1)), np.ones(len(chance))
    if model.income and model.income.joint:
        transition = _from_joint(model, aggregate_moves(joint_blocks(model.income)), transition)
    elif model.aggregate and not model.aggregate.transition:
        raise InputError("[aggregate] needs the key 'transition', unless [income] has 'joint'.")
    frequency = ergodic_distribution(transition, "aggregate.transition")
    shocks = tuple(Autoregression(name, *values) for name, values in model._normal_shocks.items())
    return AggregateProcess(
        states, transition, frequency, model.productivity * tfp, labour_scale, growth, shocks
    )


def _from_joint(model: Parameters, found: Floats, stated: Floats) -> Floats:
    """The aggregate transition in a joint chain, if the rest of the model fits it."""
    count = len(model.aggregate.tfp) if model.aggregate else 2 * (model.aggregate_risk == "ks")
    if len(found) != count:
        raise InputError(
            f"income.joint has {len(found)} aggregate states. Give the productivity of each, "
            f"as tfp = [...] with {len(found)} entries in an [aggregate] table."
        )
    slack = ROUNDING + np.minimum(0.005, 0.05 * found)
    if model.aggregate and model.aggregate.transition and (np.abs(found - stated) > slack).any():
        raise InputError(
            f"aggregate.transition differs by {np.abs(found - stated).max():.3g} from the one that the blocks of "
            "income.joint sum to. Leave it out, or check the order of the aggregate states."
        )
    return found


def type_process(model: Parameters) -> TypeProcess:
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
    if chain and chain.transition and not np.array_equal(normalised(chain.transition), np.eye(len(beta))):
        transition = normalised(chain.transition)
        return TypeProcess(beta, transition, ergodic_distribution(transition, "discount.transition"))
    share = normalised(chain.shares if chain and chain.shares else np.ones(len(beta)))
    if share.min() == 0:
        raise InputError("discount.shares has a type that nobody belongs to. Leave that type out.")
    return TypeProcess(beta, np.eye(len(beta)), share)


def income_process(model: Parameters, aggregate: AggregateProcess) -> IncomeProcess:
    income = _employment_process(model, aggregate)
    if model.var_persistent:
        chain = tauchen if model.persistent_chain == "tauchen" else rouwenhorst
        levels, transition = chain(model.var_persistent, model.rho_persistent, model.persistent_states)
        income = _times(income, "level", levels, transition)
    for number, each in enumerate(model.earnings.components if model.earnings else (), 1):
        income = _times(income, f"component {number} at", each.levels, over_one_period(each.generator))
    if ages := model.ages:
        income = _times(income, "age", Shock(np.array(ages.earnings), ages.share), ages.transition)
        retired = ~income.efficiency.any(axis=1, keepdims=True)  # one draw will do for them
        certain = np.arange(income.probability.shape[1]) == 0
        income = income._replace(probability=np.where(retired, certain, income.probability))
        if not (model.income and model.income.home_income):
            income = income._replace(home_income=np.where(retired, model.home_income, income.home_income))
    return income


def _times(income: IncomeProcess, word: str, levels: Shock, transition: Floats) -> IncomeProcess:
    """With efficiency multiplied by an independent chain, whose state runs slowest."""
    level, share = levels
    return IncomeProcess(
        tuple(f"{state}, {word} {n}" for n in range(1, len(level) + 1) for state in income.states),
        np.kron(transition, income.transition).astype(float),
        np.kron(share, income.share).astype(float),
        np.kron(level[:, None], income.efficiency).astype(float),
        np.tile(income.probability, (len(level), 1)),
        np.tile(income.home_income, (len(level), 1)),
        income.adjusted,
        income.lags,
    )


def _transitory(model: Parameters) -> Shock:
    if model.work_disutility:  # the draws are the options of `household/jobs.py`, which has the shock itself
        return Shock(np.ones(3), np.ones(3) / 3)
    if model.transitory == "pareto":
        return pareto_shock(model.pareto_tail)
    return (bounded_shock if model.transitory == "bounded" else lognormal_shock)(model.var_transitory)


def _employment_process(model: Parameters, aggregate: AggregateProcess) -> IncomeProcess:
    """All of income but its AR(1) part, which is independent of the rest."""
    theta, count = _transitory(model), len(aggregate.states)
    if chain := model.income:
        states, level = chain.states, np.array(chain.efficiency)
        if chain.generator:
            chances = over_one_period(with_diagonal(chain.generator))
            chain = dataclasses.replace(chain, transition=tuple(map(tuple, chances)))
        transition, share, adjusted, lags = own_chain(
            chain, aggregate.states, aggregate.transition, aggregate.frequency
        )
    elif model.aggregate_risk == "ks" and not model.aggregate:
        states, level = ("unemployed", "employed"), np.array([0.0, 1.0])
        (transition, share, adjusted), lags = _krusell_smith_chain(model), False
    else:
        # Independent employment is just one more draw, and needs no state.
        efficiency = np.append(0.0, theta.value)[None]
        probability = np.append(model.unemployment, (1 - model.unemployment) * theta.probability)[None]
        if model.work_disutility:
            efficiency, probability = efficiency[:, 1:], probability[:, 1:]
        transition, share = np.ones((count, count, 1, 1)), np.ones((count, 1))
        return IncomeProcess(
            ("all",), transition, share, efficiency, probability, model.home_income * (efficiency == 0)
        )
    certain = np.arange(len(theta.value)) == 0
    probability = np.where(level[:, None] > 0, theta.probability, certain)
    at_home = (model.income and model.income.home_income) or model.home_income * (level == 0)
    home_income = np.outer(at_home, np.ones(len(certain)))
    return IncomeProcess(
        states, transition, share, np.outer(level, theta.value), probability, home_income, adjusted, lags
    )


def _krusell_smith_chain(model: Parameters) -> tuple[Floats, Floats, float]:
    """The transitions, the shares, and the most by which a chance was cut to keep it possible."""
    rate = np.array([model.unemployment_bad, model.unemployment_good])
    bad, good = 1 - 1 / (model.spell_bad or 2.5), 1 - 1 / (model.spell_good or 1.5)
    stay, cut = np.array([[bad, 0.75 * good], [1.25 * bad, good]]), 0.0
    if model.tfp_gap == 0 and rate[0] == rate[1] and model.spell_bad is None and model.spell_good is None:
        # Nothing makes one state worse than the other, so spells are no longer in either.
        switch = model.switch_probability
        stay[:] = (1 - switch) * np.trace(stay) / 2 + switch * (stay[0, 1] + stay[1, 0]) / 2
    if model.periods_per_year != 4:
        # The factors are quarterly. Unemployment jumps within one period however short, and in the limit
        # nobody finds a job as a slump begins, and nobody loses one as it ends.
        most = np.minimum((rate + 1e-300) / (rate[:, None] + 1e-300), 1.0)
        stay, cut = np.minimum(stay, most), float((stay - most).clip(0).max())
    lose = (rate[None, :] - rate[:, None] * stay) / (1 - rate[:, None])
    for what, chance in (("staying unemployed", stay), ("losing a job", lose)):
        for today, tomorrow in np.argwhere((chance < -1e-14) | (chance > 1)):
            if chance is lose and chance[today, tomorrow] > 1:
                advice = "Lower the rates, or lengthen spell_bad and spell_good."
            else:
                advice = (
                    f"Shorten spell_{('bad', 'good')[tomorrow]}{', or bring the rates closer' * (chance is lose)}. "
                    "If a period is not a quarter, set periods_per_year."
                )
            raise InputError(
                f"With unemployment_bad = {rate[0]:g} and unemployment_good = {rate[1]:g}, the chance of {what} "
                f"from {('bad', 'good')[today]} to {('bad', 'good')[tomorrow]} would be "
                f"{chance[today, tomorrow]:.4g}. {advice}"
            )
    unemployed = np.stack([stay, np.maximum(lose, 0)], axis=-1)
    return np.stack([unemployed, 1 - unemployed], axis=-1), np.stack([rate, 1 - rate], axis=-1), cut

"""The log-linear law of a representative agent, which is the first guess at every economy's."""

import numpy as np

from ksim.equilibrium.law import Form, Law
from ksim.model.aggregates import StateSpace
from ksim.numerics.arrays import Floats


def representative_law(space: StateSpace, capital: float) -> Law:
    rules = representative_rules(space, capital)
    return Law(rules.form, rules.coefficients[: 2 if space.economy.model._chooses_hours else 1])


def representative_rules(space: StateSpace, capital: float) -> Law:
    """log K', log labour, and log consumption less its steady state's, as one law of three equations.

    They are for the agent whose steady state is `capital`. In log deviations, and in units of capital:

    k' = R k + output (s + (1 - alpha) h) - spending c                    s is productivity
    h / frisch = s + alpha (k - h) - crra c + w                           w is the weight on utility
    w - crra c = E[ w' - crra c' + (rent (s' + (1 - alpha) (h' - k')) - tax') / R ]
    """
    economy, form = space.economy, Form(space, float(np.log(capital)))
    model, aggregate, average = economy.model, economy.aggregate, economy.averaged
    alpha, crra, gross_return = model.alpha, model.crra, average.prices(0, capital)[0]
    rent = gross_return - 1 + model.delta
    output, sensitivity = rent / alpha, rent / gross_return / crra  # output is over K
    frisch = 1 / economy.hours - 1 if model.leisure_weight else 1.0 if model.work_disutility else model.frisch
    supply = frisch / (1 + alpha * frisch)  # h = supply (s + alpha k - crra c + w)
    worked = (1 - alpha) * supply

    # Without h: k' = growth k - cost c + ..., and c = ahead c' + falling k' + ...
    growth = gross_return + output * worked * alpha
    cost = max(output - model.delta, 0.05 * output) + output * worked * crra
    ahead, falling = 1 + sensitivity * worked * crra, sensitivity * (1 - alpha) * (1 - supply * alpha)
    middle = (1 + ahead * growth + cost * falling) / (2 * ahead)
    slope = middle - np.sqrt(middle**2 - growth / ahead)
    response = (growth - slope) / cost  # of c to k
    feedback = ahead * response + falling

    def effects(expect: Floats, s: Floats, w: Floats, tax: Floats) -> Floats:
        """[k', h or c, outcome], for shocks whose values tomorrow are expected to be `expect` times today's."""
        product = s + worked * (s + w)
        news = (w - expect @ w + expect @ tax / gross_return) / crra - sensitivity * expect @ product
        system = (1 + feedback * cost) * np.eye(len(s)) - ahead * expect
        jump = np.linalg.solve(system, feedback * output * product + news)
        return np.array([output * product - cost * jump, supply * (s - crra * jump + w), jump])

    coefficients, slopes = (
        np.zeros((3, len(aggregate.states), len(form.terms))),
        np.array([slope, supply * (alpha - crra * response), response]),
    )
    expect, s = _chain(space, capital)
    found, count = effects(expect, s, 0 * s, 0 * s), len(aggregate.states)
    coefficients[:, :, 0] = found[:, :count] + form.centre * (np.eye(3)[0] - slopes)[:, None]
    coefficients[1, :, 0] += np.log(economy.labour)
    if len(s) > count:
        coefficients[:, :, 2 + len(aggregate.shocks)] = found[:, count:]
    coefficients[:, :, 1] = slopes[:, None]
    loadings = {"tfp": (1, 0, 0), "investment": (-1, 1 - crra, 0), "tax": (0, 0, 1)}
    for term, shock in enumerate(aggregate.shocks, 2):
        coefficients[:, :, term] = effects(
            np.array([[shock.persistence]]), *np.array(loadings[shock.name])[:, None]
        )
    return Law(form, coefficients)


def _chain(space: StateSpace, capital: float) -> tuple[Floats, Floats]:
    """The matrix that takes expectations, and log productivity, on the states' indicators.

    If the labour market lags, its coordinate comes after them.
    """
    economy, aggregate, average = space.economy, space.economy.aggregate, space.economy.averaged
    labour_share, states, index = (
        1 - economy.model.alpha,
        np.arange(len(aggregate.states)),
        len(aggregate.shocks),
    )
    s = np.log(aggregate.tfp / average.aggregate.tfp * (economy.labour / average.labour) ** labour_share)
    if len(space.names) == index:
        return aggregate.transition, s
    # Both are made linear in it around each state's mean, with one slope for all states.
    usual, step = space.usual_lag, 1e-3
    at, above = (
        space.at(states, np.outer(level, np.eye(index + 1)[-1]), capital) for level in (usual, usual + step)
    )
    expected, higher = (
        sum(
            chance * space.following(now, z, 1.0, np.zeros(index))[:, index]
            for z, chance in enumerate(aggregate.transition.T)
        )
        for now in (at, above)
    )
    persistence = aggregate.frequency @ (higher - expected) / step
    rise = labour_share * aggregate.frequency @ np.log(above.labour / at.labour) / step
    expect = np.block(
        [[aggregate.transition, np.c_[expected - persistence * usual]], [np.zeros(len(states)), persistence]]
    )
    return expect, np.append(s - rise * usual, rise)

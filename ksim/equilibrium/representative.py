"""The log-linear law of a representative agent, which is the first guess at every economy's."""

import numpy as np

from ksim.equilibrium.law import Form, Law
from ksim.model.aggregates import StateSpace
from ksim.numerics.arrays import Floats


def representative_law(space: StateSpace, capital: float) -> Law:
    """For the agent whose steady state is `capital`. In log deviations, and in units of capital:

    k' = R k + output (s + (1 - alpha) h) - spending c                    s is productivity
    h / frisch = s + alpha (k - h) - crra c + w                           w is the weight on utility
    w - crra c = E[ w' - crra c' + (rent (s' + (1 - alpha) (h' - k')) - tax') / R ]
    """
    economy, form = space.economy, Form(space, float(np.log(capital)))
    model, aggregate, average = economy.model, economy.aggregate, economy.averaged
    alpha, crra, gross_return = model.alpha, model.crra, average.prices(0, capital)[0]
    rent = gross_return - 1 + model.delta
    output, sensitivity = rent / alpha, rent / gross_return / crra  # output is over K
    supply = model.frisch / (1 + alpha * model.frisch)  # h = supply (s + alpha k - crra c + w)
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
        """[k' or h, outcome], for shocks whose values tomorrow are expected to be `expect` times today's."""
        product = s + worked * (s + w)
        news = (w - expect @ w + expect @ tax / gross_return) / crra - sensitivity * expect @ product
        system = (1 + feedback * cost) * np.eye(len(s)) - ahead * expect
        jump = np.linalg.solve(system, feedback * output * product + news)
        return np.array([output * product - cost * jump, supply * (s - crra * jump + w)])

    coefficients, slopes = (
        np.zeros((2, len(aggregate.states), len(form.terms))),
        [slope, supply * (alpha - crra * response)],
    )
    s = np.log(aggregate.tfp / average.aggregate.tfp * (economy.labour / average.labour) ** (1 - alpha))
    coefficients[:, :, 0] = effects(aggregate.transition, s, 0 * s, 0 * s)
    coefficients[:, :, 0] += [
        [(1 - slope) * form.centre] * len(s),
        np.log(economy.labour) - slopes[1] * form.centre,
    ]
    coefficients[:, :, 1] = np.array(slopes)[:, None]
    loadings = {"tfp": (1, 0, 0), "investment": (-1, 1 - crra, 0), "tax": (0, 0, 1)}
    for term, shock in enumerate(aggregate.shocks, 2):
        coefficients[:, :, term] = effects(
            np.array([[shock.persistence]]), *np.array(loadings[shock.name])[:, None]
        )
    return Law(form, coefficients[: 2 if model.frisch else 1])

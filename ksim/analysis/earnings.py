"""The risk in households' incomes, as closed forms and as a labour economist would estimate it."""

import numpy as np

from ksim.model.aggregates import Aggregates, incomes_at, prices_at
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers

# Carroll and Samwick's design: a seven-year panel, and differences of three years or more, which a
# short-lived shock does not reach. Households whose income ever falls very low are left out.
YEARS = 7
SHORTEST_GAP = 3
VERY_LOW = 0.2  # of the household's own mean
HOUSEHOLDS, PANELS = 500, 400


def permanent_income_variance(economy: Economy) -> float:
    """var(p) across households, from equation (7) of Carroll, Slacalek and Tokuoka.

    A simulated one would be too low, because much of the variance lies in the far tail.
    """
    psi, death = economy.permanent, economy.model.death
    if len(psi.value) == 1:
        return 0.0
    renewal = 1 - (1 - death) * float(psi.probability @ psi.value**2)
    return death / renewal - 1 if renewal > 0 else np.inf


def _pick(probabilities: Floats, rng: np.random.Generator) -> Integers:
    """One draw for each household, from probabilities[household, outcome] or probabilities[outcome]."""
    return (rng.random((HOUSEHOLDS, 1)) >= np.cumsum(probabilities, axis=-1)[..., :-1]).sum(axis=1)


def _annual_incomes(economy: Economy, given: Aggregates, rng: np.random.Generator) -> Floats:
    """[year, household], for households who live through all these periods."""
    states, by_date = (
        given.state,
        incomes_at(economy, prices_at(economy, given)) * given.investment_price[:, None, None],
    )
    first = np.kron(economy.types.share, given.shares[given.share_index[0]])
    row, permanent, incomes = _pick(first, rng), np.ones(HOUSEHOLDS), []
    for t, state in enumerate(states):
        if t:
            row = _pick(economy.transition[states[t - 1], state][row], rng)
            permanent = permanent * economy.permanent.value[_pick(economy.permanent.probability, rng)]
        incomes.append(permanent * by_date[t][row, _pick(economy.draw_probability[row], rng)])
    return np.reshape(incomes, (YEARS, -1, HOUSEHOLDS)).sum(axis=1)


def carroll_samwick(economy: Economy, given: Aggregates, seed: int) -> dict[str, float]:
    """Annual variances from var(log y[t + d] - log y[t]) = d permanent + 2 transitory, across households."""
    rng, gaps, variances = np.random.default_rng(seed), np.arange(SHORTEST_GAP, YEARS), []
    length = economy.model.periods_per_year * YEARS
    for first in np.linspace(0, len(given.state) - length, PANELS).astype(int):
        income = _annual_incomes(economy, given.at(np.arange(first, first + length)), rng)
        kept = np.log(income[:, income.min(axis=0) > VERY_LOW * income.mean(axis=0)])
        variances.append([(kept[gap:] - kept[:-gap]).var(axis=1).mean() for gap in gaps])
    permanent, intercept = np.polyfit(gaps, np.mean(variances, axis=0), 1)
    return {"permanent": float(permanent), "transitory": float(intercept / 2)}

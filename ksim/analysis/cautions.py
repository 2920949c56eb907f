"""What a reader must know before trusting a solution's numbers."""

import numpy as np

from ksim.analysis.aggregates import typical_period
from ksim.analysis.ranking import rank
from ksim.backends.lattice import Lattice
from ksim.backends.population import Population
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.equilibrium.stationary import grid_sizes, stationary_equilibria
from ksim.errors import ConvergenceError, InputError
from ksim.model.debt import unpayable_dates, unpayable_debt, where_it_binds
from ksim.model.economy import Economy
from ksim.model.notes import model_notes
from ksim.numerics.interpolation import lottery

# Beyond these, in percent, a summary says that the result needs care.
LARGE_DEN_HAAN = 1.0
LARGE_EULER = 0.1
LARGE_TAIL = 1.0
LARGE_BLUR = 2.0
LARGE_SHARE_ERROR = 0.2
LARGE_WAGE_NOISE = 1.0
LARGE_IMBALANCE = 3.0


def blur(start: Population) -> float:
    """The variance that the histogram's lotteries add to households' assets, in percent of the true one.

    Both are one period's, and relative to the household's wealth, so that the far tail does not dominate.
    """
    economy, savings, psi = start.economy, start.rules.grid.savings, start.economy.permanent
    cells = Lattice(start.period, start.weighted[:, :, None])
    saved, weight = cells.saving, cells.heads
    cell, along = lottery(savings, saved)
    along = along.clip(max=1)
    scaled = weight / (cells.assets - savings[0] + start.pricing_capital) ** 2
    mean = (weight * saved).sum(axis=(0, 1)) / np.maximum(weight.sum(axis=(0, 1)), 1e-300)
    true = (saved - mean) ** 2 + saved**2 * (psi.probability @ (psi.value - 1) ** 2 + economy.model.death)
    return float(
        100 * (scaled * along * (1 - along) * np.diff(savings)[cell] ** 2).sum() / (scaled * true).sum()
    )


def _top_tenth(population: Population) -> float:
    ranking = rank(Lattice(population.period, population.joint).points("wealth"))
    return float(100 * (1 - ranking.lorenz(np.array(0.9))))


def _grid_matters(start: Population, scale: float) -> bool:
    """Whether the blur shows in wealth shares, which it need not where lasting differences in income set them.

    Its effect falls with the square of the points, so it is a third of the change from half as many.
    """
    if (points := len(start.rules.grid.savings) // 2) < 50:
        return True
    try:
        coarser = stationary_equilibria(start.economy, grid_sizes(points), 100, 1e-4, lambda _: None)[0][-1]
    except (ConvergenceError, InputError):
        return True
    return scale * (_top_tenth(coarser) - _top_tenth(start)) / 3 > LARGE_SHARE_ERROR


def wage_noise(economy: Economy, agents: int) -> float:
    """The sampling error, in percent, of a panel's mean efficiency, if agents' income states were independent."""
    income = economy.averaged.income
    efficiency = (income.probability * income.efficiency).sum(axis=1)
    working = income.share[0] * (efficiency > 0)  # the unemployed are counted exactly
    mean = working @ efficiency / working.sum()
    return float(100 * np.sqrt(working @ (efficiency / mean - 1) ** 2 / agents))


def _pays_not_to_work(solved: Equilibrium) -> list[str]:
    economy, found = solved.economy, []
    for state, share in enumerate(economy.share):
        period = typical_period(solved, state)
        incomes = period.income + economy.model.hours * period.pay
        people = share[:, None] * economy.draw_probability
        jobless = incomes[(people > 0) & ~economy.employed]
        found.append((jobless.max(initial=0), np.average(incomes, weights=people * economy.employed)))
    jobless, working = max(found, key=lambda pair: pair[0] / pair[1])
    return [
        f"Not working pays more than working: the unemployed get up to {jobless:.3g}, and workers {working:.3g} on "
        f"average, after tax. benefit is a multiple of the hourly wage, and workers supply hours = "
        f"{economy.model.hours:.4g}; replacement_rate gives it as a share of earnings. home_income is in goods."
    ] * bool(jobless > 1.001 * working)


def _debt_beyond_means(solved: Equilibrium) -> list[str]:
    economy = solved.economy
    if solved.law is None or not (worst := unpayable_dates(economy, solved.kept)):
        return []
    if economy.model.borrowing_limit == 0:
        return [
            f"{unpayable_debt(economy, worst)} It is rare, but the Euler errors of the poorest are large."
        ]
    return [
        f"At times the poorest could not pay the interest on borrowing_limit = {economy.model.borrowing_limit:g}: "
        f"{where_it_binds(economy, worst)}. Fewer than one household in 10,000 is left unable to "
        "pay, but the Euler errors of those near the limit are large."
    ]


def cautions(solved: Equilibrium, errors: dict[str, dict[str, float]], gini: float) -> list[str]:
    model, start, options, notes = (
        solved.economy.model,
        solved.start,
        solved.options,
        model_notes(solved.economy),
    )
    if solved.law is None and model._risk not in ("none", "ar1"):
        notes.append(
            "The aggregate states do not differ, so this is the stationary equilibrium and has no law of motion."
        )
    notes += _pays_not_to_work(solved) + _debt_beyond_means(solved)
    scale = (len(start.rules.grid.savings) / options.grid) ** 2  # the start may be on fewer points
    if not np.isfinite(gini):
        notes.append("Total wealth is not positive, so there are no wealth shares.")
    elif gini > 2:
        notes.append("Debts nearly cancel assets, so shares of total wealth and the Gini say little.")
    elif start.economy.is_representative:
        notes.append(
            "Households face no risk of their own, so any wealth distribution would last, and here all are equal. "
            "For risk, set unemployment, var_transitory or var_persistent."
        )
    elif (tail := 100 * start.tail_share) > LARGE_TAIL:
        notes.append(
            f"{tail:.1f}% of wealth lies in the tail above the asset grid. "
            "Either mean wealth is close to infinite, or the grid is too coarse."
        )
    elif (added := blur(start) * scale) > LARGE_BLUR and _grid_matters(start, scale):
        notes.append(
            f"The grid adds {added:.0f}% to the variance of households' saving, so wealth inequality is "
            "overstated. Raise grid until the shares stop moving."
        )
    if (
        options.backend == "panel"
        and model.prices == "market"
        and (noise := wage_noise(solved.economy, options.agents)) > LARGE_WAGE_NOISE
    ):
        notes.append(
            f"So few agents are in the best-paid income states that sampling noise moves wages by about {noise:.1f}%. "
            "That biases the panel beyond its standard errors: use more agents, or the histogram."
        )
    aggregate, kept = solved.economy.aggregate, solved.history.state[options.burn_in :]
    seen, usual = (
        100 * np.bincount(kept, minlength=len(aggregate.states)) / len(kept),
        100 * aggregate.frequency,
    )
    if (seen - usual)[z := int((seen - usual).argmax())] > LARGE_IMBALANCE:
        notes.append(
            f"This history spends {seen[z]:.0f}% of its periods in the state {aggregate.states[z]!r}, "
            f"against {usual[z]:.0f}% in the long run. Means reflect that. "
            + ("Use more periods." if options.seed is None else "Without a seed, the history is balanced.")
        )
    if unseen := [repr(state) for state, share in zip(aggregate.states, seen, strict=True) if share == 0]:
        notes.append(
            f"This history never visits {', '.join(unseen)}, so the law there is extrapolated from the other "
            "states. If households' fear of it matters, use more periods."
        )
    if (gap := errors.get("den_haan", {"max": 0})["max"]) > LARGE_DEN_HAAN:
        notes.append(
            f"The law of motion misses K by up to {gap:.1f}%, so mean capital alone forecasts this economy poorly. "
            "Use --beliefs rich (beliefs='rich')."
            if options.beliefs == "mean"
            else f"Even the rich law of motion misses K by up to {gap:.1f}%. Set the result beside ksim crosscheck."
        )
    if (error := errors["euler"]["mean"]) > LARGE_EULER:
        notes.append(f"Euler errors average {error:.2f}%. Use a larger grid or capital_grid.")
    return notes

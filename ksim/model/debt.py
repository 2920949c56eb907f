"""The natural debt limit: the most on which the poorest can pay the interest."""

import math

import numpy as np

from ksim.errors import InputError
from ksim.model.aggregates import Aggregates, at_rest, incomes_at, prices_at
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats

_DATES_AT_ONCE = 2000


def _bounded_incomes(economy: Economy, given: Aggregates) -> Floats:
    """[date, row, draw]; infinite for what nobody gets, and for those who can always work more."""
    model, prices = economy.model, prices_at(economy, given)
    # The hours of those who work all they can, at the worst pay.
    most = 1.0 if model.leisure_weight else model.hours * (1 - 3 * model.var_transitory**0.5)
    earnings = prices.take_home[:, None, None] * economy.efficiency * most * model._chooses_hours
    bounded = economy.possible[given.state] & ~(economy.employed & (model.frisch > 0))
    return np.where(bounded, incomes_at(economy, prices) + earnings, np.inf)


def natural_limit(economy: Economy, given: Aggregates) -> Floats:
    """[date], at each one's prices. It is minus infinity where debt costs nothing."""
    parts = (given.at(slice(t, t + _DATES_AT_ONCE)) for t in range(0, len(given.state), _DATES_AT_ONCE))
    lowest = np.concatenate([_bounded_incomes(economy, part).min(axis=(1, 2)) for part in parts])
    worst_growth = economy.permanent.value[0] * economy.aggregate.growth.value[0] * (1 - economy.model.death)
    rate = prices_at(economy, given).gross_return / worst_growth - 1
    return np.where(rate > 0, -lowest / np.where(rate > 0, rate, 1), -np.inf)


def unpayable_dates(economy: Economy, given: Aggregates) -> Aggregates | None:
    """Those when the borrowing limit is beyond the natural one, the worst first. None if there are none."""
    if economy.model.borrowing_limit == 0 and not given.capital_tax.any():
        return None
    limits = natural_limit(economy, given)
    beyond = np.flatnonzero(
        economy.model.borrowing_limit < limits * (1 + 1e-9)
    )  # typed to ten digits, it is not
    return given.at(beyond[np.argsort(-limits[beyond], kind="stable")]) if len(beyond) else None


def check_debt(economy: Economy, capital: float) -> None:
    """Without aggregate risk."""
    if worst := unpayable_dates(economy, at_rest(economy, capital)):
        raise unpayable_debt(economy, worst)


def where_it_binds(economy: Economy, dates: Aggregates) -> str:
    now, states = dates.at(0), economy.aggregate.states
    rate, limit = prices_at(economy, now).gross_return[0] - 1, natural_limit(economy, now)[0] + 0.0
    place = [f"in the state {states[now.state[0]]!r}"] * (len(states) > 1)
    place += [f"at K = {now.capital[0]:.4g}"] * (economy.model.prices == "market")
    return f"{' '.join(place)}{', ' * bool(place)}with r = {rate:.3%}, the natural limit is {limit:.5g}"


def unpayable_debt(economy: Economy, dates: Aggregates, margin: float = 0.0) -> InputError:
    """At the first of these dates. `margin` is the share of the limit to stay clear of, if prices move with it."""
    model, now = economy.model, dates.at(0)
    safe, incomes = float(natural_limit(economy, now)[0]) * (1 - margin), _bounded_incomes(economy, now)[0]
    benefit = "benefit" if model.replacement_rate is None else "replacement_rate"
    relief = f", or raise {benefit} or home_income" * (not economy.employed.flat[incomes.argmin()])
    if incomes.min() < 0:
        return InputError(
            f"When the capital tax is {now.capital_tax[0]:.2%}, the lump-sum tax that pays for it leaves the poorest "
            f"an income of {incomes.min():.4g}. Lower tax_sd{relief}."
        )
    digits = 10.0 ** (2 - math.floor(math.log10(-safe))) if safe < 0 else 1.0
    return InputError(
        f"borrowing_limit = {model.borrowing_limit:g} is beyond what the poorest can repay out of their income of "
        f"{incomes.min():.4g}: {where_it_binds(economy, now)}. "
        f"Set borrowing_limit = {math.ceil(safe * digits) / digits:g}{' or above' * (safe < 0)}{relief}."
    )

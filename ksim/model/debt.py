"""The natural debt limit: the most on which the poorest can pay the interest."""

import math
from typing import Any

import numpy as np

from ksim.errors import InputError
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats, Integers


def natural_limit(economy: Economy, state: Any, capital: Any) -> Any:
    """At these prices; minus infinity where debt costs nothing. The arguments broadcast."""
    gross_return, wage = economy.prices(state, capital)
    worst_growth = economy.permanent.value[0] * economy.aggregate.growth.value[0] * (1 - economy.model.death)
    rate = gross_return / worst_growth - 1
    lowest = economy.incomes(state, wage).min(axis=(-2, -1), where=economy.possible[state], initial=np.inf)
    return np.where(rate > 0, -lowest / np.maximum(rate, 1e-300), -np.inf)


def is_repayable(economy: Economy, state: int, capital: float) -> bool:
    """The natural limit itself is, also when it was typed to ten digits."""
    return bool(economy.model.borrowing_limit >= natural_limit(economy, state, capital) * (1 + 1e-9))


def tightest(economy: Economy, states: Integers, capital: Floats) -> tuple[int, float]:
    """The aggregate state and the K, on a path, at which the natural limit is nearest to zero."""
    lowest = [(int(state), float(capital[states == state].min())) for state in np.unique(states)]
    return max(lowest, key=lambda pair: float(natural_limit(economy, *pair)))


def check_debt(economy: Economy, state: int, capital: float) -> None:
    if not is_repayable(economy, state, capital):
        raise unpayable_debt(economy, state, capital)


def where_it_binds(economy: Economy, state: int, capital: float) -> str:
    rate, states = economy.prices(state, capital)[0] - 1, economy.aggregate.states
    place = f" in the state {states[state]!r}" * (len(states) > 1)
    place += f" at K = {capital:.4g}" * (economy.model.prices == "market")
    limit = float(natural_limit(economy, state, capital)) + 0.0
    return (
        f"{place.lstrip()}{',' * bool(place)} with r = {rate:.3%}, the natural limit is {limit:.5g}".lstrip()
    )


def unpayable_debt(economy: Economy, state: int, capital: float, margin: float = 0.0) -> InputError:
    """`margin` is the share of the limit to stay clear of, if prices would move with it."""
    model, safe = economy.model, float(natural_limit(economy, state, capital)) * (1 - margin)
    digits = 10.0 ** (2 - math.floor(math.log10(-safe))) if safe < 0 else 1.0
    advice = f"Set borrowing_limit = {math.ceil(safe * digits) / digits:g}{' or above' * (safe < 0)}"
    incomes = np.where(
        economy.possible[state], economy.incomes(state, economy.prices(state, capital)[1]), np.inf
    )
    if not economy.employed.flat[incomes.argmin()]:
        benefit = "benefit" if model.replacement_rate is None else "replacement_rate"
        advice += f", or raise {benefit} or home_income"
    return InputError(
        f"borrowing_limit = {model.borrowing_limit:g} is beyond what the poorest can repay out of their income of "
        f"{incomes.min():.4g}: {where_it_binds(economy, state, capital)}. {advice}."
    )

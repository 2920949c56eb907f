"""Prices, taxes and incomes. These formulas serve arrays in Python and single numbers in kernels."""

from typing import Any, NamedTuple

from ksim.numerics.jit import subroutine


class Prices(NamedTuple):
    gross_return: Any  # after tax
    wage: Any  # per unit of labour input
    take_home: Any  # a household's pay per unit of its efficiency and hours, after tax
    benefit: Any
    transfer: Any  # the rebate of the capital tax
    goods: Any  # the price of consumption, where all else is in units of capital


@subroutine
def factor_prices(tfp: Any, labour: Any, capital: Any, alpha: float, delta: float) -> tuple[Any, Any]:
    """The Cobb-Douglas firm's gross return on capital, and its wage per efficiency unit."""
    output_per_unit = tfp * (capital / labour) ** alpha
    return 1 - delta + alpha * output_per_unit * labour / capital, (1 - alpha) * output_per_unit


@subroutine
def period_prices(given: Any, t: Any, capital: Any, labour: Any, alpha: float, delta: float) -> Prices:
    """At the dates `t` of some `Aggregates`, if these were K and labour input."""
    goods, scale = 1 / given.investment_price[t], given.scale[t]
    gross_return, wage = factor_prices(given.tfp[t] * goods, labour, capital, alpha, delta)
    levy, labour_tax = given.capital_tax[t] * goods, given.benefit[t] * given.unemployment[t] * scale / labour
    return Prices(
        gross_return - levy,
        wage,
        wage * scale * (1 - labour_tax),
        wage * scale * given.benefit[t],
        levy * capital,
        goods,
    )


@subroutine
def given_income(prices: Prices, fixed_work: Any, jobless: Any, home_income: Any, wage_scale: Any) -> Any:
    """All non-capital income that a household does not choose."""
    paid = prices.take_home * fixed_work + prices.benefit * jobless
    return wage_scale * paid + prices.goods * home_income + prices.transfer

"""The competitive Cobb-Douglas firm."""

from typing import Any

from ksim.numerics.jit import kernel


def factor_prices(tfp: Any, labour: Any, capital: Any, alpha: float, delta: float) -> tuple[Any, Any]:
    """The gross return on capital, and the wage per efficiency unit."""
    output_per_unit = tfp * (capital / labour) ** alpha
    return 1 - delta + alpha * output_per_unit * labour / capital, (1 - alpha) * output_per_unit


compiled_factor_prices = kernel(factor_prices)

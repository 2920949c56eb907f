"""The same firm and shocks with simpler households (appendix A.5 of the paper).

Savers hold all the capital, and discount at its steady-state return. Spenders consume their wages. There is no
government, death or liquid asset.
"""

import numpy as np

from ksim.continuous.derivatives import inputs, wage_names
from ksim.continuous.dynamics import Block, Dynamics, solve_dynamics
from ksim.continuous.steady import Steady
from ksim.errors import InputError


def twin(steady: Steady, spenders: float) -> Dynamics:
    """`spenders` is their share of households and of wages. Without any, the savers are a representative agent."""
    economy, rate, capital = steady.economy, steady.factors.rate, steady.capital
    if rate <= 0:
        raise InputError(
            f"A twin discounts at the return on capital, which must be positive, and is {rate:.4g}."
        )
    names = ("capital", "savers", *inputs(economy))
    row = dict(zip(names, np.eye(len(names)), strict=True))
    wages = steady.factors.wages @ economy.firm.labour
    paid = economy.firm.labour @ [row[name] for name in wage_names(economy)]
    spent = row["savers"] + spenders * paid
    saved = paid + rate * row["capital"] + capital * row["interest_rate"] - spent
    growth = (row["interest_rate"] - row.get("discount", 0.0)) / economy.model.crra
    block = Block(
        {"capital": capital, "consumption": float(wages + rate * capital)},
        saved[None],
        ((1 - spenders) * wages + rate * capital) * growth[None],
        np.array([row["capital"], spent]),
    )
    return solve_dynamics(economy, block)

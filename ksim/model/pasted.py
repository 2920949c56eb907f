"""Recognising the joint chain of aggregate and income states, pasted in as if it were the income chain."""

import numpy as np

from ksim.errors import InputError
from ksim.model.chains import IncomeChain
from ksim.model.economy import Economy
from ksim.model.matrices import rounding_errors
from ksim.model.own_income import aggregate_moves, split_joint
from ksim.numerics.arrays import Floats


def _as_joint(chain: IncomeChain | None) -> list[tuple[list[float], Floats]]:
    """Each way to read the chain as a joint one: the efficiencies, listed once, and the aggregate transition."""
    if chain is None or chain.transition is None or chain.moves:
        return []
    incomes = np.column_stack([chain.efficiency, chain.home_income or chain.efficiency])
    readings = []
    for size in (size for size in range(2, len(incomes)) if len(incomes) % size == 0):
        for reordered in (False, True):
            copies = (
                incomes.reshape(size, -1, 2).swapaxes(0, 1) if reordered else incomes.reshape(-1, size, 2)
            )
            if (copies == copies[0]).all():
                errors = rounding_errors(chain.transition)[0]
                if blocks := split_joint(np.array(chain.transition), errors, size, reordered):
                    readings.append((copies[0, :, 0].tolist(), aggregate_moves(blocks)))
    return readings


def _advice(efficiency: list[float]) -> str:
    return (
        f"In [income], write efficiency = [{', '.join(f'{level:.10g}' for level in efficiency)}], "
        "and call the matrix joint in place of transition"
    )


def refuse_pasted_joint(economy: Economy) -> None:
    """Not a check of the model itself, because a result that was saved with one must still open."""
    chain, moves = economy.model.income, economy.aggregate.transition
    for efficiency, found in _as_joint(chain):
        if chain and found.shape == moves.shape:
            is_the_cycle = min(np.abs(found - each).max() for each in (moves, moves[::-1, ::-1])) < 0.005
            if is_the_cycle or not chain.has_names:
                raise InputError(
                    f"income.transition looks like the joint chain of the {len(moves)} aggregate states and "
                    f"{len(efficiency)} income states: the efficiencies repeat, and its blocks sum to an aggregate "
                    "transition. As it stands, each household would have a business cycle of its own. "
                    f"{_advice(efficiency)}."
                    + " If that is what you mean, name the income states in states."
                    * (not is_the_cycle)
                )


def pasted_joint_notes(economy: Economy) -> list[str]:
    chain = economy.model.income
    return [
        f"income.transition has the form of a joint chain with {len(found)} aggregate states, but was solved as "
        f"each household's own risk. If it is one: {_advice(efficiency).replace('In', 'in', 1)}, and give each "
        "aggregate state's tfp in [aggregate]. If not, name the income states in states."
        for efficiency, found in _as_joint(chain)[:1]
        if chain and not chain.has_names
    ]

"""All that the linear methods know of households: a step backward, a step forward, and their derivatives.

    rule[t] = backward(rule[t + 1], conditions[t + 1])
    state[t], totals[t] = forward(state[t - 1], rule[t], conditions[t])

The rule is consumption at each level of saving, and the state is the histogram of saving at the end of a
period. Both are flat here. The totals are those of TOTALS.
"""

from typing import Any, NamedTuple, Protocol

from ksim.numerics.arrays import Floats, Sparse

TOTALS = ("saving", "labour", "consumption")

STEP: Any = 1e-30j  # a step this way gives exact derivatives of what is smooth


class Conditions(NamedTuple):
    """What households take as given. The first axis is the period or, in a derivative, the aggregate."""

    gross_return: Floats  # on last period's saving, net of taxes and of growth
    discount: Floats  # multiplies beta between last period and this, because of growth
    wage: Floats
    assets: Floats  # last period's aggregate saving
    income: Floats  # [., row, draw] with the transfer, and without the pay for chosen hours
    transition: Floats  # [., last period's row, row]; one entry stands for all if it never moves
    share: Floats  # [., row], likewise


class Derivatives(NamedTuple):
    """Of both steps at the steady state. Rules are in logs, and `aggregate` moves the conditions."""

    rule_by_rule: Sparse  # [rule, next period's rule]
    rule_by_aggregate: Floats  # [rule, aggregate of next period's conditions]
    state_by_state: Sparse  # [state, last period's state]
    state_by_rule: Sparse
    state_by_aggregate: Floats  # [state, aggregate]
    total_by_state: Floats  # [total, last period's state]
    total_by_rule: Floats
    total_by_aggregate: Floats
    importance: Floats  # [state], how much each point matters: its mass, and more if its people are poor
    mass: Floats  # [state]
    conserved: Floats  # [any, state], sums of the state that nothing can change
    node: Any  # [state], its place on the saving grid


class Households(Protocol):
    @property
    def savings(self) -> Floats:
        """The grid."""
        ...

    def respond(self, conditions: Conditions) -> tuple[Floats, Floats]:
        """Totals[period, total] and the histogram[period, savings], from and back to the steady state."""
        ...

    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives: ...

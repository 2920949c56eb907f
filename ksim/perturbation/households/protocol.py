"""All that the solvers know of households: their inputs and totals, two steps, and the steps' derivatives.

    rule[t] = backward(rule[t + 1], conditions[t + 1])
    state[t], totals[t] = forward(state[t - 1], rule[t], conditions[t])

The rule is consumption at each level of saving, and the state is the histogram of saving at the end of a
period. Both are flat. Each step takes a run of periods, so that a transition need not loop in Python.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ksim.numerics.arrays import Floats, Integers, Sparse

STEP: Any = 1e-30j  # a step this way gives exact derivatives of what is smooth


class Conditions(NamedTuple):
    """What households take as given. The first axis is the period or, in a derivative, the aggregate."""

    gross_return: Floats  # on last period's saving, net of taxes and of growth
    discount: Floats  # multiplies beta between last period and this, because of growth
    wage: Floats  # after tax
    assets: Floats  # last period's aggregate saving
    income: Floats  # [., row, draw] with the transfer, and without the pay for chosen hours
    transition: Floats  # [., last period's row, row]; one entry stands for all if it never moves
    share: Floats  # [., row], likewise
    efficiency: Floats  # [., row], likewise: multiplies the pay for chosen hours

    def at(self, periods: slice) -> "Conditions":
        count = len(self.gross_return)
        return Conditions._make(each[periods] if len(each) == count else each for each in self)

    def moved(self, change: "Conditions", aggregate: int, step: float) -> "Conditions":
        """These of one period, after a step in one aggregate. `change` is their derivative."""
        slopes = change.at(slice(aggregate, aggregate + 1))
        return Conditions._make(level + step * slope for level, slope in zip(self, slopes, strict=True))

    def only(self, names: tuple[str, ...]) -> "Conditions":
        """With NaN for all else, so that a household cannot use what it does not declare."""
        return self._replace(
            **{name: np.nan * getattr(self, name) for name in self._fields if name not in names}
        )


class Outcome(NamedTuple):
    state: Floats  # at the end
    totals: Floats  # [period, total]
    wealth: Floats  # [period, savings]: the state, added up over rows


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
    kept: Integers  # [state], its place in the households' own state and rule. Nobody visits the rest


class Households(Protocol):
    @property
    def inputs(self) -> tuple[str, ...]:
        """The fields of `Conditions` that the steps read."""
        ...

    @property
    def totals(self) -> tuple[str, ...]:
        """They include saving, labour and consumption. Any others are reported."""
        ...

    @property
    def savings(self) -> Floats:
        """The grid."""
        ...

    @property
    def rule(self) -> Floats:
        """In the steady state, as is `state`."""
        ...

    @property
    def state(self) -> Floats: ...

    def backward(self, rule: Floats, given: Conditions) -> Floats:
        """[period, :]: the rule before each of these periods, and then `rule`, which is that of the last."""
        ...

    def forward(self, state: Floats, rules: Floats, given: Conditions) -> Outcome:
        """Through these periods. `rules` may be overwritten."""
        ...

    def differentiate(self, steady: Conditions, change: Conditions) -> Derivatives: ...


def respond(households: Households, given: Conditions) -> Outcome:
    """To a foreseen path, from the steady state's histogram and back to its rule."""
    return households.forward(
        households.state, households.backward(households.rule, given.at(slice(1, None))), given
    )

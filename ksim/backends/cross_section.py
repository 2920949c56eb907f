"""Households at one date, in the form that every distributional statistic reads."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ksim.numerics.arrays import Floats, Integers

# A ratio is the level divided by permanent income. Income is non-capital income.
Variable = Literal[
    "wealth", "wealth_ratio", "income", "income_ratio", "permanent_income", "employed", "type", "age",
    "liquid", "illiquid", "status", "hand_to_mouth", "skilled",
]  # fmt: skip
STATUSES = ("borrowers", "poor hand-to-mouth", "wealthy hand-to-mouth", "liquid savers")


class Points(NamedTuple):
    """One variable over weighted points, in any order, with the mean one-period MPC at each."""

    value: Floats
    weight: Floats
    mpc: Floats


class CrossSection(Protocol):
    """A population that can be seen one variable at a time.

    A histogram has millions of cells, but few distinct values of any one variable. Asking for one
    variable lets it merge the cells that agree on it.
    """

    def points(self, variable: Variable) -> Points: ...

    def with_leisure(self) -> "CrossSection":
        """The same households, whose MPC also counts the earnings that they give up: all that is not saved."""
        ...


@dataclass(frozen=True)
class Households:
    """A cross-section with one entry per household: the agents of a panel, the rows of a survey, or weighted points."""

    weight: Floats
    wealth: Floats
    permanent_income: Floats | None = None
    income: Floats | None = None
    employed: Floats | None = None
    type: Floats | None = None
    mpc: Floats | None = None
    unsaved: Floats | None = None
    age: Floats | Integers | None = None
    liquid: Floats | None = None
    illiquid: Floats | None = None
    status: Floats | None = None
    hand_to_mouth: Floats | None = None
    skilled: Floats | None = None

    def with_leisure(self) -> "Households":
        return replace(self, mpc=self.unsaved)

    def _values(self, variable: Variable) -> Floats:
        value: Floats | None = getattr(self, variable.removesuffix("_ratio"))
        if value is None:
            raise KeyError(variable)
        return value / self._values("permanent_income") if variable.endswith("_ratio") else value

    def points(self, variable: Variable) -> Points:
        value = self._values(variable)
        return Points(value, self.weight, np.full(len(value), np.nan) if self.mpc is None else self.mpc)

    def select(self, rows: slice) -> "Households":
        return replace(
            self, **{name: values[rows] for name, values in vars(self).items() if values is not None}
        )

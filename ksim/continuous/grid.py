"""The points of both assets, and upwind differences on them."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import exprel

from ksim.errors import InputError
from ksim.model.continuous import ContinuousEconomy
from ksim.model.topics.time import AssetGrid
from ksim.numerics.arrays import Floats, Sparse
from ksim.numerics.memory import require_memory

ILLIQUID, LIQUID = 0, 1  # the axes
FEWEST = 5


def full_layout(economy: ContinuousEconomy, points: int | None = None) -> AssetGrid:
    """The model's [asset_grid] with nothing unset, and in proportion to `points` for the asset that is capital."""
    model, factors = economy.model, economy.factors(economy.usual_rate)
    quarter = factors.output * model.periods_per_year / 4
    usual: dict[str, Any] = {"points": 1000, "top": 200 * quarter, "power": 3}
    if model.illiquid:
        usual = {"points": 40, "top": 40 * quarter, "power": 3}
        usual |= {"illiquid_points": 80, "illiquid_top": 200 * quarter, "illiquid_power": 4}
    usual |= {
        name: value for name, value in vars(model.asset_grid or AssetGrid()).items() if value is not None
    }
    usual.setdefault("debt_points", usual["points"] // 4)
    layout = AssetGrid(**usual | ({} if model.borrowing_limit else {"debt_points": None}))
    return layout if points is None else scaled(layout, points / capital_points(layout))


def capital_points(layout: AssetGrid) -> int:
    return layout.illiquid_points or layout.points or 0


def scaled(layout: AssetGrid, factor: float) -> AssetGrid:
    counts: dict[str, Any] = {
        name: max(round(factor * count), 1 if name == "debt_points" else FEWEST)
        for name, count in vars(layout).items()
        if name.endswith("points") and count
    }
    return dataclasses.replace(layout, **counts)


def check_size(economy: ContinuousEconomy, layout: AssetGrid, vectors: int = 0) -> None:
    """`vectors` are those of a reduction, which also keeps several sets of factors."""
    states = len(economy.share)
    cells = (layout.illiquid_points or 1) * ((layout.points or 0) + (layout.debt_points or 0))
    factors = 3 * np.log2(cells) if layout.illiquid_points else 10 * states
    numbers = cells * states * (factors * (4 if vectors else 2) + 80 + 1.5 * vectors)
    require_memory(
        8.0 * numbers, f"A grid of {cells * states:,} points", "Use a smaller grid, or fewer income states."
    )


def _value_steps(points: Floats, human_wealth: Floats, curvature: float) -> Floats:
    """Differences are taken in (a + human wealth)^(1 - curvature), in which the v of the rich is a straight line.

    The return moves them up the grid and their withdrawals down. With plain differences that would be a risk, against
    which they would save without end.
    """
    whole = points[:, None, None] + human_wealth
    rise, steps = np.diff(np.log(whole), axis=0), np.zeros((2, *whole.shape))
    steps[0, 1:] = 1 / (whole[1:] * rise * exprel((curvature - 1) * rise))
    steps[1, :-1] = 1 / (whole[:-1] * rise * exprel((1 - curvature) * rise))
    return steps


@dataclass(frozen=True, eq=False)
class Grid:
    illiquid: Floats
    liquid: Floats  # it has a point at zero
    states: int
    is_net: bool  # the scheme: see choices
    value_steps: Floats  # [down, up][a, 1, z]: what turns differences of v along a into slopes

    @classmethod
    def of(cls, economy: ContinuousEconomy, layout: AssetGrid) -> "Grid":
        assert layout.points and layout.top and layout.power
        liquid, illiquid = layout.top * np.linspace(0, 1, layout.points) ** layout.power, np.zeros(1)
        if layout.debt_points:  # consumption bends most at the limit and at zero
            even = 2 * np.arange(layout.debt_points) / layout.debt_points - 1
            owed = (1 - np.sign(even) * (1 - (1 - np.abs(even)) ** 2.5)) / 2
            liquid = np.append(economy.model.borrowing_limit * owed, liquid)
        if layout.illiquid_points and layout.illiquid_top and layout.illiquid_power:
            illiquid = (
                layout.illiquid_top * np.linspace(0, 1, layout.illiquid_points) ** layout.illiquid_power
            )
            first = max(layout.illiquid_points // 4, 2)
            illiquid[:first] = np.linspace(0, illiquid[first - 1], first)
        if (
            min(np.diff(each).min(initial=np.inf) / max(each[-1], 1e-300) for each in (liquid, illiquid))
            < 1e-15
        ):
            raise InputError(
                "Some points of the asset grid lie too close to tell apart. Lower its power or its points."
            )
        is_net = layout.scheme != "ahn" or len(illiquid) == 1
        steps = _value_steps(illiquid, economy.human_wealth, economy.model.crra * is_net)
        return cls(illiquid, liquid, len(economy.share), is_net, steps)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.illiquid), len(self.liquid), self.states

    @property
    def size(self) -> int:
        return len(self.illiquid) * len(self.liquid) * self.states

    @property
    def has_two_assets(self) -> bool:
        return len(self.illiquid) > 1

    @property
    def a(self) -> Floats:
        return self.illiquid[:, None, None]

    @property
    def b(self) -> Floats:
        return self.liquid[None, :, None]

    @property
    def capital(self) -> Floats:
        return self.a if self.has_two_assets else self.b

    @property
    def zero(self) -> int:
        """The place of b = 0."""
        return int(np.searchsorted(self.liquid, 0))

    @cached_property
    def inverse_steps(self) -> tuple[tuple[Floats, Floats], ...]:
        """[axis][down, up]: one over the distance to the neighbour, and zero where there is none."""
        found = []
        for points in (self.a, self.b):
            inverse = 1 / np.diff(points.ravel())
            found.append(
                (np.append(0, inverse).reshape(points.shape), np.append(inverse, 0).reshape(points.shape))
            )
        return tuple(found)

    def stride(self, axis: int) -> int:
        return self.states * (len(self.liquid) if axis == ILLIQUID else 1)

    def steps(self, axis: int, of_value: bool) -> Any:
        return self.value_steps if of_value and axis == ILLIQUID else self.inverse_steps[axis]

    def upwind(self, axis: int, drift: Floats, of_value: bool = False) -> Sparse:
        """The matrix that takes slopes along an axis, each towards the side to which `drift` points."""
        down, up = self.steps(axis, of_value)
        drift = np.broadcast_to(drift, self.shape)
        weight, rows = ((drift > 0) * up - (drift < 0) * down).ravel(), np.arange(self.size)
        neighbours = rows + self.stride(axis) * np.sign(weight).astype(int)
        entries = np.column_stack([weight, -weight]).ravel(), np.column_stack([neighbours, rows]).ravel()
        return sparse.csr_array((*entries, 2 * np.arange(self.size + 1)), (self.size, self.size))

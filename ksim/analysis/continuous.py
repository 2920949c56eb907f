"""The standard results of a steady state in continuous time."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ksim.analysis.findings import Findings, Table
from ksim.analysis.groups import Group, parse_groups
from ksim.analysis.profile import Profile, compounded, curves, group_mpc
from ksim.analysis.ranking import TOP_GROUPS
from ksim.backends.cross_section import STATUSES, Households
from ksim.continuous.derivatives import wage_names
from ksim.continuous.grid import capital_points, scaled
from ksim.continuous.spending import expected_consumption, propensity
from ksim.continuous.steady import AT_TOP, Steady, at_rate, find_steady
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.errors import ConvergenceError, InputError
from ksim.model.continuous import ContinuousEconomy
from ksim.model.notes import model_notes
from ksim.model.presets import PRESETS
from ksim.numerics.arrays import Floats
from ksim.numerics.blas import one_blas_thread

TRANSFER = 0.02  # of a quarter's output: the paper's $500
KEPT = 40  # periods
# Grid errors that draw a note: relative, in points, absolute.
ROUGH = {"capital": 0.01, "wealth": 1.0, "mpc": 0.02}


def status(steady: Steady) -> Floats:
    """[a, b, 1]: the place in STATUSES."""
    a, b = steady.grid.a, steady.grid.b
    return np.select([b < 0, b > 0, a > 0], [0.0, 3.0, 2.0], 1.0)


def percentile(mass: Floats, share: float) -> int:
    """The first place with this share of the mass at or before it."""
    return int(np.searchsorted(mass.cumsum(), share * mass.sum()))


def portfolio(steady: Steady) -> dict[str, float]:
    """The moments of the paper's Table 6: each asset over annual output, and three groups in percent."""
    people = 100 * np.bincount(
        status(steady).astype(int).ravel(), steady.mass.sum(axis=2).ravel(), len(STATUSES)
    )
    year = steady.output * steady.economy.model.periods_per_year
    return {
        "illiquid_output": steady.capital / year,
        "liquid_output": steady.total(steady.grid.b) / year,
        "poor": float(people[1]),
        "wealthy": float(people[2]),
        "borrowers": float(people[0]),
    }


def top_notes(steady: Steady) -> list[str]:
    assets = {
        "top": "liquid wealth" if steady.grid.has_two_assets else "wealth",
        "illiquid_top": "illiquid wealth",
    }
    return [
        f"{people:.2%} of households are at or near the top of the grid for {assets[name]}, "
        f"{getattr(steady.layout, name):.4g}, and hold {held:.1%} of it. They would hold more, so raise "
        f"asset_grid.{name} to see what that changes."
        for name, (people, held) in steady.at_top.items()
        if held > AT_TOP
    ]


def paper_notes(steady: Steady) -> list[str]:
    """Whether the economy with two assets is on the paper's grid, and whether the paper's scheme suits it."""
    if not steady.grid.is_net and steady.economy.model.crra != 1:
        return [
            "The paper's scheme adds a risk of its own, which distorts saving unless crra is 1. "
            "Set asset_grid.scheme = 'net'."
        ]
    paper = PRESETS["ahn-two-asset"].values["asset_grid"]
    if vars(steady.economy.model.asset_grid or steady.layout) != paper:
        return []
    if vars(steady.layout) == paper:
        return ["This is the grid of Ahn and others, on which ahn-two-asset replicates their paper."]
    return [
        "This is not the grid on which Ahn and others calibrated their parameters, so their targets are missed."
    ]


class ContinuousFindings(Findings):
    def __init__(self, steady: Steady, options: dict[str, Any], **known: Any) -> None:
        self.steady, self.options = steady, options
        self._consumption: dict[tuple[float, ...], list[Floats]] = {}
        vars(self).update(known)

    @property
    def equilibrium(self) -> Equilibrium:
        raise InputError(
            f"{self.economy.model.name} is in continuous time, and this is for discrete time. distribution() has "
            "each point's consumption, saving and MPC, and ksim.linearize gives the dynamics."
        )

    @property
    def economy(self) -> ContinuousEconomy:
        return self.steady.economy

    @property
    def wage(self) -> float:
        """The mean, per unit of efficiency."""
        return float(np.average(self.steady.factors.wages, weights=self.economy.firm.labour))

    def households(self, mpc: Floats | None = None, wealth: Floats | None = None) -> Households:
        steady, economy, grid = self.steady, self.economy, self.steady.grid
        columns = {
            "weight": steady.mass,
            "wealth": grid.a + grid.b if wealth is None else wealth,
            "permanent_income": self.wage,
            "income": economy.income(steady.factors.wages),
            "employed": economy.work > 0,
            "type": 0,
            "mpc": 0 if mpc is None else mpc,
            "liquid": grid.b,
            "illiquid": grid.a,
            "status": status(steady),
            "hand_to_mouth": grid.b == 0,
            "skilled": economy.skill,
        }
        return Households(
            **{name: np.broadcast_to(each, grid.shape).ravel() * 1.0 for name, each in columns.items()}
        )

    def _profile_of(self, wealth: Floats | None) -> Profile:
        found = curves(self.households(wealth=wealth), self.economy.base)
        return Profile(
            {name: curve[None, None] for name, curve in found.items()}, np.ones(1), self.steady.mass
        )

    @cached_property
    def profile(self) -> Profile:
        return self._profile_of(None)

    def asset_profile(self, asset: str) -> Profile:
        grid = self.steady.grid
        return self.profile if asset == "total" else self._profile_of(grid.b if asset == "liquid" else grid.a)

    # Spending

    @property
    def quarter(self) -> float:
        return self.economy.model.periods_per_year / 4

    @property
    def usual_transfer(self) -> float:
        return TRANSFER * self.steady.output * self.quarter

    def consumption_until(self, dates: Sequence[float], survives: bool = False) -> Iterator[Floats]:
        """Kept, unless there are many, since each group of a table or a figure needs the same."""
        if (key := (survives, *dates)) not in self._consumption:
            found = expected_consumption(self.steady, dates, 0.0 if survives else self.economy.model.death)
            if len(dates) > KEPT:
                return found
            with one_blas_thread():
                self._consumption[key] = list(found)
        return iter(self._consumption[key])

    def propensity(self, date: float, transfer: float | None = None) -> Floats:
        """[a, b, z]: the share of a transfer that is spent by this date. The paper's quarterly MPC is a survivor's."""
        return propensity(
            self.steady,
            next(self.consumption_until([date], date == self.quarter)),
            transfer or self.usual_transfer,
        )

    def group_means(self, mpc: Floats, groups: dict[str, Group]) -> dict[str, float]:
        found = curves(self.households(mpc), self.economy.base)
        return {name: group_mpc(found, group) for name, group in groups.items()}

    def mpc_columns(self, names: Iterable[str], transfer: float | None = None, year: bool = False) -> Table:
        """`quarterly`, that compounded to a year and, if asked, the `spending` within a year."""
        groups = parse_groups(names, self.economy.base)
        quarterly = self.group_means(self.propensity(self.quarter, transfer), groups)
        table = {
            "quarterly": quarterly,
            "compound": {name: float(compounded(mpc, mpc, 4)) for name, mpc in quarterly.items()},
        }
        return table | (
            {"spending": self.group_means(self.propensity(4 * self.quarter, transfer), groups)}
            if year
            else {}
        )

    # Aggregates

    @property
    def capital_output(self) -> float:
        return self.steady.capital / self.steady.output

    @property
    def portfolio(self) -> dict[str, float]:
        return portfolio(self.steady) if self.steady.grid.has_two_assets else {}

    @cached_property
    def accounts(self) -> dict[str, float]:
        """Per period. Output and `outside_income` pay for the four uses that follow them."""
        steady, model, grid = self.steady, self.economy.model, self.steady.grid
        earnings = float(steady.factors.wages @ self.economy.firm.labour)
        outside = self.economy.base.home_output[0] + model.borrowing_wedge * steady.total(
            np.minimum(grid.b, 0)
        )
        outside += model.illiquid.liquid_rate * steady.total(grid.b) if model.illiquid else 0.0
        uses = {
            "consumption": steady.total(steady.rules.consumption),
            "investment": model.delta * steady.capital,
            "adjustment_costs": steady.total(steady.rules.cost),
            "government": model.labour_tax * earnings - model.transfer,
        }
        return {"output": steady.output, "outside_income": float(outside), **uses}

    @property
    def resource_gap(self) -> float:
        """What is neither used nor saved, in percent of output: the return that is lost at the top of the grid."""
        output, outside, *uses = self.accounts.values()
        return 100 * (output + outside - sum(uses)) / output

    @property
    def market_error(self) -> float:
        if self.economy.model.prices == "fixed":
            return 0.0
        return 100 * abs(self.steady.capital / self.economy.firm.demand(self.steady.factors.rate) - 1)

    @property
    def rates(self) -> dict[str, float]:
        base, found = self.economy.base, {"interest_rate": self.steady.factors.rate}
        if jobless := base.unemployment[0]:
            found |= {
                "replacement_rate": base.benefit[0] * (1 - jobless) / base.labour[0],
                "tax": base.tax[0],
            }
        return {name: 100 * float(value) for name, value in found.items()}

    @property
    def wages(self) -> dict[str, float]:
        return dict(zip(wage_names(self.economy), self.steady.factors.wages.tolist(), strict=True))

    @property
    def skills(self) -> dict[str, float]:
        """The skilled and labour's share of output, in percent, and the ratio of the two skills' mean earnings."""
        if not self.economy.model.skills:
            return {}
        people = np.bincount(self.economy.skill, self.economy.share)
        paid = self.steady.factors.wages * self.economy.firm.labour
        return {
            "skilled": float(100 * people[1]),
            "labour_share": float(100 * paid.sum() / self.steady.output),
            "premium": float(paid[1] / people[1] / (paid[0] / people[0])),
        }

    # The grid

    @cached_property
    def _coarse(self) -> Steady | None:
        steady = self.steady
        try:
            return find_steady(self.economy, scaled(steady.layout, 0.5), 1e-5, start=steady.factors.rate)
        except (ConvergenceError, InputError):
            return None

    def _measured(self) -> dict[str, Any]:
        shares = [self.wealth()["value"][f"top{group}"] for group in TOP_GROUPS]
        found = {
            "capital": self.steady.capital,
            "wealth": shares,
            "mpc": self.mpc_columns(["all"])["compound"]["all"],
        }
        if self.steady.grid.has_two_assets:
            moments = portfolio(self.steady)
            found |= {
                "hand_to_mouth": [moments["poor"], moments["wealthy"]],
                "liquid_output": moments["liquid_output"],
            }
        return found

    @cached_property
    def grid_error(self) -> dict[str, float]:
        """Upwind differences err in proportion to the step, so by about the change from twice the step."""
        if self._coarse is None:
            return {}
        fine, coarse = self._measured(), ContinuousFindings(self._coarse, {})._measured()
        gaps = {name: float(np.abs(np.subtract(fine[name], coarse[name])).max()) for name in fine}
        return {name: gap for name, gap in gaps.items() if np.isfinite(gap)}

    def _grid_notes(self) -> list[str]:
        steady, errors, points = self.steady, self.grid_error, capital_points(self.steady.layout)
        if self._coarse is None:
            return ["The grid's error is not known, as the economy could not be solved on half the points."]
        if not steady.grid.has_two_assets:
            relative = errors | {"capital": errors["capital"] / max(abs(steady.capital), steady.output)}
            is_rough = any(relative.get(name, 0) > most for name, most in ROUGH.items())
            return [f"The grid is rough: see the grid error, and try --grid {4 * points}."] * is_rough
        with one_blas_thread():
            half = at_rate(self.economy, self._coarse.layout, steady.factors.rate, 1e-5, self._coarse)
        change = 100 * (half.capital / steady.capital - 1) if steady.capital > 0 else 0.0
        now, coarse = portfolio(steady), portfolio(half)
        poor, wealthy = (f"from {now[name]:.1f}% to {coarse[name]:.1f}%" for name in ("poor", "wealthy"))
        belongs = (
            f"A calibration belongs to its grid. At these prices, half the points change illiquid wealth by "
            f"{change:+.1f}%, the poor hand-to-mouth {poor}, and the wealthy {wealthy}. --grid {2 * points} refines "
            "the grid, and ksim calibrate fits the parameters on it."
        )
        return [" ".join([*paper_notes(steady), belongs])]

    @cached_property
    def notes(self) -> list[str]:
        notes = [*model_notes(self.economy.base), *self._grid_notes(), *top_notes(self.steady)]
        if self.accounts["government"] < 0:
            notes.append(
                "The transfer costs more than labour_tax raises, so government purchases are negative."
            )
        if not self.steady.total(self.steady.grid.a + self.steady.grid.b) > 0:
            notes.append("Total wealth is not positive, so there are no wealth shares.")
        return notes

"""Households at given prices: their choices, their value function and their stationary distribution."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ksim.continuous.choices import choose, utility
from ksim.continuous.generator import Generator
from ksim.continuous.grid import Grid
from ksim.errors import ConvergenceError
from ksim.model.continuous import ContinuousEconomy
from ksim.numerics.arrays import Floats

MAX_STEPS, PATIENCE = 200, 30  # after the second, linear systems are solved more exactly
SETTLED = 300
ROUGHLY = 1e-4  # the tolerance while the market is far from clearing
DEAREST = 0.99  # the marginal cost of a forced withdrawal
LONGEST_STEP = 1e10  # periods


class Prices(NamedTuple):
    wages: Floats  # [skill]
    liquid_rate: float
    illiquid_rate: float


class Rules(NamedTuple):
    """Each is [a, b, z]."""

    consumption: Floats
    saving: Floats  # income and liquid interest less consumption
    deposit: Floats
    cost: Floats
    utility: Floats


def _keeping_shape(value: Floats, change: Floats, crra: float) -> Floats:
    """A rough step must not change the sign of v, or flatten it in b, where deposits would then have no bound."""
    moved = value + (change if crra == 1 else value * np.maximum(change / value, -0.9))
    short = np.maximum(0.5 * np.diff(value, axis=1) - np.diff(moved, axis=1), 0)
    if short.any():
        moved[:, :-1] -= short[:, ::-1].cumsum(axis=1)[:, ::-1]
    return moved


@dataclass(frozen=True, eq=False)
class Households:
    economy: ContinuousEconomy
    grid: Grid
    prices: Prices

    @property
    def discount(self) -> float:
        return self.economy.discount_rate + self.economy.model.death

    @cached_property
    def income(self) -> Floats:
        """[b, z], with the interest on b. Survivors get the estates, as an annuity."""
        model, b = self.economy.model, self.grid.liquid[:, None]
        rate = self.prices.liquid_rate + model.death + model.borrowing_wedge * (b < 0)
        return self.economy.income(self.prices.wages) + rate * b

    @cached_property
    def illiquid_return(self) -> Floats:
        return (self.prices.illiquid_rate + self.economy.model.death) * self.grid.a

    @cached_property
    def withdrawn(self) -> Floats:
        """[a, 1, 1]: the return at the top of the grid, which must be taken out as far as that is worth its cost.

        Were it lost, households would keep away from the top, and nothing would show that it is too low.
        """
        cost, found = self.economy.model.illiquid, np.zeros(self.grid.a.shape)
        if cost and self.grid.is_net:
            most = (DEAREST * (1 - cost.chi0) / (cost.chi1 * cost.chi2)) ** (1 / (cost.chi2 - 1))
            found[-1] = np.clip(self.illiquid_return[-1], 0, most * self.grid.a[-1])
        return found

    def choose(self, value: Floats) -> Rules:
        model, out = self.economy.model, np.empty((5, *self.grid.shape))
        cost = model.illiquid
        chi = np.array(
            [cost.chi0, cost.chi1, cost.chi2, self.economy.floor] if cost else [0.0, 1.0, 2.0, 1.0]
        )
        grid = self.grid
        choose(
            value,
            self.income,
            self.withdrawn.ravel(),
            grid.value_steps,
            grid.illiquid,
            grid.liquid,
            model.crra,
            chi,
            grid.is_net,
            out,
        )
        return Rules(*out)

    def foreseen(self, rules: Rules) -> Generator:
        """The generator of the HJB equation, in which wealth moves as it was upwinded when choosing."""
        liquid = self.drifts(rules)[:1] if self.grid.is_net else (rules.saving, -rules.deposit - rules.cost)
        illiquid = rules.deposit + self.withdrawn, self.illiquid_return - self.withdrawn
        return Generator(self.grid, self.economy.generator, liquid, illiquid, of_value=True)

    def drifts(self, rules: Rules) -> tuple[Floats, Floats]:
        """Of b and of a."""
        return rules.saving - (rules.deposit + rules.cost), self.illiquid_return + rules.deposit

    def moves(self, rules: Rules) -> Generator:
        """The generator of the forward equation. Only net changes move wealth, which spreads it out far less."""
        liquid, illiquid = self.drifts(rules)
        return Generator(self.grid, self.economy.generator, [liquid], [illiquid])

    @cached_property
    def newborn(self) -> Floats:
        mass = np.zeros(self.grid.shape)
        mass[0, self.grid.zero] = self.economy.share
        return mass

    def first_guess(self) -> Floats:
        """As if income were spent, and wealth paid out at the rate of discount."""
        grid, crra = self.grid, self.economy.model.crra
        spent = self.income[0] + self.discount * (grid.a + grid.b - grid.liquid[0])
        return utility(spent, crra) / self.discount  # type: ignore[return-value]

    def in_consumption(self, value: Floats) -> Floats:
        """What turns a change in the flow of utility into the relative change in consumption that it is worth."""
        crra = self.economy.model.crra
        return np.ones(value.shape) if crra == 1 else 1 / np.abs((1 - crra) * self.discount * value)

    def value_function(self, start: Floats | None, tol: float) -> Floats:
        """Implicit steps backward in time, which lengthen into Newton's method as the error falls.

        The error is in consumption: the relative change that would make up for the change in v.
        """
        value, crra = self.first_guess() if start is None else start, self.economy.model.crra
        length = 0.1 / self.discount if start is None else LONGEST_STEP
        before: Floats | float = np.nan
        for step in range(MAX_STEPS):
            rules, shift = self.choose(value), self.discount + 1 / length
            generator = self.foreseen(rules)
            residual = rules.utility + generator.expected(value) - self.discount * value
            scale = self.in_consumption(value)
            rough = step < PATIENCE
            change = generator.resolvent(shift, rough=rough).solve(
                residual, 1e-2 if rough else 1e-5, scale.ravel()
            )
            errors = np.abs(shift * change) * scale
            if not np.isfinite(error := float(errors.max())):
                break
            # Between close points a poor choice hardly shows in v, so the choices must have settled too.
            moved, before = (
                np.abs(np.log((now := rules.consumption + np.abs(rules.deposit)) / before)).max(),
                now,
            )
            value, length = _keeping_shape(value, change, crra), min(3 * length, LONGEST_STEP)
            if error < tol and (moved < min(SETTLED * tol**0.5, 0.2) or step > 3 * PATIENCE):
                return value
        j, i, z = np.unravel_index(np.nan_to_num(errors, nan=np.inf).argmax(), errors.shape)
        place = (
            f"b = {self.grid.liquid[i]:.4g}" + f", a = {self.grid.illiquid[j]:.4g}" * self.grid.has_two_assets
        )
        raise ConvergenceError(
            f"The HJB iteration stalled with an error of {error:.1e}, at {place} in income state {z + 1}. "
            + (
                "Try another grid."
                if self.grid.is_net
                else "Set asset_grid.scheme = 'net': the paper's scheme suits only risk aversion near 1."
            )
        )

    def distribution(self, rules: Rules, start: Floats | None, tol: float) -> Floats:
        """The stationary mass at each point."""
        death, generator = self.economy.model.death, self.moves(rules)
        # Without death the system is singular. The small shift only makes it solvable, as the residual is exact.
        resolvent, mass = (
            generator.resolvent(death + 1e-9, forward=True),
            self.newborn if start is None else start,
        )
        for _ in range(20):
            change = resolvent.solve(generator.inflow(mass) + death * (self.newborn - mass), 1e-4)
            mass = np.maximum(mass + change, 0)
            mass /= mass.sum()
            if np.abs(change).sum() < 100 * tol:  # what is left is thousands of times smaller
                return mass
        if (
            tol >= ROUGHLY
        ):  # what still moves takes billions of periods, and only the side of the market matters
            return mass
        raise ConvergenceError(
            "The forward equation has no stationary distribution that could be found. Without death, households can "
            "be stuck for ever where a high adjustment cost leaves them: set death above 0, or try another grid."
        )

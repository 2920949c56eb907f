"""Households at given prices: their choices, their value function and their stationary distribution."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ksim.continuous.generator import Generator
from ksim.continuous.grid import Grid
from ksim.errors import ConvergenceError
from ksim.model.continuous import ContinuousEconomy
from ksim.numerics.arrays import Floats
from ksim.numerics.jit import kernel, subroutine

MAX_STEPS, PATIENCE = 300, 6
MOST_SPENT = 100.0  # times all that a household has, per period: it bounds choices while v is still wrong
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


@subroutine
def _utility(consumption: float, crra: float) -> float:
    return np.log(consumption) if crra == 1.0 else consumption ** (1 - crra) / (1 - crra)


@subroutine
def _consume(up: float, down: float, income: float, crra: float) -> float:
    """Given the slopes of v towards more and less b; infinite where there is no such neighbour."""
    saver = 1 / up if crra == 1.0 else up ** (-1 / crra)
    spender = 1 / down if crra == 1.0 else down ** (-1 / crra)
    saves, spends = 0.0 < saver < income, down < np.inf and spender > income
    if saves and spends:  # v is not concave here
        saves = _utility(saver, crra) + up * (income - saver) >= _utility(spender, crra) + down * (
            income - spender
        )
    return saver if saves else spender if spends else income


@subroutine
def _move(premium: float, account: float, chi: Floats) -> tuple[float, float, float]:
    """The size of a deposit or withdrawal that gains `premium` a unit before costs; its cost; and the net gain."""
    if not premium > chi[0]:
        return 0.0, 0.0, 0.0
    size = account * ((premium - chi[0]) / (chi[1] * chi[2])) ** (1 / (chi[2] - 1))
    cost = size * (chi[0] + (premium - chi[0]) / chi[2])
    return size, cost, premium * size - cost


@kernel
def _choose(
    value: Floats, income: Floats, a: Floats, b: Floats, crra: float, chi: Floats, out: Floats
) -> None:
    """Consumption and the deposit are chosen apart, each with the slopes on the side to which it moves wealth."""
    for j in range(len(a)):
        account = max(a[j], chi[3])
        for i in range(len(b)):
            for z in range(value.shape[2]):
                here, most = value[j, i, z], MOST_SPENT * (abs(income[i, z]) + a[j] + b[i] - b[0])
                least = 1 / most if crra == 1.0 else most**-crra
                up = max((value[j, i + 1, z] - here) / (b[i + 1] - b[i]), least) if i + 1 < len(b) else np.inf
                down = max((here - value[j, i - 1, z]) / (b[i] - b[i - 1]), least) if i > 0 else np.inf
                consumption = _consume(up, down, income[i, z], crra)
                deposit = cost = gain = 0.0
                if j + 1 < len(a) and i > 0:
                    slope = (value[j + 1, i, z] - here) / (a[j + 1] - a[j])
                    deposit, cost, gain = _move(slope / down - 1, account, chi)
                    gain *= down
                if j > 0 and i + 1 < len(b):
                    slope = max((here - value[j - 1, i, z]) / (a[j] - a[j - 1]), 0.0)
                    size, fee, other = _move(1 - slope / up, account, chi)
                    if other * up > gain:
                        deposit, cost = -size, fee
                out[0, j, i, z], out[1, j, i, z] = consumption, income[i, z] - consumption
                out[2, j, i, z], out[3, j, i, z], out[4, j, i, z] = deposit, cost, _utility(consumption, crra)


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

    def choose(self, value: Floats) -> Rules:
        model, out = self.economy.model, np.empty((5, *self.grid.shape))
        cost = model.illiquid
        chi = np.array([cost.chi0, cost.chi1, cost.chi2, cost.floor] if cost else [0.0, 1.0, 2.0, 1.0])
        _choose(value, self.income, self.grid.illiquid, self.grid.liquid, model.crra, chi, out)
        return Rules(*out)

    def foreseen(self, rules: Rules) -> Generator:
        """The generator of the HJB equation. Each choice moves wealth on its own, as it was chosen."""
        liquid, illiquid = (rules.saving, -rules.deposit - rules.cost), (rules.deposit, self.illiquid_return)
        return Generator(self.grid, self.economy.generator, liquid, illiquid)

    def drifts(self, rules: Rules) -> tuple[Floats, Floats]:
        """Of b and of a."""
        return rules.saving - rules.deposit - rules.cost, self.illiquid_return + rules.deposit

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
        return _utility(spent, crra) / self.discount  # type: ignore[return-value]

    def value_function(self, start: Floats | None, tol: float) -> Floats:
        """Implicit steps backward in time, which lengthen into Newton's method as the error falls.

        The error is in consumption: the relative change that would make up for the change in v.
        """
        value = self.first_guess() if start is None else start
        length = 0.1 / self.discount if start is None else LONGEST_STEP
        best, waited, damping = np.inf, 0, 1.0
        for _ in range(MAX_STEPS):
            rules, shift = self.choose(value), self.discount + 1 / length
            generator = self.foreseen(rules)
            residual = rules.utility + generator.expected(value) - self.discount * value
            change = generator.resolvent(shift).solve(residual, 1e-2)
            errors = np.abs(shift * change) * rules.consumption ** (self.economy.model.crra - 1)
            if (error := float(errors.max())) < tol:
                return value + change
            if not np.isfinite(error):
                break
            best, waited = (error, 0) if error < 0.9 * best else (best, waited + 1)
            value, length = value + damping * change, min(3 * length, LONGEST_STEP)
            if waited == PATIENCE:  # choices can cycle where v is not concave
                length, damping, best, waited = min(length, 0.1 / self.discount), 0.5, np.inf, 0
        j, i, z = np.unravel_index(np.nan_to_num(errors, nan=np.inf).argmax(), errors.shape)
        place = (
            f"b = {self.grid.liquid[i]:.4g}" + f", a = {self.grid.illiquid[j]:.4g}" * self.grid.has_two_assets
        )
        raise ConvergenceError(
            f"The HJB iteration stalled with an error of {error:.1e}, at {place} in income state {z + 1}. "
            "Try another grid"
            + (
                ", or a larger illiquid.chi1 or chi2, which smooth deposits."
                if self.grid.has_two_assets
                else "."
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
        raise ConvergenceError("The forward equation has no stationary distribution that could be found.")

"""A model in continuous time, as arrays and rates, and the conditions under which it has a solution."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ksim.errors import InputError
from ksim.model.checks import refuse_combined
from ksim.model.economy import Economy
from ksim.model.generators import independent, rouwenhorst_generator, with_diagonal
from ksim.model.parameters import Parameters
from ksim.model.production import Factors, Production
from ksim.numerics.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class ContinuousEconomy:
    """Arrays are by income state, in the order of `Economy`."""

    base: Economy

    @classmethod
    def of(cls, model: Parameters) -> "ContinuousEconomy":
        return cls(Economy.of(model))

    @property
    def model(self) -> Parameters:
        return self.base.model

    # Households

    @property
    def discount_rate(self) -> float:
        """Without death."""
        return float(-np.log(self.model.beta))

    @property
    def share(self) -> Floats:
        return self.base.share[0]

    @cached_property
    def work(self) -> Floats:
        """Efficiency times hours."""
        return (self.base.fixed_work * self.base.draw_probability).sum(axis=1)

    @cached_property
    def generator(self) -> Floats:
        model = self.model
        chains = [with_diagonal(model.income.generator) if model.income else np.zeros((1, 1))]
        if model.var_persistent:
            chains.append(rouwenhorst_generator(model.rho_persistent, model.persistent_states))
        chains += [each.generator for each in (model.earnings.components if model.earnings else ())]
        return reduce(independent, chains[::-1])

    @cached_property
    def skill(self) -> Integers:
        """1 for the skilled: those highest in the last component of [earnings], or else in efficiency."""
        skills, earnings = self.model.skills, self.model.earnings
        if skills is None:
            return np.zeros(len(self.work), int)
        by = np.arange(len(self.work)) // (len(self.work) // earnings.points[-1]) if earnings else self.work
        level = np.unique(by, return_inverse=True)[1]
        people = np.bincount(level, self.share)
        return (np.cumsum(people) - people / 2 > 1 - skills.share + 1e-9)[level].astype(int)

    @cached_property
    def pay(self) -> Floats:
        """[skill, income state]: earnings after tax and benefits, over the wage of each skill."""
        kept = (1 - self.model.labour_tax - self.base.tax[0]) * self.work
        return np.eye(len(self.firm.labour))[:, self.skill] * (kept + self.base.benefit[0] * (self.work == 0))

    def income(self, wages: Floats) -> Floats:
        """All but the return on assets."""
        return wages @ self.pay + self.model.transfer + self.base.home_income[:, 0]

    def adjustment(self, share: float) -> tuple[float, float]:
        """The cost of moving this share of an account in a period, over the account, and the marginal cost."""
        if not (cost := self.model.illiquid):
            return 0.0, 0.0
        convex = cost.chi1 * share ** (cost.chi2 - 1)
        return share * (cost.chi0 + convex), cost.chi0 + cost.chi2 * convex

    @cached_property
    def floor(self) -> float:
        """Of the adjustment cost. Unless it is set, the paper's: a thirtieth of a quarter's earnings."""
        earnings = (
            float(self.factors(self.usual_rate).wages @ self.firm.labour) * self.model.periods_per_year / 4
        )
        return (self.model.illiquid and self.model.illiquid.floor) or earnings / 30

    @property
    def highest_liquid_rate(self) -> float:
        """At this return the wealth of the rich grows as fast as they die, so its mean is infinite."""
        return self.discount_rate + self.model.crra * self.model.death

    @cached_property
    def highest_rate(self) -> float:
        """The same for the return on capital. The rich then withdraw all of it, and the cost holds them back."""
        low, high = self.highest_liquid_rate * (not self.model.illiquid), self.highest_liquid_rate
        while high - low > 1e-15:
            middle = (low + high) / 2
            cost, marginal = self.adjustment(middle)
            is_finite = middle - cost < self.highest_liquid_rate * (1 - marginal)
            low, high = (middle, high) if is_finite else (low, middle)
        return high

    # Prices

    @cached_property
    def firm(self) -> Production:
        return Production(self.model, np.bincount(self.skill, self.share * self.work).astype(float))

    def factors(self, rate: float) -> Factors:
        """In a steady state where capital has this return."""
        if self.model.prices == "fixed" and self.model.wage is not None:
            return Factors(self.model.wage * self.firm.labour[0], rate, np.array([self.model.wage]))
        return self.firm.at(self.firm.demand(rate))._replace(rate=rate)

    @property
    def usual_rate(self) -> float:
        """The fixed return, or else a first guess."""
        if self.model.prices == "fixed":
            return self.base.fixed_return - 1
        return min(self.discount_rate, self.highest_rate)

    @property
    def human_wealth(self) -> Floats:
        """Expected income, discounted as utility is, at about the steady state's prices."""
        discount = (self.discount_rate + self.model.death) * np.eye(len(self.share))
        income = self.income(self.factors(self.usual_rate).wages)
        return np.linalg.solve(discount - self.generator, income).astype(float)

    def income_at_limit(self, factors: Factors) -> float:
        """What the poorest have left to consume once they have paid their interest."""
        model = self.model
        rate = model.illiquid.liquid_rate if model.illiquid else factors.rate
        owed = (rate + model.borrowing_wedge + model.death) * model.borrowing_limit
        return float(self.income(factors.wages).min() + owed)


def check_discrete(model: Parameters) -> None:
    features: dict[str, Any] = {
        "[illiquid]": model.illiquid,
        "[skills]": model.skills,
        "labour_tax": model.labour_tax,
        "transfer": model.transfer,
        "borrowing_wedge": model.borrowing_wedge,
        "tfp_form = 'growth'": model.tfp_form == "growth" and "tfp" in model._normal_shocks,
    }
    for name in (name for name, present in features.items() if present):
        raise InputError(f"{name} needs time = 'continuous'.")


def check_features(model: Parameters) -> None:
    """Refuse what only discrete time has."""
    shocks, risk = model._normal_shocks, "Use var_persistent, [earnings], or a generator in [income]."
    for features, advice in (
        ({"aggregate states": model._risk not in ("none", "ar1")}, "Use aggregate_risk = 'ar1' with tfp_sd."),
        (
            {f"{name}_sd": name in shocks for name in ("investment", "tax", "delta")}
            | {name: shocks and getattr(model, name) for name in ("externality", "transfer_response")},
            "Set it to 0.",
        ),
        (
            {
                "shocks drawn afresh each period": model.var_transitory or model.transitory == "pareto",
                "unemployment drawn afresh each period": model.unemployment and not model.income,
                "var_permanent": model.var_permanent,
                "chances over a period in [income]": model.income and not model.income.generator,
                "Tauchen's chain": model.var_persistent and model.persistent_chain == "tauchen",
            },
            risk,
        ),
        ({"capital_output": model.capital_output}, "Set it to 0, and fit K/Y with ksim calibrate."),
        (
            {
                "several discount factors": model.beta_types > 1 or model.discount,
                "a choice of hours": model._chooses_hours,
                "[ages]": model.ages,
            },
            "It needs time = 'discrete'.",
        ),
    ):
        refuse_combined("time = 'continuous'", features, advice)
    persistences = {"tfp_rho": model.tfp_rho if "tfp" in shocks else 1} | {
        "rho_persistent": model.rho_persistent if model.var_persistent else 1
    }
    for name in (name for name, value in persistences.items() if value <= 0):
        raise InputError(
            f"In continuous time {name} is exp(-the rate of mean reversion), so it must be above 0."
        )
    if model.skills:
        others = {
            "prices = 'fixed'": model.prices == "fixed",
            "a benefit": model.benefit or model.replacement_rate,
        }
        refuse_combined("[skills]", others)
    grid = model.asset_grid
    if (
        grid
        and not model.illiquid
        and (grid.illiquid_points or grid.illiquid_top or grid.illiquid_power or grid.scheme)
    ):
        raise InputError(
            "[asset_grid] describes an illiquid asset, but there is no [illiquid] table. "
            "To drop it, --set asset_grid=none."
        )


def check_continuous(economy: ContinuousEconomy) -> None:
    model = economy.model
    if np.ptp(economy.work) == 0 and np.ptp(economy.base.home_income) == 0:
        raise InputError(
            "In continuous time households need income risk: set var_persistent, or add [earnings] or [income]."
        )
    if model.labour_tax + economy.base.tax[0] >= 1:
        raise InputError("labour_tax and the tax that pays for the benefit together take all earnings.")
    if model.skills and (len(economy.firm.labour) < 2 or economy.firm.labour.min() == 0):
        raise InputError(
            f"With skills.share = {model.skills.share:g}, no income state that works is left for one of the two skills."
        )
    if model.illiquid and model.illiquid.liquid_rate >= economy.highest_liquid_rate:
        raise InputError(
            f"Mean liquid wealth is infinite: illiquid.liquid_rate must be below {economy.highest_liquid_rate:.6g}, "
            "the discount rate plus crra times death. Rates are per period."
        )
    if model.prices == "fixed" and economy.usual_rate >= economy.highest_rate:
        raise InputError(
            f"Mean wealth is infinite: the interest rate must be below {economy.highest_rate:.6g}. "
            "Lower it, or raise the discount rate."
        )
    if model.prices == "market" and not 1e-15 < economy.firm.demand(economy.highest_rate) < 1e15:
        raise InputError(
            f"With this technology no stock of capital has a return of {economy.highest_rate:.4g}, near which "
            "households would hold it. Check productivity, delta and the discount rate."
        )
    factors = economy.factors(economy.usual_rate)
    if economy.income(factors.wages).min() <= 0:
        raise InputError(
            "In continuous time the lowest income must be positive, or those without assets would consume nothing. "
            "Set benefit, home_income or transfer."
        )
    if (model.illiquid or model.prices == "fixed") and (left := economy.income_at_limit(factors)) <= 0:
        lowest = economy.income(factors.wages).min()
        raise InputError(
            f"At borrowing_limit = {model.borrowing_limit:g} the poorest could not pay their interest. "
            f"It must be above {model.borrowing_limit * lowest / (lowest - left):.4g}."
        )

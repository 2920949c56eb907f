"""Firms, the government and market clearing, in one period.

A period's `aggregates` are last period's unknowns and drivers, then this period's, all as deviations from the
steady state. Everything here is smooth and takes complex numbers, which gives exact derivatives.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ksim.model.economy import Economy
from ksim.model.prices import factor_prices
from ksim.numerics.arrays import Floats
from ksim.perturbation.equations.drivers import Drivers, lagged
from ksim.perturbation.households.protocol import STEP, Conditions


@dataclass(frozen=True, eq=False)
class Market:
    economy: Economy  # without aggregate risk
    drivers: Drivers
    capital: float  # in the steady state, as is labour
    labour: float
    totals: tuple[str, ...] = ("saving", "labour", "consumption")  # the households'

    @cached_property
    def has_feedback(self) -> bool:
        """Whether aggregate consumption moves productivity or transfers."""
        model = self.economy.model
        return bool(model._normal_shocks and (model.externality or model.transfer_response))

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        """The aggregates that must be guessed before households' conditions are known."""
        model = self.economy.model
        needed = {
            "saving": True,
            "labour": model._chooses_hours,
            "consumption": self.has_feedback,
            "debt": self.has_feedback and model.transfer_response != 0,
        }
        return tuple(name for name, is_needed in needed.items() if is_needed)

    @property
    def width(self) -> int:
        """The unknowns and drivers of one period."""
        return len(self.unknowns) + len(self.drivers.impact)

    @cached_property
    def output(self) -> float:
        alpha = self.economy.model.alpha
        return float(self.economy.aggregate.tfp[0] * self.capital**alpha * self.labour ** (1 - alpha))

    @property
    def consumption(self) -> float:
        """In the steady state. Home production is consumed, but is not part of output."""
        model = self.economy.model
        return self.output - model.delta * self.capital + self.economy.home_output[0]

    def aggregates(self, unknowns: Floats, drivers: Floats) -> Floats:
        """[period, aggregate] along a path that starts from the steady state."""
        now = np.hstack([unknowns, drivers])
        return np.hstack([lagged(now), now])

    def _split(self, half: Floats) -> tuple[dict[str, Floats], Floats]:
        named = dict.fromkeys(("labour", "consumption", "debt"), np.zeros(len(half)))
        return named | dict(zip(self.unknowns, half.T, strict=False)), half[:, len(self.unknowns) :]

    def _flows(self, aggregates: Floats) -> Floats:
        """[period, last income state, income state]: the share of people who make each move."""
        income, slopes = self.economy.income, self.drivers.flows
        steady = income.share[0, :, None] * income.transition[0]
        if slopes is None:
            return steady
        both = aggregates.reshape(len(aggregates), 2, -1)[:, :, len(self.unknowns) :].reshape(
            len(aggregates), -1
        )
        return steady + np.tensordot(both, slopes, 1)

    def _tilt(self, aggregates: Floats) -> Floats:
        """[period or all alike, row]: what the shock to the age profile does to efficiency."""
        economy, ages = self.economy, self.economy.model.ages
        if not ages or "age" not in self.drivers.loadings:
            return np.ones((1, economy.rows))
        shock = self.drivers.effect("age", aggregates[:, self.width + len(self.unknowns) :])
        return np.exp(np.outer(shock, ages.tilt[economy.row_age]))

    def levels(self, aggregates: Floats) -> dict[str, Floats]:
        """[period] each. With growth, quantities are divided by the permanent level of labour input."""
        model, income, effect = self.economy.model, self.economy.income, self.drivers.effect
        (past, past_drivers), (now, drivers) = map(self._split, np.hsplit(aggregates, 2))
        price, past_price = (np.exp(effect("log_investment_price", each)) for each in (drivers, past_drivers))
        growth, scale = 1 + effect("growth", drivers), 1 + effect("labour_scale", drivers)
        assets, past_debt = self.capital * (1 + past["saving"]), self.output * past["debt"]
        capital = (assets - past_debt) / past_price / growth

        share = self._flows(aggregates).sum(axis=1)
        earners = share if model._chooses_hours else share * self._tilt(aggregates)[:, : share.shape[-1]]
        efficiency = earners @ (income.probability * income.efficiency).sum(axis=1)
        employment = share @ (income.probability * (income.efficiency > 0)).sum(axis=1)
        labour = (
            self.labour
            * (1 + now["labour"])
            * scale
            * efficiency
            / (self.economy.labour[0] / self.economy.hours)
        )
        tfp = (self.economy.aggregate.tfp[0] + effect("tfp", drivers)) * np.exp(effect("log_tfp", drivers))
        delta = model.delta + effect("delta", drivers)
        if self.has_feedback:
            tfp = tfp * (1 + now["consumption"] / (1 - model.externality_floor)) ** model.externality
        rental, wage = factor_prices(tfp, labour, capital, model.alpha, 1.0)
        tax = effect("tax", drivers)
        gross_return = (price * (1 - delta) + rental - tax) / past_price
        deficit = (
            -model.transfer_response * self.consumption * now["consumption"] - model.debt_response * past_debt
        )
        saved = self.capital * (1 + now["saving"]) - self.output * now["debt"]
        if model.replacement_rate is None:
            benefit = model.benefit * np.ones_like(efficiency)
        else:
            benefit = model.replacement_rate * self.economy.hours * efficiency / employment
        return {
            "capital": capital,
            "output": rental * capital + wage * labour,
            "investment": saved - price * (1 - delta) * capital,
            "saving": self.capital * (1 + now["saving"]),
            "labour": labour,
            "employment": employment * np.ones(len(aggregates)),
            "wage": wage,
            "rental_rate": rental,
            "gross_return": gross_return,
            "tfp": tfp,
            "investment_price": price,
            "growth": growth,
            "tax": tax,
            "delta": delta,
            "age_tilt": effect("age", drivers),
            "transfer": tax * capital + deficit,
            "debt": gross_return * past_debt + deficit,
            "assets": assets,
            "labour_scale": scale,
            "benefit": benefit,
            "labour_tax": benefit * (1 - employment) / (self.economy.hours * efficiency),
        }

    def conditions(self, aggregates: Floats, other_flows: Floats | float = 0.0) -> Conditions:
        economy, model, now = self.economy, self.economy.model, self.levels(aggregates)
        tilt = self._tilt(aggregates)
        earnings = economy.fixed_work * ((1 - now["labour_tax"])[:, None] * tilt)[:, :, None]
        units = np.where(economy.employed, earnings, now["benefit"][:, None, None])
        income = (now["wage"] * now["labour_scale"])[:, None, None] * units + economy.home_income
        transition, share = economy.transition[0], economy.share
        if self.drivers.flows is not None:
            flows = self._flows(aggregates) + other_flows
            transition = np.kron(economy.types.transition, flows / flows.sum(axis=2, keepdims=True))
            share = np.kron(economy.types.share, flows.sum(axis=1))
        return Conditions(
            now["gross_return"] / now["growth"],
            now["growth"] ** (1 - model.crra),
            now["wage"] * (1 - now["labour_tax"]),
            now["assets"],
            income + now["transfer"][:, None, None],
            transition,
            share,
            tilt,
        )

    def excess(self, aggregates: Floats, totals: Floats) -> Floats:
        """[period, unknown]: what comes about, less the guess. `totals` are relative deviations."""
        outcome = dict(zip(self.totals, totals.T, strict=False))
        if "debt" in self.unknowns:
            outcome["debt"] = self.levels(aggregates)["debt"] / self.output
        guess = aggregates[:, self.width : self.width + len(self.unknowns)]
        return np.column_stack([outcome[name] for name in self.unknowns]) - guess

    @property
    def still(self) -> Floats:
        """One period of the steady state."""
        return np.zeros((1, 2 * self.width))

    def changes(self) -> Conditions:
        """The derivative of the conditions by each aggregate."""
        return Conditions(
            *(np.imag(each) / STEP.imag for each in self.conditions(STEP * np.eye(2 * self.width)))
        )

"""The parameters that define an economy."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

from ksim.errors import InputError, unknown_name
from ksim.model.chains import READERS, AggregateChain, DiscountChain, IncomeChain
from ksim.model.checks import Choice, Interval


def parameter(default: Any, allowed: Interval | Choice, meaning: str) -> Any:
    """A dataclass field that knows its range and what it means."""
    return field(default=default, metadata={"allowed": allowed, "meaning": meaning})


class Assumed(int):
    """A default that the user has not confirmed."""


def check_fields(instance: Any) -> None:
    """Check and normalise every `parameter` of a frozen dataclass."""
    for entry in dataclasses.fields(instance):
        value = getattr(instance, entry.name)
        is_unset = isinstance(value, Assumed) or (value is None and entry.default is None)
        if "allowed" in entry.metadata and not is_unset:
            object.__setattr__(instance, entry.name, entry.metadata["allowed"].check(entry.name, value))


_FRACTION = Interval(0, 1, "()", fraction=True)
_RATE = Interval(0, 1, "[)", fraction=True)
_PRICE_BETA = Interval(
    0, 1, "()", advice="For a rate of zero or less, set interest_rate and wage in its place."
)
_SPELL = Interval(1)
_PERSISTENCE = Interval(-0.9999, 0.9999)
_SHOCK = Interval(0, 0.5)


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """An economy: frozen, checked parameter values, all per period.

    Get one from `ksim.preset` or `ksim.read_model`, and vary it with `replace`:

    >>> model = ksim.preset("jedc").replace(crra=2)
    """

    name: str = field(default="economy", compare=False)
    periods_per_year: int = parameter(
        Assumed(4), Interval(1, 365, whole=True), "for annual figures; it rescales no other parameter"
    )

    beta: float = parameter(0.99, _FRACTION, "discount factor; with several types, their centre")
    beta_spread: float = parameter(0.0, _RATE, "types are uniform on beta - spread to beta + spread")
    beta_types: int = parameter(1, Interval(1, 100, whole=True), "number of discount factor types")
    crra: float = parameter(1.0, Interval(0.05, 20), "relative risk aversion")
    borrowing_limit: float = parameter(0.0, Interval(-math.inf, 0), "lowest assets allowed")
    death: float = parameter(0.0, _RATE, "probability of death; survivors share the estates")
    frisch: float = parameter(0.0, Interval(0, 10), "if above 0, hours are chosen, with this elasticity")
    capital_output: float = parameter(0.0, Interval(0, 1e3), "if above 0, beta is solved to give this K/Y")

    alpha: float = parameter(0.36, Interval(0.01, 0.9, fraction=True), "capital's share of output")
    delta: float = parameter(0.025, Interval(0, 1, fraction=True), "depreciation rate")
    productivity: float = parameter(1.0, Interval(1e-3, 1e3), "constant factor of the production function")
    hours: float = parameter(
        1.0, Interval(1e-6, 1e6), "hours worked by the employed; if chosen, steady labour input"
    )
    prices: str = parameter("market", Choice(("market", "fixed")), "market-clearing, or fixed")
    price_beta: float = parameter(0.99, _PRICE_BETA, "prices are a representative agent's with this beta")
    interest_rate: float | None = parameter(
        None, Interval(-0.9, 1, "[)", fraction=True), "fixed net rate, in place of price_beta"
    )
    wage: float | None = parameter(None, Interval(1e-6, 1e9), "fixed wage; the firm's at that rate if unset")

    benefit: float = parameter(0.0, Interval(0), "unemployment benefit over the wage, paid by a labour tax")
    replacement_rate: float | None = parameter(
        None, Interval(0, 2, "[)", fraction=True), "in place of benefit: it over mean earnings before tax"
    )
    home_income: float = parameter(0.0, Interval(0), "untaxed extra income of the unemployed")
    unemployment: float = parameter(0.0, _RATE, "chance of unemployment, drawn afresh each period")
    var_permanent: float = parameter(0.0, Interval(0, 0.5), "variance of the log permanent income shock")
    var_transitory: float = parameter(0.0, Interval(0, 2), "variance of the log transitory income shock")
    transitory: str = parameter("lognormal", Choice(("lognormal", "pareto")), "shape of the transitory shock")
    pareto_tail: float = parameter(2.0, Interval(1.1, 50), "exponent of the Pareto transitory shock")
    var_persistent: float = parameter(0.0, Interval(0, 2), "variance of the innovation to AR(1) log income")
    rho_persistent: float = parameter(0.9, _PERSISTENCE, "persistence of AR(1) log income")
    persistent_states: int = parameter(7, Interval(2, 100, whole=True), "points of its Rouwenhorst chain")

    aggregate_risk: str = parameter(
        "none",
        Choice(("none", "ks", "fbs", "ar1")),
        "none; ks (good and bad states); fbs (permanent, transitory); ar1 (normal shocks)",
    )
    tfp_gap: float = parameter(0.01, _RATE, "productivity is 1 - gap when bad and 1 + gap when good")
    unemployment_bad: float = parameter(0.10, _RATE, "unemployment rate in the bad state")
    unemployment_good: float = parameter(0.04, _RATE, "unemployment rate in the good state")
    switch_probability: float = parameter(0.125, _FRACTION, "chance that the aggregate state changes")
    spell_bad: float | None = parameter(None, _SPELL, "mean unemployment spell when bad; 2.5 if unset")
    spell_good: float | None = parameter(None, _SPELL, "mean unemployment spell when good; 1.5 if unset")
    var_aggregate_permanent: float = parameter(4e-5, Interval(0, 0.01), "variance of log aggregate growth")
    var_aggregate_transitory: float = parameter(
        1e-5, Interval(0, 0.1), "variance of the log transitory shock to labour input"
    )
    tfp_sd: float = parameter(0.0, _SHOCK, "sd of the innovation to log productivity")
    tfp_rho: float = parameter(0.95, _PERSISTENCE, "persistence of log productivity")
    investment_sd: float = parameter(0.0, _SHOCK, "sd of the innovation to the log price of investment")
    investment_rho: float = parameter(0.9, _PERSISTENCE, "persistence of the log price of investment")
    tax_sd: float = parameter(0.0, _SHOCK, "sd of the innovation to a capital tax, rebated lump sum")
    tax_rho: float = parameter(0.0, _PERSISTENCE, "persistence of the capital tax")
    externality: float = parameter(0.0, Interval(0, 5), "productivity moves with (C - floor) to this power")
    externality_floor: float = parameter(0.3, _RATE, "that floor, as a share of steady-state consumption")
    transfer_response: float = parameter(0.0, Interval(-10, 10), "transfers fall by this per unit rise in C")
    debt_response: float = parameter(0.05, Interval(0, 1), "transfers fall by this per unit of public debt")

    aggregate: AggregateChain | None = None
    income: IncomeChain | None = None
    discount: DiscountChain | None = None

    _remarks: tuple[str, ...] = field(default=(), compare=False)  # on the file that it came from

    def __post_init__(self) -> None:
        from ksim.model.existence import check_economy  # it builds on this module

        self._move_home_incomes()
        check_fields(self)
        object.__setattr__(self, "name", str(self.name))
        for name, reader in READERS.items():
            if (table := getattr(self, name)) is not None:
                object.__setattr__(self, name, reader(_plain(table)))
        check_economy(self)

    def _move_home_incomes(self) -> None:
        if isinstance(self.benefit, list | tuple):
            raise InputError(
                "benefit is one number. For an income in each state, list home_income in [income]."
            )
        if isinstance(self.home_income, list | tuple):
            if not isinstance(table := _plain(self.income), dict):
                raise InputError("A list of home incomes belongs in an [income] table, one for each state.")
            object.__setattr__(self, "income", table | {"home_income": self.home_income})
            object.__setattr__(self, "home_income", 0.0)
            remark = (
                "The list home_income was read as income.home_income, with one entry for each income state."
            )
            object.__setattr__(self, "_remarks", (*self._remarks, remark))

    def replace(self, /, **overrides: Any) -> "Model":
        """A copy with other values. A parameter that would have no effect in it is refused."""
        for name in overrides:
            if name in _SYNONYMS:
                raise InputError(f"Unknown parameter {name!r}. Did you mean {_SYNONYMS[name]!r}?")
            if name not in FIELDS:
                raise unknown_name("parameter", name, FIELDS)
        restored: dict[str, Any] = {name: FIELDS[name].default for name in displaced(overrides)}
        model = dataclasses.replace(self, **restored, **overrides)
        for name, reason in _without_effect(model).items():
            switched_off = name in _OFF_AT_ZERO and overrides.get(name) == 0
            was_moved = name == "home_income" and isinstance(overrides.get(name), list | tuple)
            if overrides.get(name) is not None and not (switched_off or was_moved):
                raise InputError(f"{name} has no effect in this economy: {reason}.")
        return model

    def to_dict(self) -> dict[str, Any]:
        """The parameters that matter in this economy, as a model file would hold them."""
        idle = _without_effect(self)
        return {name: value for name, value in _plain(self).items() if name not in idle}

    @property
    def notes(self) -> list[str]:
        """How the input was read where it could not be taken literally, and what in it looks amiss."""
        from ksim.model.economy import Economy
        from ksim.model.notes import model_notes

        return model_notes(Economy.of(self))

    @property
    def _normal_shocks(self) -> dict[str, tuple[float, float]]:
        """The standard deviation and persistence of each AR(1) aggregate shock that is switched on."""
        if self.aggregate or self.aggregate_risk != "ar1":
            return {}
        shocks = {
            "tfp": (self.tfp_sd, self.tfp_rho),
            "investment": (self.investment_sd, self.investment_rho),
            "tax": (self.tax_sd, self.tax_rho),
        }
        return {name: shock for name, shock in shocks.items() if shock[0] > 0}

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in self.to_dict().items())})"


FIELDS = {entry.name: entry for entry in dataclasses.fields(Model) if not entry.name.startswith("_")}
_OFF_AT_ZERO = ("beta_spread", "tfp_sd", "investment_sd", "tax_sd", "externality", "transfer_response")
_ALTERNATIVES = (("benefit", "replacement_rate"), ("price_beta", "interest_rate"))
_SYNONYMS = dict.fromkeys(("gamma", "sigma", "rho", "risk_aversion"), "crra") | {
    "mu": "benefit",
    "depreciation": "delta",
    "r": "interest_rate",
    "w": "wage",
}


def displaced(overrides: dict[str, Any]) -> set[str]:
    """The parameters that say in another way what these overrides set, and so give way to them."""
    pairs = (*_ALTERNATIVES, *(pair[::-1] for pair in _ALTERNATIVES))
    return {other for name, other in pairs if overrides.get(name) is not None} - set(overrides)


def _plain(value: Any) -> Any:
    """Dataclasses as dicts and tuples as lists, without what is unset."""
    if dataclasses.is_dataclass(value):
        items = vars(value).items()
        return {name: _plain(item) for name, item in items if item not in (None, ()) and name[0] != "_"}
    if isinstance(value, Assumed):
        return int(value)
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _without_effect(model: Model) -> dict[str, str]:
    """The parameters that this economy ignores, each with the reason."""
    risk = "own" if model.aggregate else model.aggregate_risk
    by_state = "unemployment_bad unemployment_good spell_bad spell_good"
    own_betas = bool(model.discount and model.discount.beta)
    own_home_incomes, joint = (model.income.home_income, model.income.joint) if model.income else (None, None)
    all_work = min(model.income.efficiency) > 0 if model.income else risk != "ks" and model.unemployment == 0
    of_ar1 = (
        "tfp_sd tfp_rho investment_sd investment_rho tax_sd tax_rho "
        "externality externality_floor transfer_response debt_response"
    )
    cases = [
        (model.capital_output > 0, "beta", "it is solved from capital_output, so set that to 0 too"),
        (model.transitory == "pareto", "var_transitory", "pareto_tail sets the transitory shock"),
        (model.transitory != "pareto", "pareto_tail", "it needs transitory = 'pareto'"),
        (model.var_persistent == 0, "rho_persistent persistent_states", "var_persistent is 0"),
        (model.tfp_sd == 0, "tfp_rho", "tfp_sd is 0"),
        (model.investment_sd == 0, "investment_rho", "investment_sd is 0"),
        (model.tax_sd == 0, "tax_rho", "tax_sd is 0"),
        (model.externality == 0, "externality_floor", "externality is 0"),
        (model.transfer_response == 0, "debt_response", "transfer_response is 0"),
        (risk != "ar1", of_ar1, "it needs aggregate_risk = 'ar1'"),
        (model.beta_types == 1, "beta_spread", "there is one type, so set beta_types too"),
        (own_betas, "beta beta_spread beta_types", "the [discount] table lists the discount factors"),
        (model.interest_rate is not None, "price_beta", "interest_rate sets the return"),
        (model.prices == "fixed" and model.wage is not None, "productivity", "wage sets the wage"),
        (model.prices == "market", "price_beta interest_rate wage", "it needs prices = 'fixed'"),
        (model.replacement_rate is not None, "benefit", "replacement_rate sets it"),
        (all_work, "replacement_rate", "nobody is unemployed"),
        (own_home_incomes is not None, "home_income", "the [income] table lists one for each state"),
        (joint is not None, "switch_probability", "income.joint sets the aggregate transition"),
        (risk == "ks", "unemployment", "set unemployment_bad and unemployment_good"),
        (risk != "ks", f"tfp_gap switch_probability {by_state}", "it needs aggregate_risk = 'ks'"),
        (
            risk != "fbs",
            "var_aggregate_permanent var_aggregate_transitory",
            "it needs aggregate_risk = 'fbs'",
        ),
        (risk == "own", "aggregate_risk tfp_gap switch_probability", "the [aggregate] table sets the risk"),
        (model.income is not None, f"unemployment {by_state}", "the [income] table sets unemployment"),
    ]
    return {name: reason for applies, names, reason in cases if applies for name in names.split()}

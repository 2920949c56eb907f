"""Which methods can solve which economies."""

import numpy as np

from ksim.errors import InputError, unknown_name
from ksim.model.economy import Economy
from ksim.model.parameters import Parameters
from ksim.model.pasted import refuse_pasted_joint

METHODS = {
    "histogram": "ksim solve",
    "panel": "ksim solve --backend panel",
    "finite differences": "ksim solve",
    "reiter": "ksim irf --method reiter",
    "mit": "ksim irf --method mit",
}


def beyond_simulation(model: Parameters) -> bool:
    """Whether it has shocks that only perturbation takes. `ksim solve` then gives the steady state."""
    return bool(model._normal_shocks.keys() & {"delta", "age"})


def _obstacles(model: Parameters) -> dict[str, str]:
    """Why each method that cannot solve this economy cannot."""
    economy, shocks = Economy.of(model), model._normal_shocks
    incomes_move = np.ptp(economy.income.transition[economy.aggregate.transition > 0], axis=0).max() > 1e-13
    is_insured = economy.unemployment.max() and (
        economy.benefit.max() or not model.ages
    )  # the retired count too
    of_simulation = {
        "productivity has an externality": shocks and model.externality,
        "transfers follow a rule with public debt": shocks and model.transfer_response,
        "households borrow while the price of investment moves": "investment" in shocks
        and model.borrowing_limit,
        "depreciation or the age profile of earnings has shocks": beyond_simulation(model),
    }
    of_panel = {"households choose whether to work": model.work_disutility}
    of_perturbation = {
        "it has no aggregate shocks to respond to": not economy.has_aggregate_risk,
        "the shares of its income states depend on past aggregate states": economy.income.lags,
        "hours are chosen, and there is death, unemployment, a pension or income risk that moves with the cycle": (
            model._chooses_hours and (model.death or is_insured or incomes_move)
        ),
    }
    return {
        method: reason
        for methods, reasons in (
            (("finite differences",), {"it is in discrete time": not model._is_continuous}),
            (("panel",), of_panel),
            (("histogram", "panel"), of_simulation),
            (("reiter", "mit"), of_perturbation),
            (("histogram", "panel", "mit"), {"it is in continuous time": model._is_continuous}),
        )
        for reason, holds in reversed(reasons.items())
        if holds
        for method in methods
    }


def usable_methods(model: Parameters) -> tuple[str, ...]:
    obstacles = _obstacles(model)
    return tuple(method for method in METHODS if method not in obstacles)


def what_applies(model: Parameters) -> str:
    usable = " and ".join(f"{method} ({METHODS[method]})" for method in usable_methods(model))
    return f"It can use {usable}." if usable else "No method can solve this combination."


def require_method(model: Parameters, method: str) -> None:
    """Refuse a method that would leave out part of the economy, and name those that would not."""
    name = str(method).strip().lower()
    if name not in METHODS:
        raise unknown_name("method", method, METHODS)
    refuse_pasted_joint(Economy.of(model))
    if reason := _obstacles(model).get(name):
        raise InputError(f"The {name} method cannot solve {model.name}: {reason}. {what_applies(model)}")

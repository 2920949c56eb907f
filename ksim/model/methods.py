"""Which methods can solve which economies."""

from ksim.errors import InputError, unknown_name
from ksim.model.economy import Economy
from ksim.model.parameters import Model

METHODS = {
    "histogram": "ksim solve",
    "panel": "ksim solve --backend panel",
    "reiter": "ksim irf --method reiter",
    "mit": "ksim irf --method mit",
}


def _obstacles(model: Model) -> dict[str, str]:
    """Why each method that cannot solve this economy cannot."""
    if not Economy.of(model).has_aggregate_risk:
        return dict.fromkeys(("reiter", "mit"), "it has no aggregate shocks to respond to")
    return {}


def usable_methods(model: Model) -> tuple[str, ...]:
    obstacles = _obstacles(model)
    return tuple(method for method in METHODS if method not in obstacles)


def require_method(model: Model, method: str) -> None:
    """Refuse a method that would leave out part of the economy, and name those that would not."""
    name = str(method).strip().lower()
    if name not in METHODS:
        raise unknown_name("method", method, METHODS)
    if reason := _obstacles(model).get(name):
        usable = " and ".join(f"{other} ({METHODS[other]})" for other in usable_methods(model))
        raise InputError(f"The {name} method cannot solve {model.name}: {reason}. It can use {usable}.")

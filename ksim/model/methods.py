"""Which methods can solve which economies."""

from ksim.errors import InputError, unknown_name
from ksim.model.economy import Economy
from ksim.model.parameters import Parameters
from ksim.model.pasted import refuse_pasted_joint

METHODS = {
    "histogram": "ksim solve",
    "panel": "ksim solve --backend panel",
    "reiter": "ksim irf --method reiter",
    "mit": "ksim irf --method mit",
}


def _obstacles(model: Parameters) -> dict[str, str]:
    """Why each method that cannot solve this economy cannot."""
    obstacles, beyond_chains = {}, []
    if not (model._normal_shocks or Economy.of(model).has_aggregate_risk):
        obstacles = dict.fromkeys(("reiter", "mit"), "it has no aggregate shocks to respond to")
    if model._normal_shocks:
        beyond_chains.append("its aggregate shocks are AR(1) processes, not a Markov chain")
    if model.frisch > 0:
        beyond_chains.append("its households choose their hours")
    elif model.capital_output > 0:
        beyond_chains.append("its beta is solved from capital_output")
    if beyond_chains:
        obstacles |= dict.fromkeys(("histogram", "panel"), ", and ".join(beyond_chains))
    return obstacles


def usable_methods(model: Parameters) -> tuple[str, ...]:
    obstacles = _obstacles(model)
    return tuple(method for method in METHODS if method not in obstacles)


def require_method(model: Parameters, method: str) -> None:
    """Refuse a method that would leave out part of the economy, and name those that would not."""
    name = str(method).strip().lower()
    if name not in METHODS:
        raise unknown_name("method", method, METHODS)
    refuse_pasted_joint(Economy.of(model))
    if reason := _obstacles(model).get(name):
        usable = " and ".join(f"{other} ({METHODS[other]})" for other in usable_methods(model))
        advice = f"It can use {usable}." if usable else "With tfp_sd above 0 it could use reiter and mit."
        raise InputError(f"The {name} method cannot solve {model.name}: {reason}. {advice}")

"""Turning what a user says about shocks into innovations, in standard deviations."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ksim.equilibrium.options import default_burn_in
from ksim.equilibrium.regression import check_moves
from ksim.errors import InputError
from ksim.model.economy import Economy
from ksim.model.history import innovations_in, shock_history
from ksim.numerics.arrays import Floats
from ksim.perturbation.equations.drivers import Drivers
from ksim.results.shocks import SIZE, given_innovations, given_shocks, is_by_name


def one_surprise(drivers: Drivers, shock: str | Mapping[str, float] | None, size: float) -> Floats:
    """[shock]: one shock by name, the first by default, or several at once with their sizes."""
    innovation = np.zeros(len(drivers.shocks))
    names: Any = shock if _is_list(shock) else [shock]
    for name, amount in (shock if isinstance(shock, Mapping) else dict.fromkeys(names, 1.0)).items():
        innovation[drivers.index(name)] += SIZE.check(f"the size of {name}", amount)
    innovation *= SIZE.check("size", size)
    if np.abs(innovation).max() < 1e-6:
        raise InputError("A shock must be at least 1e-6 standard deviations in size, up or down.")
    return innovation


def active_shocks(drivers: Drivers, shocks: str | Iterable[str] | None) -> list[int]:
    names = drivers.shocks if shocks is None else list(shocks) if _is_list(shocks) else [shocks]
    if not names:
        raise InputError(f"shocks must name at least one of {', '.join(drivers.shocks)}.")
    return sorted({drivers.index(name) for name in names})  # type: ignore[arg-type]


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def history_of_innovations(
    economy: Economy,
    drivers: Drivers,
    shocks: Any,
    periods: int | None,
    seed: int | None,
    burn_in: int | None = None,
) -> Floats:
    """[period, shock]: given by name, implied by aggregate states, or drawn as `ksim.solve` would."""
    if is_by_name(shocks):
        return _first(given_innovations(shocks, drivers.shocks), periods)
    given = None if shocks is None else _first(given_shocks(shocks, economy), periods)
    length = periods or 0 if given is None else len(given)
    burn_in = default_burn_in(length) if burn_in is None else burn_in
    history = shock_history(economy.aggregate, length, burn_in, seed, given)
    check_moves(economy, history)
    return (
        innovations_in(economy.aggregate, history)
        if economy.aggregate.shocks
        else drivers.innovations(history)
    )


def _first(given: Any, periods: int | None) -> Any:
    if periods is not None and periods > len(given):
        raise InputError(f"periods = {periods}, but the shocks cover only {len(given)} periods.")
    return given[:periods]

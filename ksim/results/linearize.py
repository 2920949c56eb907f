"""`ksim.linearize`"""

import os
from collections.abc import Callable

from ksim.equilibrium.options import Options, fine_grid
from ksim.errors import InputError
from ksim.io.model_file import find_model
from ksim.model.checks import Choice, Interval
from ksim.model.economy import Economy
from ksim.model.methods import require_method
from ksim.model.model import Model
from ksim.numerics.jit import work_clock
from ksim.perturbation.equations.drivers import drivers_of
from ksim.perturbation.equations.system import System
from ksim.perturbation.responses import Responses
from ksim.results.innovations import one_surprise
from ksim.results.linear import HORIZONS, LinearSolution, checked_horizon
from ksim.results.solve import announcing_compilation, reporter

ORDERS = Interval(1, 2, whole=True)


def checked_method(model: Model, method: str, order: int = 1) -> str:
    if str(method).strip().lower() in ("histogram", "panel"):
        raise InputError(f"{method} is a backend of ksim solve. The linear methods are reiter and mit.")
    name = Choice(tuple(HORIZONS)).check("method", method)
    if ORDERS.check("order", order) == 2 and name == "mit":
        raise InputError(
            "The mit method is fully nonlinear and has no order. Leave out either it or order 2."
        )
    require_method(model, name)
    return name


def check_request(model: Model, method: str, order: int, shock: str | None, size: float, horizon: int) -> str:
    """Refuse a bad request for a response before anything is solved. Returns the shock's name."""
    checked_horizon(checked_method(model, method, order), order, horizon)
    drivers = drivers_of(Economy.of(model))
    one_surprise(drivers, shock, size)
    return drivers.shocks[drivers.index(shock)]


def linearize(
    model: Model | str | os.PathLike[str] = "jedc",
    *,
    method: str = "reiter",
    order: int = 1,
    grid: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> LinearSolution:
    """Solve an economy around its steady state, with the whole distribution and no law of motion.

    method: "reiter" for the state-space form, or "mit" for perfect-foresight transitions.
    order: 2 adds to Reiter's method the effects of a shock's size and sign, and precaution against aggregate risk.
    grid: asset points. progress: called with a line of text at each step.

    Raises `ConvergenceError` when there is no unique stable solution.

    >>> ksim.linearize("bkm").irf("investment")["output"]
    """
    say, chosen = reporter(progress), find_model(model)
    method, economy = checked_method(chosen, method, order), Economy.of(chosen)
    points = fine_grid(economy) if grid is None else Options(grid=grid).grid
    started = work_clock()
    with announcing_compilation(say):
        system = System.of(economy, points, say)
        say("Solving around the steady state")
        responses = Responses(system, method, int(order))
    return LinearSolution(economy, responses, work_clock() - started)

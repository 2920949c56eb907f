"""`ksim.linearize`"""

import os
from collections.abc import Callable

from ksim.continuous.reduction import check_reduction, linearise
from ksim.continuous.steady import find_steady
from ksim.equilibrium.options import Options, fine_grid
from ksim.errors import InputError
from ksim.io.model_file import find_model
from ksim.model.checks import Choice, Interval
from ksim.model.economy import Economy
from ksim.model.methods import require_method, what_applies
from ksim.model.model import Model
from ksim.numerics.jit import work_clock
from ksim.perturbation.equations.drivers import drivers_of
from ksim.perturbation.equations.system import System
from ksim.perturbation.responses import Responses
from ksim.results.continuous import prepare_continuous
from ksim.results.continuous_linear import ContinuousLinearSolution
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
    if order == 2 and model._is_continuous:
        raise InputError(
            f"Order 2 is for discrete time, and {model.name} is in continuous time. {what_applies(model)}"
        )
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
    reduce: bool = True,
    progress: Callable[[str], None] | None = None,
) -> LinearSolution:
    """Solve an economy around its steady state, with the whole distribution and no law of motion.

    method: "reiter" for the state-space form, or "mit" for perfect-foresight transitions.
    order: 2 adds to Reiter's method the effects of a shock's size and sign, and precaution against aggregate risk.
    reduce: in continuous time, False keeps every point of a small grid in the linear system.
    grid: asset points. progress: called with a line of text at each step.

    Raises `ConvergenceError` when there is no unique stable solution.

    >>> ksim.linearize("bkm").irf("investment")["output"]
    """
    say, chosen = reporter(progress), find_model(model)
    method, economy = checked_method(chosen, method, order), Economy.of(chosen)
    if chosen._is_continuous:
        return _linearize_continuous(chosen, grid, bool(reduce), say)
    if not reduce:
        raise InputError("In discrete time the reduction loses nothing, so it cannot be switched off.")
    points = fine_grid(economy) if grid is None else Options(grid=grid).grid
    started = work_clock()
    with announcing_compilation(say):
        system = System.of(economy, points, say)
        say("Solving around the steady state")
        responses = Responses(system, method, int(order))
    return LinearSolution(economy, responses, work_clock() - started)


def _linearize_continuous(
    model: Model, grid: int | None, reduce: bool, say: Callable[[str], None]
) -> LinearSolution:
    economy, layout, _ = prepare_continuous(model, None, {"grid": grid})
    check_reduction(economy, layout, reduce)
    started = work_clock()
    with announcing_compilation(say):
        steady = find_steady(economy, layout, say=say)
        reduced = linearise(steady, reduce, say)
    return ContinuousLinearSolution(steady, reduced, reduced.dynamics, work_clock() - started)

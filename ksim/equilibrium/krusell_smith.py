"""The Krusell-Smith fixed point: solve households, simulate, regress, update."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ksim.backends.protocol import Backend, Path
from ksim.equilibrium.beliefs import beliefs_under, covering_path, covers
from ksim.equilibrium.law import Law
from ksim.equilibrium.regression import Regression
from ksim.equilibrium.search import LawSearch
from ksim.errors import ConvergenceError
from ksim.household.rules import Rules
from ksim.household.solve import solve_households


class Outcome(NamedTuple):
    """What households do when they believe `law`, and the law that fits it."""

    law: Law
    rules: Rules
    path: Path
    fitted: Law


def act_on(law: Law, guess: Rules, backend: Backend, regression: Regression, precision: float) -> Outcome:
    rules = solve_households(law.form.space.economy, guess, beliefs_under(law, guess), precision)
    path = backend.simulate(rules, law.expected(regression.given, np.exp(law.form.centre)))
    check_path(path)
    return Outcome(law, rules, path, regression.fit(path))


def refitter(
    rules: Rules, backend: Backend, regression: Regression, search: LawSearch
) -> Callable[[Law], Law]:
    """The map from a believed law to the fitted one, precise enough to be differentiated."""
    return lambda law: act_on(law, rules, backend, regression, search.slope_precision).fitted


def fixed_point(
    law: Law, rules: Rules, backend: Backend, regression: Regression, search: LawSearch
) -> Outcome:
    while True:
        try:
            outcome = act_on(law, rules, backend, regression, search.precision)
        except ConvergenceError as error:
            law = search.retreat(error)
            continue
        is_covered = covers(outcome.rules, outcome.path.capital)
        if search.has_converged(law, outcome.fitted, is_covered):
            return outcome
        law, rules = (
            search.update(law, outcome.fitted, refitter(outcome.rules, backend, regression, search)),
            outcome.rules,
        )
        if not is_covered and search.is_near:  # wilder paths are not to be trusted
            rules = covering_path(law, rules, outcome.path.capital, regression.given)
            search.restart()


def check_path(path: Path) -> None:
    if not np.min([path.capital, path.saving]) > 0:
        raise ConvergenceError("Simulated capital fell to zero. Try a larger grid, or smaller shocks.")
    if not np.abs(path.excess).max() < 1e-9:
        raise ConvergenceError(
            "The labour market did not clear in some period. Try a lower frisch, or smaller shocks."
        )

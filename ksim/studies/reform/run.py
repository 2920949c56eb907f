"""`ksim.compare`"""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any

from ksim.equilibrium.options import given_options
from ksim.errors import ConvergenceError, InputError
from ksim.io.model_file import find_model
from ksim.model.model import Model
from ksim.numerics.jit import work_clock
from ksim.results.solution import Solution
from ksim.results.solve import announcing_compilation, prepare, reporter, solve
from ksim.studies.reform.effects import find_effects
from ksim.studies.reform.gains import Gains
from ksim.studies.reform.models import (
    changed_preferences,
    check_pair,
    differences,
    in_the_reform,
    only_drops_risk,
    reformed,
    with_old_preferences,
)
from ksim.studies.reform.result import Comparison

Economy = Model | str | os.PathLike[str]


def checked_pair(
    old: Model, new: Economy | Mapping[str, Any], options: dict[str, Any]
) -> tuple[Model, Model]:
    """Both economies as they will be solved. Whatever can be refused without solving is."""
    for name, usual in (("backend", "histogram"), ("beliefs", "mean"), ("shocks", None)):
        if options.get(name) not in (None, usual):
            raise InputError(
                f"A reform takes the histogram, mean beliefs and drawn shocks. Leave out {name}."
            )
    if not isinstance(new, Mapping) and only_drops_risk(old, new := find_model(new)):
        new = {"aggregate_risk": "none"}
    changed = reformed(old, new) if isinstance(new, Mapping) else find_model(new)
    if old._is_continuous or changed._is_continuous:
        check_pair(old, changed)
    options = given_options({name: value for name, value in options.items() if name != "shocks"})
    first = prepare(old, None, options)[0].model
    try:
        second = prepare(changed, None, options)[0].model
    except InputError as error:
        raise in_the_reform(error) from None
    assert isinstance(first, Model) and isinstance(second, Model)
    check_pair(first, second)
    return first, second


def compare(
    old: Economy | Solution,
    new: Economy | Solution | Mapping[str, Any],
    *,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Comparison:
    """An unannounced, permanent change from one economy to another: the transition, and who gains.

    old: a `Model`, a preset's name or a model file; or its solution, which is solved again only for other options.
    new: likewise a model, or the parameters that change. {"aggregate_risk": "none"} removes business cycles.
    options: grid, periods, burn_in, seed, capital_grid, tol and max_iterations, as for `ksim.solve`.

    Raises `InputError` if the economies' states do not correspond or the new one does not exist, and
    `ConvergenceError` if either solve or the transition fails.

    >>> reform = ksim.compare("jedc", {"benefit": 0.4})
    >>> reform.gains("wealth quintiles"), reform.transition
    """
    say, started = reporter(progress), work_clock()
    before, model = (old, old.model) if isinstance(old, Solution) else (None, find_model(old))
    if before and not model._is_continuous:
        # The defaults may differ after a reform, as they do without aggregate risk.
        usual, asked = dataclasses.asdict(prepare(model, None, {})[1]), given_options(options)
        options = {name: value for name, value in before.options.items() if value != usual[name]} | asked
        before = before if all(before.options.get(name) == value for name, value in asked.items()) else None
    first, second = checked_pair(model, new.model if isinstance(new, Solution) else new, options)
    with announcing_compilation(say):
        say("Solving the economy before the reform")
        before = before or solve(first, **options)
        after, welfare = before, before._findings.welfare
        if changes := differences(first, second):
            say("Solving the reformed economy")
            try:
                after = solve(with_old_preferences(second, before._economy), **options)
            except (InputError, ConvergenceError) as error:
                raise in_the_reform(error) from None
        effects, gains, why_not = find_effects(welfare, after._findings.welfare, say), None, ""
        if names := changed_preferences(first, second):
            why_not = (
                f"The reform changes {' and '.join(names)}, and with it what households want or how long they live, "
                "so their utility before and after has no common measure."
            )
        else:
            say("Valuing each household's life with and without the reform")
            try:
                gains = Gains(effects)
            except InputError as error:
                why_not = str(error)
    return Comparison(before, after, changes, effects, gains, why_not, work_clock() - started)

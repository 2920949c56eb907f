"""A reform's transition, and what it does to each household's lifetime utility."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ksim.analysis.aggregates import accounts
from ksim.analysis.welfare import Welfare
from ksim.backends.population import Population
from ksim.backends.protocol import Path
from ksim.equilibrium.beliefs import beliefs_under
from ksim.equilibrium.reform import at_old_prices, facing_old_prices, first_economy
from ksim.equilibrium.transitions import Transitions, Walk, follow
from ksim.errors import ConvergenceError, InputError
from ksim.household.solve import constant_beliefs, solve_households
from ksim.household.value import Lifetime, Values, before_path, evaluate, lifetime
from ksim.model.aggregates import Aggregates, prices_at
from ksim.model.debt import unpayable_dates, where_it_binds
from ksim.model.economy import Economy
from ksim.numerics.arrays import Floats
from ksim.perturbation.households.steps import Steps
from ksim.perturbation.transitions.reform import Reform, rules_along

RATES = ("interest_rate", "unemployment", "labour_tax")  # shown in percent
VARIABLES = (
    "capital",
    "output",
    "consumption",
    "investment",
    "interest_rate",
    "wage",
    "unemployment",
    "labour",
)


def series(economy: Economy, given: Aggregates, path: Path) -> Floats:
    """[each of VARIABLES and then the labour tax, period]"""
    found, prices = accounts(economy, given, path), prices_at(economy, given)
    return np.array(
        [*(found[name] for name in VARIABLES), 1 - prices.take_home / (prices.wage * given.scale)]
    )


def long_run(welfare: Welfare) -> Floats:
    solved = welfare.equilibrium
    return series(solved.economy, solved.aggregates, solved.path)[:, solved.options.burn_in :].mean(axis=1)


@dataclass(frozen=True, eq=False)
class Effects:
    before: Welfare
    after: Welfare
    transition: Floats  # as `series`
    law_error: dict[str, float]
    walks: list[Walk]  # from each start
    values: Callable[[], Values]  # in period 0; only a reform that leaves preferences alone needs them

    def _lifetimes(self, economy: Economy, values: Values, dates: list[Aggregates]) -> list[Lifetime]:
        first = first_economy(self.before.economy, economy)
        pairs = zip(self.before.starts, dates, strict=True)
        return [lifetime(first, values.at(now), now, start.households.assets) for start, now in pairs]

    def with_the_reform(self) -> list[Lifetime]:
        return self._lifetimes(self.after.economy, self.values(), [each.given.at(0) for each in self.walks])

    def at_old_prices(self) -> list[Lifetime] | None:
        """If the return and the wage before tax went on as without the reform. None if no rule suits those."""
        before, economy = self.before.equilibrium, facing_old_prices(self.before.economy, self.after.economy)
        guess = before.rules.regridded(self.after.equilibrium.rules.grid, before.rules.log_capital)
        old = beliefs_under(before.law, guess) if before.law else constant_beliefs(before.economy, guess)
        beliefs = old._replace(
            given=at_old_prices(old.given, economy.labour_market(economy.income.share[old.given.state]))
        )
        if unpayable_dates(
            economy,
            at_old_prices(before.kept, economy.labour_market(economy.income.share[before.kept.state])),
        ):
            return None
        try:
            values = evaluate(economy, solve_households(economy, guess, beliefs, 1e-7), beliefs)
        except (ConvergenceError, InputError):
            return None
        paths = []
        for start, (given, _) in zip(self.before.starts, self.walks, strict=True):
            market = np.array(economy.labour_market(given.shares[given.share_index]))
            market[:, :1] = first_economy(before.economy, economy).labour_market(start.shares[None])
            paths.append(at_old_prices(start.now.at(0 * given.state), tuple(market)))
        if (
            before.law is None
            and np.ptp([paths[0].unemployment[1:], paths[0].benefit[1:]], axis=1).max() > 1e-10
        ):
            steps = Steps(Population(economy, values.rules, self.after.equilibrium.start.weighted))
            values = before_path(economy, values, paths[0], rules_along(steps, paths[0]))
        return self._lifetimes(economy, values, [path.at(0) for path in paths])


def find_effects(before: Welfare, after: Welfare, say: Callable[[str], None]) -> Effects:
    effects = (_under_risk if before.equilibrium.law else _foreseen)(before, after, say)
    if before.equilibrium.law is None and (worst := unpayable_dates(after.economy, effects.walks[0].given)):
        raise InputError(
            f"On the transition, borrowing_limit = {after.economy.model.borrowing_limit:g} is beyond what the poorest "
            f"can repay: {where_it_binds(after.economy, worst)}."
        )
    return effects


def _foreseen(before: Welfare, after: Welfare, say: Callable[[str], None]) -> Effects:
    given, path, rules = Reform(before.starts[0], after.equilibrium.start).solve(say)
    return Effects(
        before,
        after,
        series(after.economy, given, path),
        {},
        [Walk(given, path)],
        lambda: before_path(after.economy, after.values, given, rules),
    )


def _has_the_same_shocks(old: Economy, new: Economy) -> bool:
    """Up to the level of productivity."""
    one, other = (
        np.concatenate(
            [each.transition.ravel(), each.tfp / each.tfp[0], each.labour_scale, each.growth.value]
        )
        for each in (old.aggregate, new.aggregate)
    )
    return (
        old.aggregate.shocks == new.aggregate.shocks and one.shape == other.shape and np.allclose(one, other)
    )


def _under_risk(before: Welfare, after: Welfare, say: Callable[[str], None]) -> Effects:
    old, new, starts = before.equilibrium, after.equilibrium, before.starts
    say(f"Transitions from {len(starts)} dates")
    law, rules, walks = found = follow(old, new, starts)
    weights = np.array([start.weight * before.frequency[start.now.state[0]] for start in starts])

    def mean(economy: Economy, walks: list[Walk], weights: Floats) -> Any:
        return np.einsum("s,svt->vt", weights, [series(economy, *each) for each in walks])

    transition = mean(new.economy, walks, weights)
    # What the same shocks do to an economy in its long run is only noise.
    if new.law and _has_the_same_shocks(old.economy, new.economy):
        usual = Transitions(
            old.economy, old.space, old.rules.grid, starts, transition.shape[1], old.options.stream
        )
        levels = long_run(before)
        noise = mean(old.economy, usual.walks(old.rules, old.law), weights) - levels[:, None]
        # The tax moves with unemployment, and in proportion to its own level.
        like = -1 if levels[-1] > 0 else VARIABLES.index("unemployment")
        noise[-1] = noise[like] * long_run(after)[-1] / max(levels[like], 1e-300)
        transition -= noise
    elif new.law:
        settled = [after.typical(each.given.at(0)) for each in walks]
        usual = Transitions(
            new.economy, new.space, new.rules.grid, settled, transition.shape[1], old.options.stream
        )
        often = np.array([start.weight * after.frequency[start.now.state[0]] for start in starts])
        transition -= (
            mean(new.economy, usual.walks(new.rules, new.law), often / often.sum()) - long_run(after)[:, None]
        )
    errors = found.errors
    return Effects(
        before,
        after,
        transition,
        {"mean": float(weights @ errors.mean(axis=1)), "max": float(errors.max())},
        walks,
        lambda: (
            after.values if rules is new.rules else evaluate(new.economy, rules, beliefs_under(law, rules))
        ),
    )

"""Each household's gain from a reform, as means over groups."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ksim.analysis.groups import Group
from ksim.analysis.welfare import Means
from ksim.errors import InputError
from ksim.household.value import Lifetime, power_of
from ksim.numerics.arrays import Floats
from ksim.numerics.machine import both
from ksim.studies.reform.effects import Effects

INDIFFERENT = 1e-5  # percent of consumption: a smaller gain is rounding
FEW = 1e-4  # of households


class Gains:
    def __init__(self, effects: Effects) -> None:
        self.before, self.after, self._power = effects.before, effects.after, power_of(effects.before.economy)
        for each in (self.before, self.after):
            if self._power < 0 and each.starts[0].households.heads[each.destitute[0]].sum() > FEW:
                raise InputError("Some households consume nothing, so their utility is minus infinity.")
        _ = self.before.lifetimes
        new, direct = both(effects.with_the_reform, effects.at_old_prices)
        self._gains, self._direct = self._over_old(new), self._over_old(direct) if direct else []

    def _over_old(self, new: list[Lifetime]) -> list[Floats]:
        """The gain of those who consume nothing has no bound, and is left out."""
        pairs = zip(new, self.before.lifetimes, self.before.destitute, strict=True)
        return [each.gain_over(old, self._power) * ~destitute for each, old, destitute in pairs]

    @property
    def has_long_run(self) -> bool:
        """Whether permanent income has the same distribution in both, so that it can be left out."""
        return self.before.economy.model.var_permanent == self.after.economy.model.var_permanent

    @property
    def has_direct(self) -> bool:
        return bool(self._direct)

    @cached_property
    def _means(self) -> dict[str, Means]:
        amounts: dict[str, list[Floats]] = {
            "gain": self._gains,
            "in_favour": [np.where(each > INDIFFERENT, 100.0, 0.0) for each in self._gains],
        }
        amounts |= {"direct": self._direct} if self._direct else {}
        return {name: Means(self.before, each) for name, each in amounts.items()}

    def means(self, groups: Sequence[Group], state: int | None = None) -> dict[str, Floats]:
        found = {name: each.of(groups, state) for name, each in self._means.items()}
        direct = found.get("direct", np.full(len(groups), np.nan))
        return {
            "gain": found["gain"],
            "direct": direct,
            "prices": found["gain"] - direct,
            "in_favour": found["in_favour"].clip(0, 100),
        }

    def long_run(self, groups: Sequence[Group]) -> Floats:
        if not self.has_long_run:
            return np.full(len(groups), np.nan)
        if self.before.equilibrium.start.economy.is_representative:  # only the grid sets households apart
            groups = [Group("wealth")] * len(groups)
        return self.after.mean_lifetime(groups).gain_over(self.before.mean_lifetime(groups), self._power)

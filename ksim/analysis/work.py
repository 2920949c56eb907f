"""Who works, and households by age. Each aggregate state's average distribution is taken at mean K."""

from typing import Any

import numpy as np

from ksim.analysis.aggregates import typical_households
from ksim.analysis.profile import Profile
from ksim.backends.lattice import Lattice
from ksim.equilibrium.equilibrium import Equilibrium
from ksim.numerics.arrays import Floats


def _hours(households: Lattice) -> Floats:
    model = households.economy.model
    if households.has_jobs or not model._chooses_hours:
        return model.hours * households.values("employed")
    return households.hours * households.values("employed")


def _sums_by_age(solved: Equilibrium, profile: Profile) -> dict[str, Floats]:
    economy, sums = solved.economy, dict[str, Any]()
    for state in np.flatnonzero(profile.frequency).tolist():
        seen = typical_households(solved, profile.mass, state)
        amounts = {
            "people": 1.0,
            "wealth": seen.assets,
            "income": seen.income,
            "consumption": seen.consumption,
            "hours": (hours := _hours(seen)),
            "working": hours > 0,
        }
        for name, amount in amounts.items():
            by_row = profile.frequency[state] * (seen.heads * amount).sum(axis=(1, 2))
            sums[name] = sums.get(name, 0.0) + np.bincount(economy.row_age, by_row)
    return sums


def work(solved: Equilibrium, profile: Profile) -> dict[str, float]:
    """The percent of households who work, and their mean hours with the others counted as zero."""
    sums = {name: values.sum() for name, values in _sums_by_age(solved, profile).items()}
    return {
        "employment": float(100 * sums["working"] / sums["people"]),
        "hours": float(sums["hours"] / sums["people"]),
    }


def by_age(solved: Equilibrium, profile: Profile) -> dict[str, Floats]:
    """[age] each: the percent of people, and means. Income is non-capital income."""
    sums = _sums_by_age(solved, profile)
    people, _ = sums.pop("people"), sums.pop("working")
    return {"people": 100 * people} | {name: total / people for name, total in sums.items()}

"""The statistics of households that responses are given for. Each is a function of a few means."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ksim.continuous.household import Households, Rules
from ksim.numerics.arrays import Floats

NOBODY = 1e-9  # a smaller group has no mean worth giving
# Means over the steady state's distribution. The best paid are the first to stop being hand-to-mouth, which would hide
# what a shock does to the spending of those who are.
AS_USUAL = ("poor", "spent_poor", "wealthy", "spent_wealthy")


def groups(households: Households) -> dict[str, Any]:
    """Whether a point belongs to each. The hand-to-mouth have no liquid wealth, and the poor ones no wealth at all."""
    grid, skill = households.grid, households.economy.skill
    found: dict[str, Any] = {}
    if grid.has_two_assets:
        found |= {"poor": (grid.b == 0) & (grid.a == 0), "wealthy": (grid.b == 0) & (grid.a > 0)}
    if households.economy.model.skills:
        found |= {"unskilled": skill == 0, "skilled": skill == 1}
    return found


def by_point(households: Households, rules: Rules) -> dict[str, Any]:
    """What is averaged. It must also work for complex choices, which is how it is differentiated."""
    grid, spent = households.grid, rules.consumption
    found = {
        "capital": grid.capital,
        "consumption": spent,
        "log": np.log(spent),
        "square": np.log(spent) ** 2,
    }
    if grid.has_two_assets:
        found |= {
            "liquid_wealth": grid.b,
            "adjustment_costs": rules.cost,
            "hand_to_mouth": 100.0 * (grid.b == 0),
        }
    for name, members in groups(households).items():
        found |= {name: members, f"spent_{name}": members * spent}
    return found


def means(values: Mapping[str, Any], mass: Floats, usual: Floats) -> dict[str, Any]:
    return {name: ((usual if name in AS_USUAL else mass) * each).sum() for name, each in values.items()}


def statistics(mean: Mapping[str, Any]) -> dict[str, Any]:
    """`consumption_sd` is that of log consumption, and `consumption_<group>` the mean of a group."""
    found = {
        name: mean[name]
        for name in ("capital", "consumption", "liquid_wealth", "adjustment_costs")
        if name in mean
    }
    found["consumption_sd"] = np.sqrt(mean["square"] - mean["log"] ** 2)
    for name in ("poor", "wealthy", "unskilled", "skilled"):
        if np.real(mean.get(name, 0)) > NOBODY:
            found[f"consumption_{name}"] = mean[f"spent_{name}"] / mean[name]
    if np.real(mean.get("hand_to_mouth", 0)) > NOBODY:
        found["hand_to_mouth"] = mean["hand_to_mouth"]
    return found

"""Reiter (2023), Tables 2, 3 and 5, and how the second order depends on the step and on the grid.

    python -m experiments.reiter2023

In Table 2, "neg" is a negative shock and "negpos" the mean of the responses to both signs, which is how the
paper's figures are scaled. In the economy with ages all three shocks hit: productivity falls, and the other two rise.
"""

from unittest import mock

import numpy as np
import pandas as pd

import ksim
from experiments.common import beside, published, show_table
from ksim.model.economy import Economy
from ksim.perturbation.second_order.quadratic import solve_quadratic

HORIZON = 200
MODELS = {name: ksim.preset(f"reiter2023-{name}") for name in ("divisible", "indivisible", "olg")}
REPRESENTATIVE = MODELS["divisible"].replace(var_persistent=0, var_transitory=0)


def table2(solution, size):
    """By line: [labour, investment and capital; each for neg and negpos]"""
    responses, names = solution._responses, solution._system.variables
    negative = size * np.array([-1.0 if shock == "tfp" else 1.0 for shock in solution.shocks])

    def both_signs(respond):
        paths = [respond(sign * negative, HORIZON) for sign in (1, -1)]
        labour, capital = (np.array(paths)[..., names.index(name)] for name in ("labour", "saving"))
        series = (labour, np.diff(capital, prepend=0), capital)
        return np.array([path for each in series for path in (each[0], each.mean(axis=0))])

    exact = both_signs(responses.nonlinear)
    gaps = {"linear": both_signs(responses.space.response), "second_order": both_signs(responses.impulse)}
    return {line: np.abs(exact - path).max(axis=1) for line, path in ({"peak": 0} | gaps).items()}


def shifts(solution, step=1.0):
    quadratic, place = solve_quadratic(solution._responses.space, step), solution._system.variables.index
    return {
        "precaution, labour": 100 * quadratic.precaution[place("labour")],
        "consumption": 100 * quadratic.precaution[place("consumption")],
        "mean capital": 100 * quadratic.mean[place("capital")],
    }


def robustness(name, solution):
    points = len(solution._system.households.savings)
    lines = {(name, f"step x {step:g}"): shifts(solution, step) for step in (1, 0.5, 2)}
    return lines | {(name, "twice the points"): shifts(ksim.linearize(solution.model, grid=2 * points))}


def weighted_by_survival(economy, survival=Economy.survival.func):
    """Equation 10 as printed: today's utility counts only if the household survives the period."""
    weight = economy.model.ages.survival.sum(axis=1)[economy.row_age]
    return survival(economy) * weight / weight[:, None]


def ages(solution):
    """The readings of the economy with ages, and each shock alone."""
    model, off = solution.model, {"tfp": {"tfp_sd": 0}, "delta": {"delta_sd": 0}, "age": {"ages.tilt_sd": 0}}
    found = {"as preset": solution}
    for shock in off:
        others = {key: value for name in off if name != shock for key, value in off[name].items()}
        found[f"{shock} alone"] = ksim.linearize(model.replace(**others))
    found["tilt around age 5"] = ksim.linearize(model.replace(**{"ages.tilt_age": 5}))
    unretired = np.exp(-0.01 * np.arange(-5, 7) - 0.02 * np.arange(-5, 7) ** 2).tolist()
    found["all ages work"] = ksim.linearize(model.replace(**{"ages.earnings": unretired}))
    with mock.patch.object(Economy, "survival", property(weighted_by_survival)):
        weighted = ksim.linearize(model.replace(name="weighted"))
        lines = {
            "utility weighted by survival": shifts(weighted) | {"output sd": weighted.moments().sd["output"]}
        }
    return {
        name: shifts(each) | {"output sd": each.moments().sd["output"]} for name, each in found.items()
    } | lines


def main():
    solutions = {name: ksim.linearize(model, order=2) for name, model in MODELS.items()}
    cases = dict.fromkeys(key[:2] for key in published("reiter2023_table2", [0, 1, 2]).index)
    second = {
        (name, size, line): {"ksim": errors}
        for name, size in cases
        for line, errors in table2(solutions[name], size).items()
    }
    show_table(
        "reiter2023_table2", beside("reiter2023_table2", second, 3), "Table 2: responses and errors", ".2e"
    )
    everyone = {"representative": ksim.linearize(REPRESENTATIVE, order=2)} | solutions
    third = {
        name: {"ksim": [each.precaution["labour"], each.precaution["consumption"]]}
        for name, each in everyone.items()
    }
    show_table(
        "reiter2023_table3", beside("reiter2023_table3", third, 1), "Table 3: precaution, in percent", 4
    )
    fifth = {
        name: {"ksim": [each.reduction[key] for key in ("points", "states", "points", "values")]}
        for name, each in solutions.items()
    }
    show_table("reiter2023_table5", beside("reiter2023_table5", fifth, 1), "Table 5: lossless reduction", 0)
    others = {name: ksim.linearize(name) for name in ("jedc", "bkm")}
    lines = {
        key: line
        for name, each in (solutions | others).items()
        for key, line in robustness(name, each).items()
    }
    show_table("reiter2023_steps", pd.DataFrame(lines).T, "Other steps and grids, in percent", 4)
    show_table(
        "reiter2023_ages", pd.DataFrame(ages(solutions["olg"])).T, "The economy with ages, in percent", 4
    )


if __name__ == "__main__":
    main()

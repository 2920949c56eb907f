"""Laws with a second aggregate state: a memory, or a labour market that lags."""

import numpy as np
import pytest

import ksim
from ksim.equilibrium.beliefs import beliefs_under
from ksim.equilibrium.law import Law
from ksim.household.solve import solve_households

SMALL = {"periods": 550, "grid": 100}
FLOWS = {
    ("good", "good"): [[0.975, 0.025], [0.6, 0.4]],
    ("good", "bad"): [[0.9392, 0.0608], [0.4304, 0.5696]],
    ("bad", "good"): [[0.9744, 0.0256], [0.6, 0.4]],
    ("bad", "bad"): [[0.94, 0.06], [0.43, 0.57]],
}
IMROHOROGLU = ksim.Model(
    beta=0.995,
    crra=1.5,
    delta=0.0125,
    benefit=0.25,
    aggregate={"states": ["good", "bad"], "tfp": [1, 1], "transition": [[0.9375, 0.0625], [0.0625, 0.9375]]},
    income={
        "efficiency": [1, 0],
        "moves": [{"today": z, "tomorrow": y, "transition": m} for (z, y), m in FLOWS.items()],
    },
)


def test_jedc_has_a_third_of_the_comparisons_best_error(reference_data):
    shocks = reference_data / "den-haan" / "agg_switch.txt"
    summary = ksim.solve("jedc", beliefs="rich", shocks=shocks, burn_in=1000).to_dict()
    assert summary["den_haan"]["max"] < 0.05
    assert summary["den_haan_fresh"]["max"] < 0.08


@pytest.mark.parametrize(
    ("name", "overrides", "gain", "memories"),
    [("ks1998-hetero", {}, 2, 2), ("jedc", {"crra": 4, "tfp_gap": 0.04}, 5, 1)],
)
def test_the_error_falls_and_both_laws_are_shown(solved, name, overrides, gain, memories):
    solution = solved(name, overrides, beliefs="rich", grid=150)
    summary, plain = solution.to_dict(), solved(name, overrides, grid=150).to_dict()
    assert summary["den_haan"]["max"] < plain["den_haan"]["max"] / gain
    assert len(summary["rich_terms"]) == 1 + memories
    assert summary["mean_beliefs"]["den_haan"] == plain["den_haan"]
    assert summary["mean_beliefs"]["mpc"]["overall"] == plain["mpc"]["overall"]
    assert "Is the mean enough?" in repr(solution)
    assert ("--beliefs rich" in " ".join(plain.get("notes", []))) == (name == "jedc")


def test_the_printed_law_is_the_one_that_is_believed_and_tested(solved):
    solution = solved("jedc", beliefs="rich", periods=2200, grid=100)
    summary, path, law = solution.to_dict(), solution.path, solution.law
    centre, memories = summary["rich_terms"].pop("log_capital"), list(summary["rich_terms"])
    keep = np.array([summary["rich_terms"][name]["persistence"] for name in memories])
    memory, k, gaps = 0 * keep, None, []
    for t, state in enumerate(path.state):
        if t >= 200:
            k, line = np.log(path.capital[t]) if k is None else k, law.loc[state]
            gaps.append(100 * abs(k - np.log(path.capital[t])))
            k = line.intercept + line.slope * k + line[memories] @ memory + line.curvature * (k - centre) ** 2
        memory = keep * memory + (1 - keep) * ((state == "good") - 0.5)
    assert max(gaps) == pytest.approx(summary["den_haan"]["max"])
    np.testing.assert_allclose(
        solution.regression().params, law.drop(columns="r2").to_numpy().ravel(), atol=1e-4
    )

    found = solution._equilibrium
    for term, moves in (("none", False), ("memory", True), ("curvature", True)):
        without = Law(found.law.form, found.law.coefficients * (np.array(found.law.form.terms) != term))
        rules = solve_households(found.economy, found.rules, beliefs_under(without, found.rules), 1e-11)
        assert (np.abs(rules.consumption / found.rules.consumption - 1).max() > 1e-5) == moves


def test_rich_beliefs_need_aggregate_risk():
    with pytest.raises(ksim.InputError, match="no aggregate risk to forecast"):
        ksim.solve("aiyagari", beliefs="rich")


@pytest.mark.parametrize(("backend", "death"), [("histogram", 0), ("histogram", 0.005), ("panel", 0)])
def test_unemployment_may_depend_on_past_states(backend, death):
    solution = ksim.solve(IMROHOROGLU.replace(death=death), backend=backend, seed=1, **SMALL)
    path, rate = solution.path, solution.path.unemployment[0]
    for t in range(1, 550):
        rate = np.array([1 - rate, rate]) @ np.array(FLOWS[path.state[t - 1], path.state[t]])[:, 1]
        assert path.unemployment[t] == pytest.approx(rate)
    np.testing.assert_allclose(path.output, path.capital**0.36 * (1 - path.unemployment) ** 0.64)
    np.testing.assert_allclose(path.consumption + path.investment, path.output, rtol=1e-7)
    assert (solution.law.unemployment < 0).all()
    assert solution.to_dict()["den_haan"]["max"] < 0.3
    assert solution.to_dict()["euler"]["mean"] < 0.01


def test_a_representative_agent_follows_a_lagging_labour_market_too():
    table = ksim.solve(
        IMROHOROGLU.replace(replacement_rate=0.9), **SMALL
    ).macro_statistics()  # nearly full insurance
    np.testing.assert_allclose(table.representative_agent, table.value, atol=0.06)


def test_a_lag_of_one_period_is_a_chain_of_todays_and_yesterdays_state():
    """With independent draws at a rate that depends on the move, four states hold the whole past."""
    rates = {("bad", "bad"): 0.1, ("good", "bad"): 0.07, ("bad", "good"): 0.06, ("good", "good"): 0.04}

    def drawn(move):
        return [[rates[move], 1 - rates[move]]] * 2

    moves = [{"today": z, "tomorrow": y, "transition": drawn((z, y))} for z, y in rates]
    moves[0]["transition"] = np.array(drawn(("bad", "bad"))) + np.array([1e-9, -1e-9])
    lagging = ksim.solve(ksim.preset("jedc", income={"efficiency": [0, 1], "moves": moves}), **SMALL)
    chain = [[(y == z2) * (0.875 if z2 == y2 else 0.125) for z2, y2 in rates] for _, y in rates]
    whole = ksim.preset(
        "jedc",
        aggregate={"states": [z + y for z, y in rates], "tfp": [0.99, 0.99, 1.01, 1.01], "transition": chain},
        income={
            "efficiency": [0, 1],
            "moves": [
                {"today": "".join(a), "tomorrow": "".join(b), "transition": drawn(b)}
                for a in rates
                for b in rates
            ],
        },
    )
    states = lagging.path.state.tolist()
    exact = ksim.solve(
        whole, shocks=[z + y for z, y in zip(states[:1] + states, states, strict=False)], **SMALL
    )
    np.testing.assert_allclose(lagging.path.capital[50:], exact.path.capital[50:], rtol=3e-4)


def test_the_linear_methods_refuse_a_lagging_labour_market():
    with pytest.raises(ksim.InputError, match=r"past aggregate states\. It can use histogram"):
        ksim.linearize(IMROHOROGLU)

"""The size of wealth that a calibration aims at, the length of its period, and what it shows."""

import json

import numpy as np
import pandas as pd
import pytest

import ksim
from ksim.studies.calibration.goal import choose_goal
from ksim.studies.calibration.targets import find_targets


def beta_point(periods):
    """The preset, with its rates and its permanent risk over a period of another length."""
    quarters = 4 / periods
    rates = {"delta": 0.025, "death": 0.005, "var_permanent": 0.004}
    scaled = {name: rate * quarters for name, rate in rates.items()}
    return ksim.preset(
        "beta-point", periods_per_year=periods, beta=0.98**quarters, price_beta=0.99**quarters, **scaled
    )


_random = np.random.default_rng(0)
PEOPLE = pd.DataFrame({"wgt": _random.integers(1, 9, 200), "income": _random.lognormal(11, 0.5, 200)})
PEOPLE["norminc"] = 0.8 * PEOPLE.income
for _name, _years in (("networth", 5), ("LIQ", 0.4)):
    _draws = _random.lognormal(0, 1.3, 200)
    PEOPLE[_name] = _draws * _years * (PEOPLE.wgt @ PEOPLE.income) / (PEOPLE.wgt @ _draws)


@pytest.fixture
def goal(tmp_path):
    def of_file(frame, periods=4, ratios=False, capital_output=None, **reading):
        frame.to_csv(tmp_path / "survey.csv", index=False)
        data = find_targets(ksim.read_survey(tmp_path / "survey.csv", **reading), ratios, [], periods)
        return choose_goal(
            ksim.preset("beta-dist", periods_per_year=periods), data, None, capital_output, ratios
        )

    return of_file


@pytest.mark.parametrize("periods", [1, 4, 12])
@pytest.mark.parametrize("name", ["LIQ", "net_liquid_wealth", "V17"])
def test_a_part_of_wealth_has_the_files_own_ratio(goal, periods, name):
    found = goal(PEOPLE.rename(columns={"LIQ": name}), periods, wealth=name)
    assert (found.capital_output, found.origin) == (pytest.approx(0.4 * periods), "data")


def test_which_income_measures_it(goal):
    assert goal(PEOPLE, wealth="liq", income="norminc").capital_output == pytest.approx(2)
    assert goal(PEOPLE.drop(columns="income"), wealth="liq").capital_output == pytest.approx(2)
    monthly = PEOPLE.rename(columns={"income": "Income (monthly)"})
    assert goal(monthly, wealth="liq").capital_output == pytest.approx(2)


@pytest.mark.parametrize(("periods", "default"), [(1, 2.565), (4, 10.26), (12, 30.78)])
@pytest.mark.parametrize("name", ["networth", "networth_real", "patrimoine"])
def test_net_worth_keeps_the_default_and_says_so(goal, periods, default, name):
    found = goal(PEOPLE.assign(**{name: PEOPLE.networth}), periods, wealth=name)
    assert (found.capital_output, found.origin) == (pytest.approx(default), "default")
    assert "not from your data" in found.notes[0]
    assert f"{name} is {5 * periods} " in found.notes[0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"LIQ": "LIQ"}, "--income.*--capital-output"), ({"LIQ": "a", "income": "income"}, r"output 1\.6;")],
)
def test_a_ratio_that_the_file_cannot_settle_is_asked_for(goal, columns, message):
    frame = PEOPLE[["wgt", *columns]].rename(columns=columns)
    with pytest.raises(ksim.InputError, match=message):
        goal(frame, wealth=2)
    assert goal(frame, wealth=2, capital_output=1.6)[2:4] == (1.6, "given")


def test_ratios_are_to_a_periods_income(goal):
    assert find_targets("scf2004", True, [], 1).values["top10"] == pytest.approx(29.6 / 4)
    assert find_targets("scf2004", True, [], 12).values["top10"] == pytest.approx(29.6 * 3)
    three_years = PEOPLE.assign(networth=3 * PEOPLE.norminc)
    for periods in (1, 4, 12):
        assert goal(three_years, periods, True).data.values["top20"] == pytest.approx(3 * periods)


@pytest.mark.parametrize(
    "marks",
    [
        lambda household, implicate: {"YY1": household},
        lambda household, implicate: {"Y1": 10 * household + implicate},
        lambda household, implicate: {"IM0100": implicate},
        lambda household, implicate: {"age": 20 + 7 * household % 50},
    ],
)
def test_five_implicates_are_one_household(goal, marks):
    def extract(households):
        household, implicate = np.divmod(np.arange(5 * households), 5)
        return PEOPLE[: 5 * households].assign(**marks(household + 1, implicate + 1))

    with pytest.raises(ksim.InputError, match="29 households in 145 rows"):
        goal(extract(29))
    assert goal(extract(30)).groups == goal(PEOPLE[:30]).groups == [20, 40, 60]


def test_a_liquid_calibration_from_one_year_of_a_file(command, tmp_path):
    pd.concat([PEOPLE.assign(year=2016, LIQ=1), PEOPLE.assign(year=2019)]).to_csv(tmp_path / "two.csv")
    arguments = [
        "calibrate",
        "beta-point",
        "--targets",
        tmp_path / "two.csv",
        "--wealth",
        "LIQ",
        "--grid",
        100,
    ]
    assert "2016, 2019" in command(*arguments)[2]
    groups = ["--group", "wealth quintiles", "--group", "overall"]
    fit = json.loads(command(*arguments, "--year", 2019, *groups, "--json")[1])
    assert (fit["capital_output"], fit["capital_output_source"]) == (pytest.approx(1.6, rel=1e-3), "data")
    *quintiles, overall = fit["mpc_table"].values()
    assert overall["compound"] == fit["mpc"]["overall"]
    assert np.mean([row["spending"] for row in quintiles]) == pytest.approx(overall["spending"], abs=1e-3)


@pytest.mark.parametrize(("periods", "ratio", "word"), [(1, 2.565, "annual"), (12, 30.78, "monthly")])
def test_a_calibration_follows_the_length_of_a_period(tmp_path, periods, ratio, word):
    fit = ksim.calibrate(beta_point(periods), "scf2019", grid=100)
    row = fit.moments().loc["capital_output"]
    assert np.isnan(row["data"])
    assert (row["target"], row["model"]) == pytest.approx((ratio, ratio), rel=1e-3)
    assert fit.beta**periods == pytest.approx(0.988789**4, abs=0.005)
    assert f"{word} Y, the default" in repr(fit)
    assert "quarter" not in repr(fit)
    fit.save(tmp_path / "fit.toml")
    assert ksim.read_model(tmp_path / "fit.toml").periods_per_year == periods


def test_the_notes_of_the_model_and_the_survey_show_once_and_empty_groups_not_at_all(tmp_path):
    PEOPLE[["networth"]].to_csv(tmp_path / "survey.csv")
    model = ksim.preset("beta-point", periods_per_year=1, unemployment=0)
    fit = ksim.calibrate(model, tmp_path / "survey.csv", capital_output=10, grid=100)
    for words in ("look quarterly", "No weights"):
        assert words in " ".join(fit.notes)
        assert repr(fit).count(words) == 1
    assert "unemployed" not in repr(fit) + str(fit.to_dict()["mpc_table"])


@pytest.mark.slow
def test_liquid_wealth_in_the_survey_of_consumer_finances(reference_data):
    survey = ksim.read_survey(reference_data / "scf" / "SCFP2019.csv.gz", wealth="LIQ")
    fit = ksim.calibrate("beta-dist", survey, grid=120)
    assert fit.moments().loc["capital_output", "data"] == pytest.approx(1.54, abs=0.005)
    assert fit.mpc_table("overall").loc["overall", "value"] == pytest.approx(0.89, abs=0.01)
    assert survey._count == 5777


def test_a_part_of_wealth_is_not_taken_for_the_firms_capital(tmp_path):
    PEOPLE.to_csv(tmp_path / "people.csv")
    with pytest.raises(ksim.InputError, match=r"interest rate would be 8\d% a year"):
        ksim.calibrate("aiyagari", ksim.read_survey(tmp_path / "people.csv", wealth="LIQ"))
    assert "interest rate is 28%" in ksim.calibrate("aiyagari", None, capital_output=1, grid=100).notes[0]

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ksim
from ksim.report.figures import cash_shares


@pytest.fixture(scope="module")
def jedc():
    return ksim.solve("jedc", grid=80, periods=1500)


@pytest.fixture(scope="module")
def debtors():
    return ksim.solve(ksim.Model(beta=0.9, prices="fixed", borrowing_limit=-5, var_transitory=0.1), grid=60)


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    return {line.get_label().strip(): line.get_xydata().T for line in ax.lines}


def test_the_lorenz_curve_encloses_the_gini_and_data_lie_where_their_shares_say(jedc, ax):
    assert ksim.plot_lorenz(jedc, {"_mine $": {"top1": 30, "top0.1": 10, "gini": 0.8}}, ax) is ax
    ksim.plot_lorenz(jedc, "SCF1992", ax, label="again")
    people, wealth = lines(ax)["jedc"] / 100
    gini = jedc.wealth_shares()["value"]["gini"]
    assert 1 - np.sum(np.diff(people) * (wealth[1:] + wealth[:-1])) == pytest.approx(gini, abs=1e-4)
    assert lines(ax)["_mine $"] == pytest.approx(np.array([[99, 99.9], [70, 90]]))
    assert lines(ax)["SCF 1992"][:, 1] == pytest.approx([90, 33.9])
    labels = [text.get_text().strip() for text in ax.get_legend().texts]
    assert labels == ["jedc", "_mine $", "again", "SCF 1992"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("scf2020", "scf20"),
        ({"top1": 30}, "must give"),
        ({"a": {1: 30}}, "top1"),
        ({"a": {"top1": "x"}}, "top1"),
    ],
)
def test_bad_data_is_refused_before_anything_is_drawn(jedc, ax, data, message):
    with pytest.raises(ksim.InputError, match=message):
        ksim.plot_lorenz(jedc, data, ax)
    assert not ax.lines


def test_an_uneven_grid_of_a_uniform_distribution_gives_level_bars():
    cash = np.geomspace(1e-3, 10, 150)
    households = pd.DataFrame({"type": 1, "income": 1.0, "cash": cash, "weight": np.gradient(cash)})
    edges, shares = cash_shares(households, 0.0)
    assert shares == pytest.approx(np.diff(edges) / households["weight"].sum(), rel=0.01)


def test_constrained_debtors_spend_all_that_they_can_borrow(debtors, ax):
    cash, consumption = lines(ksim.plot_consumption(debtors, ax))["Consumption"]
    assert consumption[:100] == pytest.approx(cash[:100] + 5)
    assert consumption[-1] < cash[-1] + 5


def test_the_employed_consume_more_and_so_does_everyone_in_a_boom(jedc):
    good, bad = (lines(ksim.plot_consumption(jedc, Figure().subplots(), state=s)) for s in ("good", "bad"))
    assert np.all(good["employed"][1] >= good["unemployed"][1])
    assert np.interp(30, *good["employed"]) > np.interp(30, *bad["employed"])


def test_quarterly_mpcs_by_wealth_average_to_the_overall_one(jedc, ax):
    _, annual = lines(ksim.plot_mpc(jedc, ax))["By wealth"]
    assert 1 - np.mean((1 - annual) ** 0.25) ** 4 == pytest.approx(jedc.to_dict()["mpc"]["overall"])


def test_the_forecast_window_holds_den_haans_largest_error(jedc, ax):
    drawn = lines(ksim.plot_forecast(jedc, ax))
    (periods, capital), forecast = drawn["Simulated"], drawn["Law of motion alone"][1]
    assert len(periods) == 600
    assert capital == pytest.approx(jedc.path["capital"][periods].to_numpy())
    assert 100 * np.abs(np.log(forecast / capital)).max() == pytest.approx(jedc.to_dict()["den_haan"]["max"])


def test_convergence_ends_below_the_tolerance(jedc, ax):
    iteration, gap = ksim.plot_convergence(jedc, ax).lines[-2].get_xydata()[-1]
    assert iteration == jedc.iterations
    assert gap < jedc.options["tol"]


@pytest.mark.parametrize("plot", ["plot_forecast", "plot_convergence", "plot_lorenz"])
def test_a_figure_that_does_not_exist_says_why(debtors, ax, plot):
    with pytest.raises(ksim.InputError, match=r"needs aggregate risk|not positive"):
        getattr(ksim, plot)(debtors, ax=ax)


def test_without_axes_a_pyplot_figure_is_made_and_settings_are_left_alone(jedc):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    before = dict(mpl.rcParams)
    figure = ksim.plot_mpc(jedc).figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)
    assert dict(mpl.rcParams) == before


def test_a_survey_can_be_plotted_and_wrong_arguments_are_named(solved, tmp_path):
    (tmp_path / "survey.csv").write_text("wealth\n" + "\n".join(map(str, range(1, 101))))
    solution, survey = solved("jedc", periods=220, grid=50), ksim.read_survey(tmp_path / "survey.csv")
    ax = ksim.plot_lorenz(solution, survey, Figure().subplots())
    assert ax.lines[-1].get_xydata()[0] == pytest.approx([99, 100 - 100 * 100 / 5050])
    for call in (
        lambda: ksim.plot_lorenz(solution, ax),
        lambda: ksim.plot_mpc("run"),
        lambda: ksim.plot_consumption(solution, "bad"),
    ):
        with pytest.raises(ksim.InputError):
            call()


def test_a_notebooks_first_figure_leaves_matplotlib_interactive(monkeypatch):
    """A notebook's backend turns `interactive` on when the first figure loads it."""

    def first_figure():
        mpl.interactive(True)
        return None, Figure().subplots()

    monkeypatch.setattr("matplotlib.pyplot.subplots", first_figure)
    with mpl.rc_context({"interactive": False, "font.size": 17}):
        ksim.plot_irf(pd.DataFrame({"capital": [0, 1, 0.5]}))
        assert mpl.is_interactive() and mpl.rcParams["font.size"] == 17


@pytest.mark.parametrize(
    ("path", "end"),
    [
        (0.8 ** np.arange(200), 21),  # under 2% of its peak from period 18 on
        (1 - 0.8 ** np.arange(200), 21),  # a lasting change settles too
        (0.1 ** np.arange(200), 10),
        (np.cos(np.arange(200)), 199),
        (np.zeros(200), 10),
        (np.ones(4), 3),
    ],
)
def test_a_response_is_shown_until_it_settles(ax, path, end):
    ksim.plot_irf(pd.DataFrame({"capital": path}), ax=ax)
    assert ax.get_xlim()[1] == end and len(ax.lines[-1].get_ydata()) == len(path)
    ksim.plot_irf(pd.DataFrame({"capital": [1.0, 0.0]}), ax=ax)
    assert ax.get_xlim()[1] == end


def test_the_axis_of_a_response_counts_the_economys_periods():
    annual, quarterly = (ksim.linearize(name, grid=40).irf() for name in ("reiter2009", "jedc"))
    for responses, word in (
        (annual, "Years"),
        (quarterly, "Quarters"),
        ({"a": annual, "q": quarterly}, "Periods"),
    ):
        assert ksim.plot_irf(responses, ax=Figure().subplots()).get_xlabel() == f"{word} after the shock"

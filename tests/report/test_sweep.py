import itertools

import numpy as np
import pandas as pd
import pytest

from ksim.report import sweep


@pytest.fixture
def parts(monkeypatch):
    """The charts and tables of a report, by name, and its cautions."""
    monkeypatch.setattr(
        sweep,
        "write_page",
        lambda out, title, intro, parts, cautions: (
            {part.name: part for part in parts} | {"cautions": cautions}
        ),
    )
    return lambda table, axes: sweep.write_sweep_report(None, "jedc", table, axes, axes)


def test_a_grid_gives_lines_and_heat_maps_at_the_middle_of_the_rest(parts):
    axes = ["crra", "benefit", "seed"]
    table = pd.DataFrame(itertools.product([3, 1, 2], [0.1, 0.2], [0, 10, 20]), columns=axes)
    table = table.assign(status="ok", mine=table.sum(axis=1))
    table.loc[1, "status"] = "invalid: no"
    found = parts(table, axes)
    line = found["against_crra"].draw.axes[0].lines[1]
    assert line.get_label() == "benefit = 0.2"
    np.testing.assert_allclose(line.get_xydata(), [[1, 11.2], [2, 12.2], [3, 13.2]])
    heat = found["map_crra_and_benefit"]
    cells = heat.draw.axes[0].images[0].get_array().filled(np.nan)
    np.testing.assert_allclose(cells, [[11.1, 12.1, np.nan], [11.2, 12.2, 13.2]])
    assert "At seed = 10" in heat.note and len(found["failures"].frame) == 1


def test_a_sample_gives_every_point(parts):
    table = pd.DataFrame(np.random.default_rng(0).random((9, 3)), columns=["crra", "benefit", "mpc.overall"])
    found = parts(table.assign(status="ok"), ["crra", "benefit"])
    (line,) = found["against_crra"].draw.axes[0].lines
    assert len(line.get_xdata()) == 9 and line.get_linestyle() == "None"
    assert len(found["map_crra_and_benefit"].draw.axes[0].collections[0].get_offsets()) == 9


def test_a_sweep_with_nothing_solved_says_so(parts):
    found = parts(pd.DataFrame({"crra": [1, 2], "status": "not run"}), ["crra"])
    assert found == {"cautions": ["Not yet solved: 2. Run the sweep again to finish it."]}


def test_a_users_statistic_with_the_name_of_a_result_is_shown_as_theirs(parts):
    table = pd.DataFrame({"crra": [1, 2], "status": "ok", "interest_rate": [4.0, 3.0], "tax": [1.0, 2.0]})
    assert list(parts(table, ["crra"])["outcomes"].frame) == ["r (%)"]
    table[["solved.interest_rate", "solved.tax"]] = 0.5
    assert list(parts(table, ["crra"])["outcomes"].frame) == ["interest_rate", "tax"]

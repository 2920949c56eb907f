import pytest

import ksim

EARNINGS = {"arrival": [0.05], "decay": [0.05], "sd": [0.8], "points": [4]}
GRID = {"points": 16, "top": 40, "debt_points": 4, "illiquid_points": 20, "illiquid_top": 300}


@pytest.fixture(scope="session")
def small():
    """The economy with two assets on 1,600 points, with any changes."""

    def build(scheme="net", **changes):
        model = ksim.preset("ahn-two-asset", earnings=EARNINGS, asset_grid=None)
        return model.replace(asset_grid=GRID | {"scheme": scheme}, **changes)

    return build

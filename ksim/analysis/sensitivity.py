"""How smooth consumption is, and how it follows predictable income (Tables 8 and 9 of Ahn and others).

Each series is [path, period]: one simulated path, or the responses to independent innovations. A regression without a
constant on those responses is the regression on an endless simulation.
"""

from typing import Any

import numpy as np

from ksim.numerics.arrays import Floats

LAGS = 4


def consumption_regressions(
    consumption: Floats, output: Floats, rate: Floats, is_sample: bool
) -> dict[str, Any]:
    """Columns of the table, given the logs of consumption and output, and the interest rate. All start at zero."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.sandbox.regression.gmm import IV2SLS

    series = {"dC": np.diff(consumption, prepend=0), "dY": np.diff(output, prepend=0), "r": rate}
    periods = rate.shape[1]

    def lagged(name: str, lag: int = 0) -> Floats:
        values = np.pad(series[name], ((0, 0), (lag, 0)))[:, (LAGS + 1) * is_sample : periods].ravel()
        return values - is_sample * values.mean()

    def columns(*terms: Floats) -> Floats:
        return np.column_stack([*terms, *[np.ones(len(terms[0]))] * is_sample])

    def correlation(name: str) -> float:
        return float(lagged(name) @ lagged(name, 2) / (lagged(name) @ lagged(name)))

    spending, income = lagged("dC"), lagged("dY")
    instruments = columns(*(lagged(name, lag) for name in ("dY", "r") for lag in range(2, LAGS + 1)))
    # In a model with few states the lags are nearly collinear, and only the space that they span matters.
    basis, sizes, _ = np.linalg.svd(instruments / np.linalg.norm(instruments, axis=0), full_matrices=False)
    fits = {
        "dC on dY[-2]": OLS(spending, columns(lagged("dY", 2))),
        "dC on dY[-2], given r[-2]": OLS(spending, columns(lagged("dY", 2), lagged("r", 2))),
        "dC on dY, instrument dY[-2]": IV2SLS(spending, columns(income), columns(lagged("dY", 2))),
        "Campbell-Mankiw": IV2SLS(spending, columns(income, lagged("r")), basis[:, sizes > 1e-8]),
    }
    results = {name: fit.fit() for name, fit in fits.items()}
    value = {
        "sd(dY)": 100 * float(np.sqrt(income @ income / (len(income) if is_sample else 1))),
        "corr(dY, dY[-2])": correlation("dY"),
        **{name: float(result.params[0]) for name, result in results.items()},
        "sd(dC) / sd(dY)": float(np.linalg.norm(spending) / np.linalg.norm(income)),
        "corr(dC, dC[-2])": correlation("dC"),
    }
    errors = {name: float(results[name].bse[0]) if name in results else np.nan for name in value}
    return {"value": value} | ({"se": errors} if is_sample else {})

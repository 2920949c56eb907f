"""What follows from responses[shock, lag, variable] to independent innovations of unit variance.

Every variable is a sum of past innovations times these responses. So a covariance is a sum of products of
responses, and a regression on the responses is the regression on an endless simulation.
"""

import numpy as np

from ksim.numerics.arrays import Floats


def add_up(responses: Floats, innovations: Floats) -> Floats:
    """[period, variable] from the steady state, given innovations[period, shock]."""
    periods = len(innovations)
    length = 1 << (periods + min(responses.shape[1], periods)).bit_length()
    waves, path = np.fft.rfft(innovations.T, length), np.empty((periods, responses.shape[2]))
    for variable in range(path.shape[1]):
        product = np.fft.rfft(responses[:, :periods, variable], length) * waves
        path[:, variable] = np.fft.irfft(product.sum(axis=0), length)[:periods]
    return path


def covariance(responses: Floats, lag: int = 0) -> Floats:
    """[variable, variable `lag` periods earlier]"""
    return np.einsum("stv,stw->vw", responses[:, lag:], responses[:, : responses.shape[1] - lag])


def forecast_errors(moments: Floats, outside: Floats, horizons: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Forecast the first of moments[series, period, moment] by a VAR(1) that is told outside[series, period, :].

    Returns, by horizon, the root sum of squares of the first moment's change and of the forecast's error.
    """
    known = np.concatenate([moments[:, :-1], outside[:, 1:]], axis=2)
    known, count = known.reshape(-1, known.shape[2]), moments.shape[2]
    scale = np.linalg.norm(known, axis=0) + 1e-300
    fitted = (
        np.linalg.lstsq(known / scale, moments[:, 1:].reshape(-1, count), rcond=1e-11)[0] / scale[:, None]
    )
    forecast, found = moments, {}
    for ahead in range(1, max(horizons) + 1):
        forecast = forecast[:, :-1] @ fitted[:count] + outside[:, ahead:] @ fitted[count:]
        outcome = moments[:, ahead:, 0]
        found[ahead] = [np.linalg.norm(outcome - each[..., 0]) for each in (moments[:, :-ahead], forecast)]
    change, error = np.array([found[ahead] for ahead in horizons]).T
    return change, error

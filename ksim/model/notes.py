"""What a user should know about how a model was read."""

from ksim.model.calendar import apparent_periods, period_adjective
from ksim.model.economy import Economy
from ksim.model.parameters import Assumed


def model_notes(economy: Economy) -> list[str]:
    return [*economy.model._remarks, *_on_time(economy)]


def _on_time(economy: Economy) -> list[str]:
    model, beta = economy.model, float(economy.types.share @ economy.types.beta)
    periods, apparent = model.periods_per_year, apparent_periods(beta, model.delta)
    if apparent in (None, periods):
        return []
    looks = f"beta = {beta:.4g} and delta = {model.delta:g} look {period_adjective(apparent)}"
    if isinstance(periods, Assumed):
        return [
            f"{looks}, but annual figures take a period to be a quarter. "
            f"Set periods_per_year = {apparent}, or 4 if quarters are meant."
        ]
    if apparent == 4 and periods in (1, 12, 52):
        return [f"{looks}, but periods_per_year is {periods}. It rescales no other parameter."]
    return []

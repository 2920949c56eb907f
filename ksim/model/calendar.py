"""The length of a period: its name, and whether the parameters fit it."""

_WORDS = {
    1: ("year", "annual"),
    4: ("quarter", "quarterly"),
    12: ("month", "monthly"),
    52: ("week", "weekly"),
}
_OTHER = ("period", "per-period")


def period_name(periods_per_year: int) -> str:
    return _WORDS.get(periods_per_year, _OTHER)[0]


def period_adjective(periods_per_year: int) -> str:
    return _WORDS.get(periods_per_year, _OTHER)[1]


def apparent_periods(beta: float, delta: float) -> int | None:
    """The periods in a year for which both values are usual ones, if there is such a number."""
    if beta <= 0.985 and 0.045 <= delta <= 0.3:
        return 1
    if 0.98 <= beta <= 0.996 and 0.015 <= delta <= 0.035:
        return 4
    if beta >= 0.994 and 0.003 <= delta <= 0.01:
        return 12
    return None

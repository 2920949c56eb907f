"""Measured wealth distributions of the United States, to compare and calibrate with."""

from typing import NamedTuple


class WealthTarget(NamedTuple):
    shares: dict[str, float]  # percent of wealth under top1, top10, ...; and gini, where known
    source: str


def _shares(*values: float) -> dict[str, float]:
    return dict(zip(("top1", "top10", "top20", "top40", "top60", "top80", "gini"), values, strict=False))


def _extract(year: int, *values: float) -> WealthTarget:
    source = (
        f"Federal Reserve Board, Survey of Consumer Finances {year}, summary extract: net worth, all ages"
    )
    return WealthTarget(_shares(*values), source)


SCF = {
    "scf1992": WealthTarget(
        _shares(29.6, 66.1, 79.5, 92.9, 98.7, 100.4),
        "Survey of Consumer Finances 1992, as in Castaneda, Diaz-Gimenez and Rios-Rull (2003)",
    ),
    "scf2007": _extract(2007, 33.593, 71.414, 83.416, 94.664, 99.118, 100.189, 0.8162),
    "scf2010": _extract(2010, 34.067, 74.398, 86.737, 96.682, 99.972, 100.676, 0.8456),
    "scf2013": _extract(2013, 35.507, 74.999, 87.015, 96.807, 100.028, 100.675, 0.8505),
    "scf2016": _extract(2016, 38.553, 77.065, 88.291, 96.933, 99.862, 100.482, 0.8596),
    "scf2019": _extract(2019, 37.219, 76.465, 87.418, 96.378, 99.732, 100.518, 0.8524),
}

CAPITAL_OUTPUT = 10.26  # over quarterly output; that of Carroll, Slacalek and Tokuoka

# Wealth over quarterly permanent income where each top group begins: Carroll, Slacalek and Tokuoka, Table 13.
SCF_RATIOS = {
    f"scf{year}": dict(zip(("top10", "top20", "top40", "top60"), ratios, strict=True))
    for year, ratios in (
        (1992, (22.9, 14.1, 7.0, 3.1)),
        (1995, (22.9, 14.1, 6.8, 3.2)),
        (1998, (29.3, 17.3, 8.0, 3.4)),
        (2001, (30.9, 18.5, 8.7, 3.8)),
        (2004, (29.6, 18.5, 8.8, 3.8)),
    )
}
RATIO_SOURCE = "Survey of Consumer Finances {year}, as in Table 13 of Carroll, Slacalek and Tokuoka"

# Each asset over annual output, and the poor and wealthy hand-to-mouth and borrowers in percent of households.
PORTFOLIO = {"illiquid_output": 3.0, "liquid_output": 0.375, "poor": 10.0, "wealthy": 20.0, "borrowers": 15.0}
PORTFOLIO_SOURCE = "Table 6 of Ahn, Kaplan, Moll, Winberry and Wolf (2017)"


class _Usual(str):
    """Targets that the user did not name, so that an economy with two assets may have its own."""


USUAL_TARGETS = _Usual("scf1992")


def per_period(ratio: float, periods_per_year: int) -> float:
    """A stock over a quarter's flow, as the stock over a period's."""
    return ratio * periods_per_year / 4

"""What a reader sees in place of ksim's keys. CSV files keep the keys, for programs."""

import re
from typing import Any


class Maths(str):
    """Words of our own with LaTeX formulas between dollar signs, which are dropped wherever else it is shown.

    Never make one from a user's text.
    """

    source: str

    def __new__(cls, source: str, plain: str | None = None) -> "Maths":
        text = super().__new__(cls, re.sub(r"[$\\{}]", "", source) if plain is None else plain)
        text.source = source
        return text


_KEYS = {
    "capital_output": Maths("$K/Y$"),
    "K/Y": Maths("$K/Y$"),
    "r (%)": Maths("$r$ (%)"),
    "K": Maths("$K$"),
    "sd of K": Maths("S.d. of $K$"),
    "Capital K": Maths("Capital $K$"),
    "Output Y": Maths("Output $Y$"),
    "R-squared": Maths("$R^2$", "R-squared"),
    "fitted beta": Maths(r"Fitted $\beta$"),
    "without_risk": "Without aggregate risk",
    "se": "Standard error",
    "illiquid_output": "Illiquid wealth",
    "liquid_output": "Liquid wealth",
    "poor": "Poor hand-to-mouth",
    "wealthy": "Wealthy hand-to-mouth",
}
_PARAMETERS = {
    "beta": r"Discount factor $\beta$",
    "beta_spread": r"Spread of $\beta$",
    "beta_types": r"Types of $\beta$",
    "crra": "Risk aversion",
    "death": "Death rate",
    "frisch": "Frisch elasticity",
    "capital_output": "Target $K/Y$",
    "alpha": r"Capital share $\alpha$",
    "delta": r"Depreciation $\delta$",
    "price_beta": r"Pricing $\beta$",
    "rho_persistent": "Income persistence",
    "transitory": "Transitory shock",
    "tol": "Tolerance",
    "grid": "Asset points",
    "capital_grid": "Points for $K$",
    "burn_in": "Burn-in",
    "max_iterations": "Iterations allowed",
    "aggregate": "Aggregate states",
    "income": "Income states",
    "discount": "Discount factors",
}
_WORDS = {
    "tfp": "TFP",
    "var": "variance,",
    "sd": "s.d.",
    "rho": "persistence",
    "bad": "(bad)",
    "good": "(good)",
}


def _sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def _series(match: re.Match[str]) -> str:
    """d4C[-1] as a formula."""
    difference, span, name, lag = match.groups()
    change = rf"\Delta{f'_{{{span}}}' * bool(span)} " * bool(difference)
    return f"${change}{name}_{{t{lag or ''}}}$"


def readable(key: Any) -> str:
    """The heading for one of ksim's keys or groups."""
    text = str(key)
    if text in _KEYS:
        return _KEYS[text]
    if match := re.fullmatch(r"top([\d.]+)", text):
        return f"Top {match[1]}%"
    if match := re.fullmatch(r"(Type \d+) \(beta = ([\d.]+)\)", text):
        return Maths(rf"{match[1]} ($\beta = {match[2]}$)")
    if re.fullmatch(r"corr\([\w\[\], -]+\)", text):
        return Maths("corr" + re.sub(r"(d)?(\d*)([CYr])(?:\[(-\d)\])?", _series, text[4:]), text)
    return text if text.startswith("s.e.") else _sentence_case(text.replace("_", " "))


def setting(name: Any) -> str:
    """A parameter or an option: in words for print, and elsewhere as it is typed."""
    if not re.fullmatch(r"[a-z_]+", text := str(name)):
        return text
    words = " ".join(_WORDS.get(word, word) for word in text.split("_"))
    return Maths(_PARAMETERS.get(text, _sentence_case(words)), text)

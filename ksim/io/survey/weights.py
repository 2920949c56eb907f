"""Which column holds the sampling weights. Where that is in doubt, the user is asked."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from ksim.errors import InputError
from ksim.io.survey.names import key, listed

_PLAIN = {"weight", "weights", "wt"}  # in a health survey, these are the respondent's own
_GENERAL = (
    _PLAIN
    | {"wgt", "wght", "pweight", "hw0010"}  # the last is the HFCS's
    | {
        kind + word
        for kind in ("hh", "household", "sample", "sampling", "survey")
        for word in ("weight", "wgt")
    }
)
_OF_HOUSEHOLDS = {
    "x42001",  # SCF, the full file
    *("hhwt", "asecwth", "hwtfinl", "hwtsupp"),  # IPUMS
    *("wgtp", "hsupwgt"),  # ACS, CPS
    "finlwt21",  # Consumer Expenditure Survey
    *("db090", "hpopwgt", "facine3", "pesofit"),  # EU-SILC, LWS, Spain's EFF, Italy's SHIW
    *(kind + word for kind in ("final", "family", "fam") for word in ("weight", "wgt", "wt")),
}
_OF_PERSONS = {
    *("perwt", "asecwt", "wtfinl", "wtsupp"),  # IPUMS
    *("pwgtp", "marsupwt", "wpfinwgt"),  # ACS, CPS, SIPP
    *("personweight", "personwgt"),
}
_WORD = r"weight(?!ed)|wgt|wght|gewicht|poids|peso(?!s)|(?<!res)ponder|hochrech"
_RESEMBLES = re.compile(
    rf"{_WORD}|^wt(?![hr])|(?<!gro)wt[a-z]?\d*$|hrf$|^wr\d{{4}}$|^(fexp|factorexp|facexp|expansion|grossing|pond)"
    r"|^(w|pw|hw|fw|pesos|freq|frequency|count|factor|mult|multiplier|vikt|waga|x42000|[prd]b0[5-8]0)$"
)
_OF_THE_BODY = re.compile(
    r"body|birth|overweight|(?<![a-z])(kgs?|kilos?|lbs?|pounds)(?![a-z])", re.IGNORECASE
)
_REPLICATE = re.compile(r"rep(l|wt|wgt|weight|\d)|^wr\d{4}$|^wt1b\d|^p?wgtp\d")
_ADVICE = "Name the column with --weight, or count all rows alike with --weight none."


def find_weight(
    names: Sequence[str], spare: Sequence[int], descriptions: Mapping[str, str], file: str
) -> tuple[int | None, list[str]]:
    """The position of the weights among the `spare` columns, if there are any, and notes on the choice.

    `descriptions` are Stata's variable labels, which give away a weight with a name such as ER82032.
    """
    keys = {
        i: key(names[i])
        for i in spare
        if not _OF_THE_BODY.search(f"{names[i]} {descriptions.get(names[i], '')}")
    }
    general = [i for i in keys if keys[i] in _GENERAL]
    specific = [i for i in keys if keys[i] in _OF_HOUSEHOLDS or keys[i] in _OF_PERSONS]
    likely = [
        i
        for i in keys
        if i in general + specific
        or _RESEMBLES.search(keys[i])
        or re.search(_WORD, descriptions.get(names[i], "").casefold())
    ]
    stems = Counter(keys[i].rstrip("0123456789") for i in likely)
    replicates = [
        i
        for i in likely
        if _REPLICATE.search(keys[i]) or (keys[i][-1].isdigit() and stems[keys[i].rstrip("0123456789")] >= 20)
    ]
    likely = sorted(set(likely) - set(replicates))

    is_plain = any(keys[i] in _PLAIN for i in general)
    found = general + specific if is_plain else general or specific
    if len(found) > 1:
        choices = listed([f"{names[i]} (column {i + 1})" for i in found])
        raise InputError(
            f"{file} has several columns that could be the weight: {choices}. "
            "Choose one with --weight, by name or position."
        )
    if is_plain and (
        body := [names[i] for i in spare if re.fullmatch(r"height(cm|m|in)?|bmi", key(names[i]))]
    ):
        raise InputError(
            f"{file} has a column {body[0]}, so {names[found[0]]} may be body weight and no sampling weight. {_ADVICE}"
        )
    if found:
        return found[0], _doubts(names[found[0]], [names[i] for i in likely if i != found[0]])
    if likely:
        raise InputError(f"{file} may have weights in {listed([names[i] for i in likely])}. {_ADVICE}")
    if replicates:
        raise InputError(
            f"{file} has replicate weights ({listed([names[i] for i in replicates], 3)}), which are for "
            f"standard errors, but the main weight was not found. {_ADVICE}"
        )
    return None, []


def _doubts(chosen: str, others: list[str]) -> list[str]:
    notes = []
    if key(chosen) in _OF_PERSONS:
        notes.append(f"{chosen} weights persons, so the groups are of persons and not of households.")
    if others:
        notes.append(f"The weight is {chosen}, not {listed(others, 5)}. To change that, use --weight.")
    return notes

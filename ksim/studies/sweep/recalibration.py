"""[calibrate]: fitting the discount factors again at each point of a sweep."""

from pathlib import Path
from typing import Any, NamedTuple

from ksim.errors import InputError, unknown_name
from ksim.model.checks import Choice, Interval, vector
from ksim.model.model import Model
from ksim.studies.calibration import calibrate
from ksim.studies.calibration.goal import choose_goal
from ksim.studies.calibration.targets import find_targets
from ksim.studies.sweep.design import beside

KEYS = ("capital_output", "targets", "top", "moments", "keep_spells")
IMPATIENT = 0.5
FITTED_TO_A_PORTFOLIO = ("borrowing_wedge", "illiquid.chi0", "illiquid.chi1", "illiquid.chi2")


class Recalibration(NamedTuple):
    """The arguments of `ksim.calibrate`. Targets are figures, as a worker cannot read the user's files."""

    capital_output: float | None
    targets: dict[str, float] | None
    top: list[float] | None
    moments: str
    keep_spells: bool
    notes: list[str]  # on how the targets were read

    @classmethod
    def read(cls, table: dict[str, Any], home: Path, names: list[str], periods: int) -> "Recalibration":
        for key in table:
            if key not in KEYS:
                raise unknown_name("key in [calibrate]:", key, KEYS)
        ratio, targets, top = (table.get(key) for key in KEYS[:3])
        for name in ("beta", "discount_rate", *["beta_spread"] * (targets is not None)):
            if name in names:
                raise InputError(f"{name} has no effect, as [calibrate] fits it. Leave one of them out.")
        moments = Choice(("shares", "ratios")).check("moments", table.get("moments", "shares"))
        if not isinstance(keep_spells := table.get("keep_spells", False), bool):
            raise InputError(f"keep_spells must be true or false, not {keep_spells!r}.")
        top = None if top is None else list(vector("top", top, Interval(0, 100, "()")))
        notes = []
        if targets is not None:
            try:
                found = find_targets(beside(home, targets), moments == "ratios", top or [], periods)
                neutral = Model(
                    periods_per_year=periods, prices="fixed", beta=IMPATIENT
                )  # each row has its own
                goal = choose_goal(neutral, found, None, ratio, moments == "ratios")
            except InputError as error:
                raise InputError(_for_sweeps(str(error))) from None
            for name in (name for name in names if found.is_portfolio and name in FITTED_TO_A_PORTFOLIO):
                raise InputError(f"{name} has no effect, as [calibrate] fits it. Leave one of them out.")
            targets, ratio = found.values, goal.capital_output
            notes = [_for_sweeps(note) for note in (*found.notes, *goal.notes)]
        for group in top or []:
            if f"top{group:g}" not in (targets or {}):
                raise InputError(f"top in [calibrate] needs targets with a figure for the top {group:g}%.")
        ratio = None if ratio is None else Interval(0.01, 1000).check("capital_output", ratio)
        return cls(ratio, targets, top, moments, keep_spells, notes)

    def fit(self, model: Model, options: dict[str, Any]) -> tuple[Model, dict[str, Any]]:
        """The fitted model, and its columns."""
        found = calibrate(model, **{key: getattr(self, key) for key in KEYS}, grid=options.get("grid"))
        columns = {
            name: getattr(found, name) for name in ("beta", "beta_spread", "on_edge")
        } | found._parameters
        return found.model, {f"calibrated.{name}": value for name, value in columns.items()}


def _for_sweeps(text: str) -> str:
    """A sweep has none of the flags of `ksim calibrate`."""
    text = text.replace("--capital-output", "[calibrate] capital_output")
    return text + " In a sweep from Python, give targets=ksim.read_survey(...) with that option." * (
        " --" in text
    )


def build_model(start: Model, parameters: dict[str, Any], recalibration: Recalibration | None) -> Model:
    """The economy at a point. One that will get a new beta need not exist with the old."""
    try:
        return start.replace(**parameters)
    except InputError:
        if recalibration is None or (start.discount and start.discount.beta):
            raise
        return start.replace(**parameters, beta=IMPATIENT)

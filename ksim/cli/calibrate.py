"""`ksim calibrate`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ksim.cli import common
from ksim.cli import wealth as survey
from ksim.errors import InputError

_TARGETS = (
    "scf1992, scf2007 ... scf2019; a survey file; or your own shares, in a file or as top20=80,top40=93. "
    "With two assets the default is ahn, which poor=8,liquid_output=0.3 and the like change."
)


def _top_groups(text: str | None) -> list[float] | None:
    try:
        return (
            None if text is None else [float(word.strip("top%")) for word in text.replace(",", " ").split()]
        )
    except ValueError:
        raise InputError(f"--top takes percentages, as in --top 10,20,40, not {text!r}.") from None


def calibrate(
    context: typer.Context,
    model: common.ModelName = "beta-dist",
    targets: Annotated[str, typer.Option(metavar="NAME|FILE", help=_TARGETS)] = "scf1992",
    top: Annotated[
        str | None, typer.Option(metavar="LIST", help="Top groups to match. [default: 20,40,60]")
    ] = None,
    capital_output: Annotated[
        float | None,
        typer.Option(
            help="K/Y to hit, with Y per period. [default: 10.26 quarters; for liquid wealth, the survey's]"
        ),
    ] = None,
    moments: Annotated[str, typer.Option(help="shares, or ratios of wealth to permanent income.")] = "shares",
    keep_spells: Annotated[
        bool, typer.Option("--keep-spells", help="Fit with Krusell-Smith unemployment spells.")
    ] = False,
    settings: common.Settings = None,
    wealth: survey.Wealth = None,
    weight: survey.Weight = None,
    income: survey.Income = None,
    age: survey.Age = None,
    ages: survey.Ages = None,
    decimal: survey.Decimal = None,
    sheet: survey.Sheet = None,
    year: survey.Year = None,
    missing: survey.Missing = None,
    groups: common.Groups = None,
    grid: common.Grid = None,
    beliefs: common.Beliefs = None,
    periods: common.Periods = None,
    seed: common.Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fitted model as a TOML file.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables, a Lorenz plot and a page.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Fit discount factors, and any adjustment cost, to a wealth distribution, and show the MPCs that follow."""
    import ksim
    from ksim.io.atomic import check_writable
    from ksim.model.targets import USUAL_TARGETS
    from ksim.studies.calibration.result import check_model_destination
    from ksim.studies.calibration.targets import is_survey_file

    chosen = common.chosen_model(model, settings)
    targets = targets if common.was_typed(context, "targets") else USUAL_TARGETS
    if out:
        check_model_destination(out)
    if report:
        check_writable(report)
    reading: dict[str, Any] = {"wealth": wealth, "weight": weight, "income": income, "age": age, "ages": ages}
    reading |= {"decimal": decimal, "sheet": sheet, "year": year, "missing": missing}
    reading = {name: value for name, value in reading.items() if value}
    if reading and not is_survey_file(targets):
        raise InputError(
            f"--{next(iter(reading))} is for reading a survey file, and --targets {targets} is not one."
        )
    with common.showing_progress() as progress:
        fit = ksim.calibrate(
            chosen,
            ksim.read_survey(targets, **reading) if reading else targets,
            top=_top_groups(top),
            capital_output=capital_output,
            moments=moments,
            keep_spells=keep_spells,
            groups=common.chosen_groups(chosen, groups),
            grid=grid,
            beliefs=beliefs,
            periods=periods,
            seed=seed,
            progress=progress,
        )
        if out:
            fit.save(out)
            progress(f"Saved the model as {out}")
        progress("Solving the fitted economy")
        record = fit.to_dict()
    if as_json:
        common.print_json(record)
    else:
        typer.echo(fit)
    if report:
        typer.echo(f"Wrote {fit.write_report(report)}", err=True)

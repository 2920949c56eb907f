"""`ksim wealth`: the wealth distribution of a survey file."""

from typing import Annotated

import typer

from ksim.cli import common

File = Annotated[str, typer.Argument(metavar="FILE", help="CSV, Stata or Excel; may be zipped or gzipped.")]
Wealth = Annotated[
    str | None,
    typer.Option("--wealth", metavar="COLUMN", help="Wealth: a column's name, or its position from 1."),
]
Weight = Annotated[
    str | None, typer.Option("--weight", metavar="COLUMN", help="Weights; 'none' counts all rows alike.")
]
Income = Annotated[str | None, typer.Option("--income", metavar="COLUMN", help="Annual normal income.")]
Age = Annotated[str | None, typer.Option("--age", metavar="COLUMN", help="Age in years.")]
Ages = Annotated[
    str | None, typer.Option("--ages", metavar="RANGE", help="Keep these ages only, such as 25-60 or 65-.")
]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="point|comma", help="The decimal mark, if 1.234 is unclear."),
]
Sheet = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of an Excel workbook.")]
Year = Annotated[
    str | None, typer.Option("--year", metavar="YEAR", help="The year or wave to keep; 'all' pools them.")
]
Missing = Annotated[
    str | None,
    typer.Option(
        "--missing", metavar="LIST", help="Codes for a missing value, such as -9,9999998; or 'none'."
    ),
]


def wealth(
    file: File,
    wealth: Wealth = None,
    weight: Weight = None,
    income: Income = None,
    age: Age = None,
    ages: Ages = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    year: Year = None,
    missing: Missing = None,
    as_json: common.Json = False,
) -> None:
    """Wealth shares and Gini of a survey file. The usual columns are found by name."""
    from ksim.io.survey import read_survey

    survey = read_survey(
        file,
        wealth=wealth,
        weight=weight,
        income=income,
        age=age,
        ages=ages,
        decimal=decimal,
        sheet=sheet,
        year=year,
        missing=missing,
    )
    if as_json:
        common.print_json(survey._record())
    else:
        typer.echo(survey)

"""`ksim presets`"""

from typing import Annotated

import typer

from ksim.cli import common, console
from ksim.errors import InputError


def presets(
    name: Annotated[str | None, typer.Argument(help="The preset to print as a model file.")] = None,
    settings: common.Settings = None,
    as_json: common.Json = False,
) -> None:
    """List the presets, or print one as a commented model file to edit."""
    from ksim.io.model_file import format_model
    from ksim.model.presets import PRESETS

    descriptions = {key: preset.description for key, preset in PRESETS.items()}
    if name is not None:
        model = common.chosen_model(name, settings)
        if as_json:
            common.print_json(model.to_dict())
        else:
            console.use_utf8()
            typer.echo(format_model(model, descriptions.get(model.name, "")), nl=False)
        common.print_notes(model.notes, err=True)
    elif settings:
        raise InputError("--set needs the name of a preset to change.")
    elif as_json:
        common.print_json(descriptions)
    else:
        width = max(map(len, descriptions)) + 2
        typer.echo("\n".join(key.ljust(width) + text for key, text in descriptions.items()))

"""The commands that read a stream take their source as an argument, as the others take a file, or as --source."""

from typing import Annotated

import typer

Source = Annotated[str | None, typer.Argument(metavar="SOURCE", help="The same as --source.")]


def one_source(argument: str | None, option: str | None) -> str | None:
    if argument is not None and option is not None:
        raise typer.BadParameter(f"there are two sources, {option} and {argument}; give one", param_hint="--source")
    return option if argument is None else argument

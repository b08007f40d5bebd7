"""Options of the commands that work on one beat: a file's only one, or a family's average."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap_core.errors import InputError

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A recording, or a single beat of up to 2 s.")]
Qrs = Annotated[str | None, typer.Option(metavar="START:STOP", help="A single beat's QRS in ms; else it is found.")]
Torso = Annotated[str | None, typer.Option(metavar="MESH", help="The subject's torso; else a generic one.")]
MeshUnit = Annotated[str | None, typer.Option(metavar="UNIT", help="mm (the default), cm or m.")]
Family = Annotated[int, typer.Option(metavar="N", min=0, help="The family whose average is taken; 0 is dominant.")]


def parse_qrs(text: str | None) -> tuple[float, float] | None:
    """``--qrs START:STOP`` as two times in milliseconds."""
    if text is None:
        return None
    try:
        onset_ms, offset_ms = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--qrs {text} is not START:STOP. Give milliseconds from the start, like 580:670.") from None
    return onset_ms, offset_ms

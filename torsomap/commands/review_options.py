"""Options of the commands that open a result folder with its recording."""

from pathlib import Path
from typing import Annotated

import typer

Recording = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The run's recording, if it has moved.", show_default=False)
]
Allow = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="DIR",
        exists=True,
        file_okay=False,
        help="Another folder in which the run's meshes, basis or layout may be opened; may be repeated.",
        show_default=False,
    ),
]

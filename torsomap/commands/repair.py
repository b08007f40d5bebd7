"""``torsomap repair``."""

from pathlib import Path
from typing import Annotated

import typer


def repair(file: Annotated[Path, typer.Argument(metavar="FILE", help="A BDF, EDF or XDF file.")]) -> None:
    """Mend a recording that was cut short.

    What is cut off is kept beside it; a sound file is left alone.
    """
    from acquisition.files.repair import repair_recording

    print(repair_recording(file).message)

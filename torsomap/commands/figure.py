"""``torsomap figure``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import review_options

_KIND_HELP = "beat, map, integrals, twelve-lead, late, recurring, saecg, heart or trend."
_BEAT_HELP = "A number from the beat column of beats.csv; else the dominant family's average."
_OUT_HELP = "A file ending in .svg, .pdf or .png; or in .gif, for a movie of map."


def figure(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A result folder.")],
    kind: Annotated[str, typer.Argument(metavar="KIND", help=_KIND_HELP)],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help=_OUT_HELP)],
    beat: Annotated[int | None, typer.Option(metavar="N", help=_BEAT_HELP, show_default=False)] = None,
    times: Annotated[str, typer.Option(metavar="MS,MS", help="Instants for map, from the QRS onset.")] = "",
    recording: review_options.Recording = None,
    allow: review_options.Allow = None,
) -> None:
    """Draw one figure of a finished run, for a paper.

    It is on white, with scales and units, and names neither the subject nor the file.
    """
    from torsomap.figure_files import write_figure
    from torsomap.review.stored import StoredRun

    try:
        times_ms = [float(text) for text in times.split(",") if text.strip()]
    except ValueError:
        raise typer.BadParameter("give milliseconds between commas, such as 20,40,60", param_hint="--times") from None
    with StoredRun(folder, recording, allow or ()) as run:
        write_figure(run, kind, out, beat, times_ms)
    print(f"Wrote {out}")

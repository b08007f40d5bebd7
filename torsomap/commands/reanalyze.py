"""``torsomap reanalyze``."""

from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import review_options


def reanalyze(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A result folder.")],
    recording: review_options.Recording = None,
    allow: review_options.Allow = None,
    shares: Annotated[bool, typer.Option("--shares", hidden=True, help="Print the share done, a line each.")] = False,
) -> None:
    """Analyse a result folder's recording again, with its corrections.

    The settings are those of the run. The old results move to previous/N in the folder.
    """
    from torsomap.console import print_summary, progress_bar
    from torsomap.review import reanalysis
    from torsomap.review.stored import StoredRun
    from torsomap.tuning import tune_process

    tune_process()
    with StoredRun(folder, recording, allow or ()) as run, progress_bar("Analysing") as progress:
        tell = (lambda share: print(f"{share:.3f}", flush=True)) if shares else progress
        summary = reanalysis.reanalyze(run, reanalysis.stored_corrections(run), tell)
    print_summary(summary, folder)
    for correction in summary["corrections"]:
        print(f"Correction: {correction['words']}")

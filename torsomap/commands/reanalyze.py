"""``torsomap reanalyze``."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from torsomap.commands import review_options


def reanalyze(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A result folder.")],
    recording: review_options.Recording = None,
    allow: review_options.Allow = None,
    workshop: Annotated[
        Path | None, typer.Option(hidden=True, help="For the review page: only write there, and print the share done.")
    ] = None,
) -> None:
    """Analyse a result folder again, with its corrections.

    The settings are those of the run. The old results move to previous/N in the folder.
    """
    from torsomap.console import doubts_once, print_summary, progress_bar
    from torsomap.review import reanalysis
    from torsomap.review.stored import StoredRun
    from torsomap.tuning import tune_process

    tune_process()
    if workshop is not None:
        with StoredRun(folder, recording, allow or ()) as run:
            reanalysis.analyze_into(run, workshop, lambda share: print(f"{share:.3f}", flush=True))
        return
    with ExitStack() as stack:
        with (
            doubts_once() as summary,
            StoredRun(folder, recording, allow or ()) as run,
            progress_bar("Analysing") as progress,
        ):
            workshop = Path(stack.enter_context(reanalysis.make_workshop(folder)))
            summary |= reanalysis.analyze_into(run, workshop, progress)
        reanalysis.adopt(folder, workshop)
    print_summary(summary, folder)
    for correction in summary["corrections"]:
        print(f"Correction: {correction['words']}")

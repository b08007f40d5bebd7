"""A result folder made again from its recording, with its corrections."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from torsomap.offline import analyze_opened
from torsomap.results.folder import set_aside
from torsomap.results.origin import recording_entry
from torsomap.review.stored import StoredRun
from torsomap_core.corrections import FILE_NAME, Correction, read_corrections
from torsomap_core.errors import InputError

_CARRIED_OVER = ("source", "settings", "recordings", "subject", "visit", "date", "notes")


def stored_corrections(run: StoredRun) -> tuple[Correction, ...]:
    """Those in the folder's file; without one, those that its results were made with."""
    path = run.folder / FILE_NAME
    return read_corrections(run.bounds.require(path)) if path.exists() else run.applied


def reanalyze(
    run: StoredRun, corrections: Sequence[Correction], progress: Callable[[float], object] | None = None
) -> dict[str, Any]:
    """Returns the new summary. The old results move to ``previous/N`` only once the new ones are whole."""
    if run.recording is None or run.unset:
        raise InputError(f"{run.folder} cannot be analysed as it was. {' '.join(run.notices)}")
    run.bounds.require(run.folder / "previous")
    carried = {name: run.summary[name] for name in _CARRIED_OVER if name in run.summary}
    carried |= recording_entry(run.folder, run.info)
    with tempfile.TemporaryDirectory(prefix=".reanalysis-", dir=run.folder) as workshop:
        summary = analyze_opened(
            run.recording,
            run.settings,
            Path(workshop),
            report=True,
            progress=progress,
            corrections=corrections,
            entries=carried,
        )
        # summary.json marks a folder as whole, so it leaves first and comes last.
        names = sorted((path.name for path in Path(workshop).iterdir()), key=lambda name: name == "summary.json")
        set_aside(run.folder, reversed(names))
        for name in names:
            (Path(workshop) / name).rename(run.folder / name)
    return summary

"""A result folder made again from its recording, with its corrections.

The new results grow in a hidden folder within it. The old ones move to ``previous/N`` only once the new are whole.
"""

import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.corrected_events import require_leads
from torsomap.results.folder import set_aside
from torsomap.results.origin import recording_entry
from torsomap.review.stored import StoredRun
from torsomap_core.corrections import (
    FILE_NAME,
    SHORTEST_QRS_MS,
    Correction,
    SetNotes,
    qrs_moves_ms,
    read_corrections,
    with_notes,
)
from torsomap_core.errors import InputError
from torsomap_core.settings.loading import merge

_CARRIED_OVER = ("source", "settings", "recordings", "subject", "visit", "date", "notes")


def stored_corrections(run: StoredRun) -> tuple[Correction, ...]:
    """Those in the folder's file; without one, those that its results were made with."""
    path = run.folder / FILE_NAME
    return read_corrections(run.bounds.require(path)) if path.exists() else run.applied


def require_repeatable(run: StoredRun) -> None:
    if run.notices:
        raise InputError(f"{run.folder} cannot be analysed as it was. {' '.join(run.notices)}")
    run.bounds.require(run.folder / "previous")


def require_fitting(run: StoredRun, corrections: Sequence[Correction]) -> None:
    """Refuse corrections that this run cannot be analysed with."""
    require_leads(corrections, run.info)
    with_notes(run.settings, corrections)
    columns = run.beats.columns
    for family in np.unique(columns["family"]).tolist():
        (onset_ms, offset_ms), applied_ms = (qrs_moves_ms(each, family) for each in (corrections, run.applied))
        lengths_s = (columns["qrs_offset_s"] - columns["qrs_onset_s"])[columns["family"] == family]
        found_ms = 1000 * float(np.median(lengths_s)) - (applied_ms[1] - applied_ms[0])
        if found_ms + offset_ms - onset_ms < min(SHORTEST_QRS_MS, found_ms - 1):
            raise InputError(
                f"The QRS of family {family} lasts {found_ms:.0f} ms, and these moves take {onset_ms - offset_ms:g} ms "
                f"off it. Leave at least {SHORTEST_QRS_MS} ms between its onset and its end."
            )


def make_workshop(folder: Path) -> tempfile.TemporaryDirectory[str]:
    try:
        return tempfile.TemporaryDirectory(prefix=".reanalysis-", dir=folder, ignore_cleanup_errors=True)
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}. Use a copy of the folder.") from None


def analyze_into(run: StoredRun, workshop: Path, progress: Callable[[float], object] | None = None) -> dict[str, Any]:
    """Write the run's new results to ``workshop``, and return their summary."""
    from torsomap.offline import analyze_opened  # late: a review opens sooner without the whole analysis

    require_repeatable(run)
    assert run.recording is not None
    entries = {name: run.summary[name] for name in _CARRIED_OVER if name in run.summary}
    entries["settings"] = merge(run.settings.for_the_record(), entries["settings"])  # with its files as they were named
    entries |= recording_entry(run.folder, run.recording)
    corrections = stored_corrections(run)
    require_fitting(run, corrections)
    if any(isinstance(each, SetNotes) for each in (*run.applied, *corrections)):
        entries.pop("notes", None)
    return analyze_opened(
        run.recording,
        run.settings,
        workshop,
        progress=progress,
        corrections=corrections,
        entries=entries,
        is_kept=False,
    )


def adopt(folder: Path, workshop: Path) -> None:
    """``summary.json`` marks a folder as whole, so it leaves first and comes last."""
    names = sorted((path.name for path in workshop.iterdir()), key=lambda name: name == "summary.json")
    set_aside(folder, reversed(names))
    for name in names:
        (workshop / name).rename(folder / name)


class Reanalysis:
    """``torsomap reanalyze`` in a process of its own, so that the page stays quick. ``share`` is how much is done."""

    def __init__(self, run: StoredRun) -> None:
        self.share = 0.0
        self._folder = run.folder
        self._last_words = ""
        self._workshop = make_workshop(run.folder)
        options = [f"--workshop={self._workshop.name}", *(f"--allow={path}" for path in run.bounds.allowed)]
        if run.given_recording is not None:
            options.append(f"--recording={run.given_recording}")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "torsomap", "reanalyze", *options, "--", str(run.folder)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def ended(self) -> bool:
        return not self._listener.is_alive()

    def require_success(self) -> None:
        if status := self._process.wait():
            cause = self._last_words.removeprefix("Error: ") or f"it ended with status {status}."
            raise InputError(f"The analysis failed, and the results stay as they were: {cause}")

    def adopt(self) -> None:
        adopt(self._folder, Path(self._workshop.name))

    def close(self) -> None:
        self._process.terminate()
        self._listener.join()
        self._workshop.cleanup()

    def _listen(self) -> None:
        with self._process:
            for line in self._process.stdout or ():
                try:
                    self.share = float(line)
                except ValueError:
                    self._last_words = line.strip() or self._last_words

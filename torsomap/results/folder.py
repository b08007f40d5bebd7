"""Writing a result folder from a run's frames."""

import itertools
import json
import logging
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from torsomap.results.arrays import BeatArrays, save_frames
from torsomap.results.summary import Summary
from torsomap.results.tables import EVENT_COLUMNS, CsvTable
from torsomap.shadowing import require_ours
from torsomap_core.errors import InputError
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.measures import MEASURES

_RESULT_NAMES = ("summary.json", "beats.csv", "events.csv", "report.html")
_SIDE_NAMES = ("truth.csv", "truth.json", "arrays")

_log = logging.getLogger(__name__)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another with --out.") from None


class ResultFolder:
    """Results already in ``folder`` are moved to ``previous/N`` in it, never overwritten."""

    def __init__(self, folder: Path, info: StreamInfo, *, report: bool, with_truth: bool = False) -> None:
        if report:
            require_ours("dashboard")
        make_folder(folder)
        # In a folder without results of ours, a truth file or an arrays folder stays, unless we need the name.
        set_aside(folder, _RESULT_NAMES + _SIDE_NAMES * (with_truth or (folder / "events.csv").exists()))
        self.path = folder
        with ExitStack() as files:
            self._beats = files.enter_context(closing(CsvTable(folder / "beats.csv", (each.name for each in MEASURES))))
            self._events = files.enter_context(closing(CsvTable(folder / "events.csv", EVENT_COLUMNS)))
            self._arrays = files.enter_context(closing(BeatArrays(folder / "arrays", info)))
            self._files = files.pop_all()
        self.summary = Summary(info)
        self._report = None
        if report:
            from dashboard.report import Report

            self._report = Report()
        self.add(info)

    def add(self, frame: Any) -> None:
        events = self.summary.add(frame)
        if self._report is not None:
            self._report.add(frame)
        for event in events:
            self._events.add(event)
        if isinstance(frame, BeatResult):
            self._beats.add(measure.value(frame) for measure in MEASURES)
            self._arrays.add(frame)
        for name, average in self.summary.just_ended.items():
            save_frames(self.path / "arrays" / f"{name}.npz", {name: average})

    def finish(self, summary: Mapping[str, Any]) -> None:
        """Write what needs the whole run. A folder without ``summary.json`` is one whose run did not finish."""
        self.close()
        save_frames(self.path / "arrays" / "final.npz", self.summary.last)
        unfinished = self.path / "summary.json.part"
        unfinished.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        unfinished.replace(self.path / "summary.json")
        if self._report is not None:
            self._report.write(self.path / "report.html", dict(summary))

    def close(self) -> None:
        self._files.close()


def set_aside(folder: Path, names: Iterable[str]) -> None:
    """Move those of ``names`` that are in ``folder`` to a new ``previous/N`` there."""
    earlier = [folder / name for name in names if (folder / name).exists()]
    if earlier:
        shelf = next(path for n in itertools.count(1) if not (path := folder / "previous" / str(n)).exists())
        shelf.mkdir(parents=True)
        for path in earlier:
            path.rename(shelf / path.name)
        _log.warning("The results that were in %s are now in %s.", folder, shelf)

"""Writing a result folder from a run's frames."""

import itertools
import json
import logging
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from torsomap.results.arrays import BeatArrays, save_frames
from torsomap.results.lock import FolderLock
from torsomap.results.lock import make_folder as make_folder
from torsomap.results.summary import Summary
from torsomap.results.tables import EVENT_COLUMNS, CsvTable
from torsomap.shadowing import require_ours
from torsomap_core.errors import TorsomapError
from torsomap_core.frames.beats import Average
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.measures import MEASURES

_RESULT_NAMES = ("summary.json", "beats.csv", "events.csv", "report.html")
_SIDE_NAMES = ("truth.csv", "truth.json", "arrays", "corrections.toml")
_RESERVED_BYTES = 2**18  # for the summary, and some hundreds of rows that a full disk has refused
_FAILURES_BYTES = 4096

_log = logging.getLogger(__name__)


class ResultFolder:
    """Results already in ``folder`` are moved to ``previous/N`` in it, never overwritten.

    It locks the folder against other runs, unless the caller already holds its ``lock``.
    """

    def __init__(
        self, folder: Path, info: StreamInfo, *, report: bool, with_truth: bool = False, lock: FolderLock | None = None
    ) -> None:
        self.path = folder
        self.summary = Summary(info)
        self._report = None
        if report:
            require_ours("dashboard")
            from dashboard.report import Report

            self._report = Report()
        self._unsaved: dict[str, Average] = {}
        self._reserve = folder / "summary.json.part"
        with ExitStack() as held:
            if lock is None:
                held.enter_context(closing(FolderLock(folder)))
            # In a folder without results of ours, a truth file or an arrays folder stays, unless we need the name.
            set_aside(folder, _RESULT_NAMES + _SIDE_NAMES * (with_truth or (folder / "events.csv").exists()))
            self._beats = held.enter_context(closing(CsvTable(folder / "beats.csv", (each.name for each in MEASURES))))
            self._events = held.enter_context(closing(CsvTable(folder / "events.csv", EVENT_COLUMNS)))
            self._arrays = held.enter_context(closing(BeatArrays(folder / "arrays", info)))
            held.callback(self._reserve.unlink, missing_ok=True)
            with suppress(OSError):  # then it holds what room there is, and the first row will tell
                self._reserve.write_bytes(b" " * _RESERVED_BYTES)
            self.add(info)
            self._held = held.pop_all()

    def add(self, frame: Any) -> None:
        """Raises ``OSError`` if the disk refuses. Nothing is lost by that yet: later calls write what waits."""
        events = self.summary.add(frame)
        if self._report is not None:
            self._report.add(frame)
        for event in events:
            self._events.hold(event)
        if isinstance(frame, BeatResult):
            self._beats.hold(measure.value(frame) for measure in MEASURES)
            self._arrays.hold(frame)
        self._unsaved |= self.summary.just_ended
        if events or self.summary.just_ended or isinstance(frame, BeatResult):
            for flush in (self._events.flush, self._beats.flush, self._arrays.flush, self._save_ended_averages):
                flush()

    def finish(self, summary: Mapping[str, Any]) -> dict[str, Any]:
        """Write what needs the whole run, and return ``summary`` with what could not be written among its failures.

        A folder without ``summary.json`` is one whose run did not finish. Its room was set aside at the start.
        """
        summary = dict(summary)
        with suppress(OSError):  # the tables may have the rest of that room
            os.truncate(self._reserve, min(self._reserve.stat().st_size, len(_json(summary)) + _FAILURES_BYTES))
        steps: dict[str, Callable[[], object]] = {
            "events.csv": self._events.finish,
            "beats.csv": self._beats.finish,
            "arrays": self._finish_arrays,
            "report.html": lambda: self._write_report(summary),
            "summary.json": lambda: self._write_summary(summary),
        }
        for name, step in steps.items():
            try:
                step()
            except Exception as error:  # what can still be written must be
                cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
                if not isinstance(error, OSError | TorsomapError):
                    _log.exception("Internal error in writing %s.", name)
                summary["failures"] = [*summary.get("failures", ()), f"{self.path / name} is incomplete: {cause}."]
            if self._beats.n_rows != summary.get("n_beats") and name == "beats.csv":
                summary["n_rows"] = self._beats.n_rows
        return summary

    def close(self) -> None:
        self._held.close()

    def _finish_arrays(self) -> None:
        self._arrays.finish()
        self._save_ended_averages()
        save_frames(self.path / "arrays" / "final.npz", self.summary.last)

    def _save_ended_averages(self) -> None:
        for name in list(self._unsaved):
            save_frames(self.path / "arrays" / f"{name}.npz", {name: self._unsaved[name]})
            del self._unsaved[name]

    def _write_report(self, summary: dict[str, Any]) -> None:
        if self._report is not None:
            try:
                self._report.write(self.path / "report.html", summary)
            except TorsomapError:
                (self.path / "report.html").unlink(missing_ok=True)  # half a report would look like a whole one
                raise

    def _write_summary(self, summary: Mapping[str, Any]) -> None:
        with self._reserve.open("r+b" if self._reserve.exists() else "wb") as file:  # over the old bytes, in their room
            file.write(_json(summary))
            file.truncate()
        self._reserve.replace(self.path / "summary.json")


def _json(summary: Mapping[str, Any]) -> bytes:
    return json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"


def set_aside(folder: Path, names: Iterable[str]) -> None:
    """Move those of ``names`` that are in ``folder`` to a new ``previous/N`` there."""
    earlier = [folder / name for name in names if (folder / name).exists()]
    if earlier:
        shelf = next(path for n in itertools.count(1) if not (path := folder / "previous" / str(n)).exists())
        shelf.mkdir(parents=True)
        for path in earlier:
            path.rename(shelf / path.name)
        _log.warning("The results that were in %s are now in %s.", folder, shelf)

"""What all the tabs of one review share: the run, its corrections, and a re-analysis that is under way."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from torsomap.review.reanalysis import Reanalysis, require_fitting, require_repeatable, stored_corrections
from torsomap.review.stored import StoredRun
from torsomap_core.corrections import FILE_NAME, Correction, parse_corrections, write_corrections
from torsomap_core.errors import InputError, TorsomapError

_log = logging.getLogger(__name__)


class Review:
    """Each change of the corrections is written at once. ``run`` is replaced whenever the folder's results are.

    ``news`` is the outcome of the last re-analysis, for every tab to tell: whether it went well, and the words.
    """

    def __init__(self, open_run: Callable[[], StoredRun], other: StoredRun | None = None) -> None:
        self._open_run = open_run
        self.run = open_run()
        self.other = other
        self.worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="review")
        self.reanalysis: Reanalysis | None = None
        self.news = (True, "")
        self._earlier: list[tuple[Correction, ...]] = []
        self._undone: list[tuple[Correction, ...]] = []
        self._stamps = {name: _stamp(self.run.folder / name) for name in (FILE_NAME, "summary.json")}
        try:
            self.corrections = stored_corrections(self.run)
        except InputError:
            self.run.close()
            raise

    @property
    def is_applied(self) -> bool:
        """Whether the results that are shown were made with the corrections as they stand."""
        return self.corrections == self.run.applied

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier or self.corrections)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def add(self, **entry: object) -> Correction:
        """File a correction that is given as in the file."""
        *_, correction = parse_corrections([*self.corrections, entry], "That correction cannot be made")
        self.change([*self.corrections, correction])
        return correction

    def change(self, corrections: Sequence[Correction]) -> None:
        before = self.corrections
        self._file(tuple(corrections))
        self._earlier.append(before)
        self._undone.clear()

    def undo(self) -> None:
        """Take back the last change; of a file from an earlier day, the last correction."""
        if not self.can_undo:
            raise InputError("There is nothing to undo.")
        before = self.corrections
        self._file(self._earlier[-1] if self._earlier else before[:-1])
        del self._earlier[-1:]
        self._undone.append(before)

    def redo(self) -> None:
        if not self.can_redo:
            raise InputError("There is nothing to redo.")
        before = self.corrections
        self._file(self._undone[-1])
        self._undone.pop()
        self._earlier.append(before)

    def reanalyze(self) -> None:
        if self.reanalysis is None:
            require_repeatable(self.run)
            self.reanalysis = Reanalysis(self.run)

    def cancel(self) -> None:
        if self.reanalysis is not None:
            self.reanalysis.close()
            self.reanalysis = None

    def tend(self) -> None:
        """Take in a re-analysis that has ended, and what an editor or a command has changed in the folder."""
        try:
            if self.reanalysis is not None and self.reanalysis.ended:
                self._adopt(self.reanalysis)
            elif self._has_changed("summary.json"):
                self._reopen()
            if self._has_changed(FILE_NAME):
                self._take_edit()
        except (TorsomapError, OSError) as error:
            _log.warning("%s", error)
            self.news = (False, str(error))

    def close(self) -> None:
        self.cancel()
        self.worker.shutdown(cancel_futures=True)
        self.run.close()

    def _adopt(self, reanalysis: Reanalysis) -> None:
        before = self.run.summary["late"]
        try:
            reanalysis.require_success()
            self.worker.submit(self.run.close).result()  # Windows cannot move a file that is open
            try:
                reanalysis.adopt()
            finally:
                self._has_changed("summary.json")
                self.run = self._open_run()
        finally:
            self.cancel()
        late = self.run.summary["late"]
        self.news = (True, f"Analysed again: {late['present']} late potentials, where there were {before['present']}.")

    def _reopen(self) -> None:
        old, self.run = self.run, self._open_run()
        self.worker.submit(old.close)
        if old.summary.get("recording_digest") == self.run.summary.get("recording_digest"):
            self._take_edit()
        else:  # Undo must not bring another recording's corrections into this one's
            self.corrections, self._earlier, self._undone = stored_corrections(self.run), [], []

    def _take_edit(self) -> None:
        """A change from outside the page is a step of its own, so that Undo takes back no more than that."""
        before, self.corrections = self.corrections, stored_corrections(self.run)
        if self.corrections != before:
            self._earlier.append(before)
            self._undone.clear()

    def _file(self, corrections: tuple[Correction, ...]) -> None:
        require_fitting(self.run, corrections)
        path = self.run.folder / FILE_NAME
        if path.exists():
            stored_corrections(self.run)  # one that was edited and cannot be read must not be written over
        try:
            write_corrections(path, parse_corrections(corrections, "That cannot be done"))
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Review a copy of the folder.") from None
        self.corrections = corrections
        self._has_changed(FILE_NAME)

    def _has_changed(self, name: str) -> bool:
        """True once for each new version of a file. The summary is gone only while new results are being written."""
        stamp = _stamp(self.run.folder / name)
        if stamp == self._stamps[name] or (stamp is None and name == "summary.json"):
            return False
        self._stamps[name] = stamp
        return True


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size

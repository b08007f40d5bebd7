"""``report.html``: one self-contained, printable page about a run."""

from copy import copy
from pathlib import Path
from typing import Any

from dashboard.state.history import note_text
from dashboard.state.record import Record
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Marker, MarkerKind

_LEFT_OUT = "marker (its text is left out here, but is in events.csv)"


class Report:
    """Takes every frame of a run, its ``StreamInfo`` first, in bounded memory."""

    def __init__(self) -> None:
        self._record = Record()
        self._free_texts: set[str] = set()  # of the events kept, those in a user's words

    def add(self, frame: object) -> None:
        self._record.add(frame)
        if isinstance(frame, Marker) and _is_free_text(frame):
            self._free_texts = {*self._free_texts, note_text(frame)} & {text for _, text in self._record.events}

    def write(self, path: Path, summary: dict[str, Any]) -> None:
        """``summary`` is what ``summary.json`` holds."""
        from dashboard.paper.page import render  # the figures need libraries that a run without a report never loads

        record = copy(self._record)
        if summary["settings"].get("subject", {}).get("anonymous"):
            record.events = [(at_s, _LEFT_OUT if text in self._free_texts else text) for at_s, text in record.events]
        page = render(record, summary)
        try:
            path.write_text(page, encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Make room, or choose another folder.") from None


def _is_free_text(marker: Marker) -> bool:
    """A note, or a trigger that is more than a number: either may name the subject."""
    return marker.kind is MarkerKind.NOTE or (marker.kind is MarkerKind.TRIGGER and not marker.text.isdecimal())

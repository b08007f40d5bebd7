"""``events.csv`` read back: the markers and gaps, and every lead's state at any moment."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from torsomap_core.arrays import Flags
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import LeadState
from torsomap_core.tables.writer import plain_cell

_LEAD_TEXT = re.compile(rf"(.*?): ({'|'.join(LeadState)})(?: \((.*)\))?", re.DOTALL)
_MARKER_KINDS = ("note", "trigger", "seam", "reset_average", "rewire", "fault")


@dataclass(frozen=True)
class Event:
    time_s: float
    duration_s: float
    kind: str
    text: str

    @property
    def words(self) -> str:
        return (
            self.text
            if self.kind in ("note", "burden", "fault")
            else " ".join([*self.kind.split("_"), *self.text.split()])
        )


@dataclass(frozen=True)
class LeadFault:
    """A stretch in which one lead was not good. One that lasted to the end has an infinite ``stop_s``."""

    lead: int
    start_s: float
    stop_s: float
    state: LeadState
    reason: str


class StoredEvents:
    """Each list is in order of time."""

    def __init__(self, path: Path, labels: Sequence[str]) -> None:
        self._n_leads = len(labels)
        try:
            with path.open(newline="", encoding="utf-8") as file:
                events = [
                    Event(float(row["time_s"]), float(row["duration_s"] or 0), row["kind"], plain_cell(row["text"]))
                    for row in csv.DictReader(file)
                ]
        except (OSError, ValueError, KeyError, TypeError, AttributeError, csv.Error) as error:
            raise InputError(f"{path} is not as torsomap wrote it ({error!r}). Analyse the recording again.") from None
        events.sort(key=lambda event: event.time_s)
        self.markers = [event for event in events if event.kind in _MARKER_KINDS]
        self.gaps = [event for event in events if event.kind == "gap"]
        self.rewirings = [event for event in events if event.kind == "rewire"]
        self.alarms = [event for event in events if event.kind == "burden"]
        self.faults = _faults([event for event in events if event.kind == "lead"], labels)
        self._fault_spans_s = np.array([(fault.start_s, fault.stop_s) for fault in self.faults]).reshape(-1, 2)

    def faults_in(self, start_s: float, stop_s: float) -> list[LeadFault]:
        starts_s, stops_s = self._fault_spans_s.T
        return [self.faults[at] for at in np.flatnonzero((starts_s <= stop_s) & (stops_s > start_s))]

    def good(self, start_s: float, stop_s: float) -> Flags:
        """``(n_leads,)``: the leads that were good all through."""
        good = np.ones(self._n_leads, dtype=bool)
        good[[fault.lead for fault in self.faults_in(start_s, stop_s)]] = False
        return good

    def states(self, start_s: float, stop_s: float) -> tuple[tuple[LeadState, ...], tuple[str, ...]]:
        """Each lead's last fault in a stretch, if it had one, and the reason."""
        states, reasons = [LeadState.GOOD] * self._n_leads, [""] * self._n_leads
        for fault in self.faults_in(start_s, stop_s):
            states[fault.lead], reasons[fault.lead] = fault.state, fault.reason
        return tuple(states), tuple(reasons)


def _faults(changes: Sequence[Event], labels: Sequence[str]) -> list[LeadFault]:
    rows = {label: row for row, label in enumerate(labels)}
    faults, next_change_s = [], [math.inf] * len(labels)
    for change in reversed(changes):
        if (parts := _LEAD_TEXT.fullmatch(change.text)) and (row := rows.get(parts[1])) is not None:
            if parts[2] != LeadState.GOOD:
                faults.append(LeadFault(row, change.time_s, next_change_s[row], LeadState(parts[2]), parts[3] or ""))
            next_change_s[row] = change.time_s
    return faults[::-1]

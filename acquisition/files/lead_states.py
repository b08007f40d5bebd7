"""Markers that stay in force, for whoever starts in the middle of a stream."""

from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.rate_notes import noted_rate_hz

_ENDED_BY = {MarkerKind.LEAD_OFF: MarkerKind.LEAD_ON, MarkerKind.EXCLUDE: MarkerKind.INCLUDE}
_ENDS = {end: begin for begin, end in _ENDED_BY.items()}


class LeadStates:
    """Which leads are off, excluded or rewired, and the rate last measured, after the markers seen so far."""

    def __init__(self) -> None:
        self._in_force: dict[tuple[MarkerKind, str], None] = {}
        self._rewiring = self._rate_note = ""

    def note(self, marker: Marker) -> None:
        if marker.kind in _ENDED_BY:
            self._in_force[marker.kind, marker.text] = None
        elif marker.kind in _ENDS:
            self._in_force.pop((_ENDS[marker.kind], marker.text), None)
        elif marker.kind is MarkerKind.REWIRE:
            self._rewiring = marker.text
        elif noted_rate_hz(marker) is not None:
            self._rate_note = marker.text

    def restated(self, sample: int) -> list[Marker]:
        """Markers that set the same states up afresh."""
        rewired = [Marker(sample, MarkerKind.REWIRE, self._rewiring)] if self._rewiring else []
        timed = [Marker(sample, MarkerKind.NOTE, self._rate_note)] if self._rate_note else []
        return [*rewired, *timed, *(Marker(sample, kind, label) for kind, label in self._in_force)]

    def lifted(self, sample: int) -> list[Marker]:
        """Markers that end those of the leads."""
        restored = [Marker(sample, MarkerKind.REWIRE)] if self._rewiring else []
        return [*restored, *(Marker(sample, _ENDED_BY[kind], label) for kind, label in self._in_force)]

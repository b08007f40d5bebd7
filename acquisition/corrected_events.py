"""A reviewer's markers and excluded leads, put among a recording's events as if they had been there in the run."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from torsomap_core.corrections import AddMarker, AverageStretch, Correction, ExcludeLead, RepairLeads
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Marker, MarkerKind, SourceEvent, StreamInfo
from torsomap_core.layouts.labels import list_labels
from torsomap_core.rewiring import rewiring_matrix


def corrected_events(
    events: Iterable[SourceEvent], corrections: Sequence[Correction], info: StreamInfo, excluded: Iterable[str] = ()
) -> Iterator[SourceEvent]:
    """A lead is in use only while neither the run (its markers, and ``excluded``) nor a correction excludes it."""
    due = deque(sorted(_markers(corrections, info), key=lambda marker: marker.first_sample))
    averages_a_stretch = any(isinstance(each, AverageStretch) for each in corrections)
    by_run, by_review = set(excluded), list[str]()
    for event in events:
        end = event.first_sample + (0 if isinstance(event, Marker) else event.n_samples)
        while due and due[0].first_sample < end:
            marker = due.popleft()
            if marker.kind is MarkerKind.EXCLUDE:
                by_review.append(marker.text)
            elif marker.kind is MarkerKind.INCLUDE:
                by_review.remove(marker.text)
                if marker.text in by_review or marker.text in by_run:
                    continue
            yield marker
        if isinstance(event, Marker):
            if event.kind is MarkerKind.EXCLUDE:
                by_run.add(event.text)
            elif event.kind is MarkerKind.INCLUDE:
                by_run.discard(event.text)
                if event.text in by_review:
                    continue
            elif event.kind is MarkerKind.RESET_AVERAGE and averages_a_stretch:
                continue
        yield event
    yield from (marker for marker in due if marker.kind is MarkerKind.NOTE)


def require_leads(corrections: Sequence[Correction], info: StreamInfo) -> None:
    rewiring_matrix(info, [each.step for each in corrections if isinstance(each, RepairLeads)])
    for correction in corrections:
        if isinstance(correction, ExcludeLead) and correction.lead not in info.labels:
            raise InputError(
                f"A correction excludes lead {correction.lead!r}, and there is none of that name. "
                f"Choose from {list_labels(info.labels)}."
            )


def _markers(corrections: Sequence[Correction], info: StreamInfo) -> Iterator[Marker]:
    for each in corrections:
        if isinstance(each, AddMarker):
            yield Marker(round(each.time_s * info.rate_hz), MarkerKind.NOTE, each.text)
        elif isinstance(each, ExcludeLead):
            yield Marker(round(each.start_s * info.rate_hz), MarkerKind.EXCLUDE, each.lead)
            if each.stop_s is not None:
                yield Marker(round(each.stop_s * info.rate_hz), MarkerKind.INCLUDE, each.lead)

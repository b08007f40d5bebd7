"""Finding the recording that a result folder was made from, and opening it on the run's own time axis."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.contents import Signals
from acquisition.files.edf.description import description_path
from acquisition.files.opening import find_recording, open_recording
from acquisition.files.recording import Recording
from torsomap.results.origin import digest
from torsomap.review.bounds import Bounds
from torsomap_core.arrays import Counts, Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap
from torsomap_core.settings.source import SourceSettings

_N_CHECKED_BEATS = 15
_CHECK_REACH_MS = 200
_FEWEST_IN_PLACE = 0.7  # of the checked beats. In another recording, chance puts about a quarter in place.


def candidates(bounds: Bounds, summary: Mapping[str, Any], given: Path | None) -> list[list[Path]]:
    """Each way that the run's recording may be found, as its parts in order. A live run may have several parts."""
    if given is not None:
        if (path := find_recording(given)) is None:
            raise InputError(f"{given} is not a recording. Check the path after --recording.")
        return [[path]]
    if names := summary.get("recordings"):
        parts = [bounds.require(bounds.folder / Path(name).name) for name in names]
        return [present] if (present := [path for path in parts if path.is_file()]) else []
    address = summary["settings"]["source"]["address"]
    places = [bounds.folder / name for name in filter(None, [summary.get("recording_path")])]
    places += [*bounds.places(address), *(base / Path(address).name for base in (bounds.folder, bounds.folder / ".."))]
    return [[path] for path in dict.fromkeys(path.resolve() for path in filter(None, map(find_recording, places)))]


def open_parts(parts: Sequence[Path], source: SourceSettings, *, live: bool) -> Recording:
    """The recording, with its samples counted as in the results. A ``live`` run's may have begun late, or paused."""
    if not live:
        return open_recording(source.model_copy(update={"address": str(parts[0])}))
    with ExitStack() as files:
        pieces = []
        for path in parts:
            # A live run's own file states its channels and positions as the run had them.
            recording = files.enter_context(open_recording(SourceSettings(address=str(path))))
            pieces.append((_first_sample(path), recording))
        return _joined(pieces, files.pop_all())


def _first_sample(recording: Path) -> int:
    path = description_path(recording)
    try:
        return int(json.loads(path.read_text(encoding="utf-8"))["first_sample"]) if path.is_file() else 0
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} does not say where in the run its recording began ({error!r}).") from None


def _joined(pieces: list[tuple[int, Recording]], files: ExitStack) -> Recording:
    info = pieces[0][1].info
    gaps, markers, end = [], [], 0
    for first, piece in pieces:
        if first > end:
            gaps.append(Gap(end, first - end, "not recorded"))
        gaps += [replace(gap, first_sample=gap.first_sample + first) for gap in piece.gaps]
        markers += [replace(marker, first_sample=marker.first_sample + first) for marker in piece.markers]
        end = first + piece.n_samples

    def read(start: int, stop: int) -> Counts:
        counts: Any = None
        for first, piece in pieces:
            if first <= start and stop <= first + piece.n_samples:
                return piece.read(start - first, stop - first)
            counts = np.full((len(info.channels), stop - start), np.nan) if counts is None else counts
            part = piece.read(start - first, stop - first)
            counts[:, max(first - start, 0) :][:, : part.shape[1]] = part
        return np.asarray(counts)

    return Recording(info, Signals((), info.rate_hz, end, read, tuple(gaps), tuple(markers)), files.close)


def mismatch(recording: Recording, summary: Mapping[str, Any], onsets_s: Floats, offsets_s: Floats) -> str:
    """Why this cannot be the recording that these results came from; empty if it can."""
    info = recording.info
    if list(info.labels) != summary["labels"] or not np.isclose(info.rate_hz, summary["rate_hz"]):
        return "has other leads or another rate than the results"
    if "recording_digest" in summary:
        return "" if digest(recording) == summary["recording_digest"] else "holds another signal than the results"
    if len(onsets_s) and not summary.get("recordings") and onsets_s[-1] * info.rate_hz > recording.n_samples:
        return "ends before the results do"
    # Older results have no digest, and two visits' files may share a name: the fastest change must be in each QRS.
    reach, lag = info.samples_in(_CHECK_REACH_MS), info.samples_in(20)  # a lag that hum hardly shows in
    in_place = []
    for row in range(0, len(onsets_s), max(len(onsets_s) // _N_CHECKED_BEATS, 1)):
        onset, offset = round(onsets_s[row] * info.rate_hz), round(offsets_s[row] * info.rate_hz)
        start = max(onset - reach, 0)
        leads_uv = info.leads_uv(recording.read(start, offset + reach))
        if leads_uv.shape[1] > offset - start + lag and np.isfinite(leads_uv).any(axis=0).all():
            leads_uv = np.nan_to_num(leads_uv)
            if info.is_electrode.sum() > 2:
                leads_uv[info.is_electrode] -= np.median(leads_uv[info.is_electrode], axis=0)
            fastest = start + lag // 2 + np.median(np.abs(leads_uv[:, lag:] - leads_uv[:, :-lag]), axis=0).argmax()
            in_place.append(onset - lag <= fastest <= offset + lag)
    return "has its beats at other times than the results" if np.mean(in_place or [1]) < _FEWEST_IN_PLACE else ""

"""A recording as an MNE ``Raw`` in memory."""

from typing import Any

import numpy as np

from acquisition.files.edf.annotations import MNE_GAP
from acquisition.files.export.excerpt import Excerpt
from acquisition.files.formats.mne_file import SEAM_ANNOTATION, import_mne
from torsomap_core.frames.stream import ChannelKind, Gap, MarkerKind


def make_raw(excerpt: Excerpt) -> Any:
    """Leads are ``ecg`` channels in volts. A gap holds zeros under ``BAD_ACQ_SKIP``, as MNE's own readers leave one."""
    mne, info = import_mne("to_mne"), excerpt.info
    types = ["ecg" if c.is_lead else "stim" if c.kind is ChannelKind.STATUS else "misc" for c in info.channels]
    values, filled = np.empty((len(types), excerpt.n_samples)), 0
    for piece in excerpt.values():
        values[:, filled : filled + piece.shape[1]] = piece / [[1e6 if kind == "ecg" else 1] for kind in types]
        filled += piece.shape[1]
    notes = []
    for event in excerpt.gaps_and_markers:
        onset_s = event.first_sample / info.rate_hz
        if isinstance(event, Gap):
            values[:, event.first_sample : event.first_sample + event.n_samples] = 0
            notes.append((onset_s, event.n_samples / info.rate_hz, MNE_GAP))
        elif event.kind is MarkerKind.SEAM:
            notes.append((onset_s, 0.0, SEAM_ANNOTATION))
        else:
            is_plain = event.kind in (MarkerKind.NOTE, MarkerKind.TRIGGER) and event.text
            notes.append((onset_s, 0.0, event.text if is_plain else f"{event.kind} {event.text}".strip()))
    described = mne.create_info([channel.label for channel in info.channels], info.rate_hz, types)
    at_end = excerpt.recording.excluded_at(excerpt.stop)
    described["bads"] = [label for label in excerpt.recording.excluded_at(excerpt.start) if label in at_end]
    if info.stated_filters and info.stated_filters.low_pass_hz:
        with described._unlock():  # MNE has no public way to state a filter without running it
            described["lowpass"] = min(info.stated_filters.low_pass_hz, info.rate_hz / 2)
    raw = mne.io.RawArray(values, described, verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*notes, strict=True)), emit_warning=False) if notes else raw

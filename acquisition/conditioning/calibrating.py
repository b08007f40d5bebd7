"""Undoing an amplifier's measured gain, polarity, order and skew, before any other stage sees its counts."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.files.contents import Signals
from acquisition.files.recording import Recording
from torsomap_core.arrays import Counts
from torsomap_core.calibration import Calibration
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, RawBlock, SourceEvent, StreamInfo
from torsomap_core.layouts.labels import list_labels

_NEGLIGIBLE_SKEW_US = 2.0  # moves the steepest QRS by about half a microvolt
# This windowed sinc is right to 1 part in 1000 up to 0.4 of the rate, and holds samples back for 12 periods.
_REACH, _KAISER_BETA = 12, 7.0


class Calibrator:
    """Source events in, and the same out with corrected counts. Samples keep their numbers."""

    def __init__(self, info: StreamInfo, calibration: Calibration) -> None:
        rows = {channel.label: row for row, channel in enumerate(info.channels) if channel.unit == "uV"}
        entries = {label: number for number, label in enumerate(calibration.inputs)}
        if unknown := [label for label in info.labels if label not in entries]:
            raise InputError(
                f"The calibration has no channel {list_labels(unknown)}; it has {list_labels(calibration.labels)}. "
                "Qualify the amplifier under the labels that it is read with."
            )
        chosen = [entries[label] for label in info.labels]
        if absent := [calibration.labels[entry] for entry in chosen if calibration.labels[entry] not in rows]:
            raise InputError(
                f"By the calibration, some leads are carried by {list_labels(absent)}, which {info.source} lacks."
            )
        skews_us = np.array(calibration.skews_us)[chosen]
        is_skewed = np.abs(skews_us).max() > _NEGLIGIBLE_SKEW_US
        if is_skewed and not math.isclose(info.rate_hz, calibration.rate_hz, rel_tol=0.01):
            raise InputError(
                f"The calibration's skews were measured at {calibration.rate_hz:g} Hz, and {info.source} has "
                f"{info.rate_hz:g}. Qualify the amplifier at this rate."
            )
        self._rows = info.lead_rows
        self._carriers = [rows[calibration.labels[entry]] for entry in chosen]
        self._inputs = dict(zip(calibration.labels, calibration.inputs, strict=True))
        carriers, gains = [info.channels[row] for row in self._carriers], np.array(calibration.gains)[chosen]
        scales = np.array([lead.scale for lead in info.leads])
        self._factors = (np.array([each.scale for each in carriers]) / gains / scales)[:, np.newaxis]
        offsets_uv = np.array([each.offset for each in carriers]) / gains - [lead.offset for lead in info.leads]
        self._shifts = (offsets_uv / scales)[:, np.newaxis]
        self._rails = np.array([each.rails or (-np.inf, np.inf) for each in carriers])
        self._own_rail = np.array([[lead.rails[1] if lead.rails else np.nan] for lead in info.leads])
        skews = skews_us * 1e-6 * info.rate_hz
        self.reach = _REACH + math.ceil(np.abs(skews).max()) if is_skewed else 0
        distances = np.arange(-self.reach, self.reach + 1) + skews[:, np.newaxis] * is_skewed
        window = np.i0(_KAISER_BETA * np.sqrt((1 - (distances / _REACH) ** 2).clip(0))) * (np.abs(distances) < _REACH)
        self._taps = np.sinc(distances) * window
        self._taps /= self._taps.sum(axis=1, keepdims=True)
        self._held: Counts | None = None  # from ``reach`` samples before the next one to be given
        self._next_sample = 0

    def push(self, event: SourceEvent) -> list[SourceEvent]:
        if isinstance(event, Marker):
            return [self.relabel(event)]
        if isinstance(event, Gap) or not event.n_samples:
            return [*self.flush(), event] if isinstance(event, Gap) else []
        follows = self._held is not None and event.first_sample == self._next_sample + self._held.shape[1] - self.reach
        events = [] if follows else self.flush()
        if self._held is None:
            self._held, self._next_sample = event.counts[:, :1].repeat(self.reach, axis=1), event.first_sample
        return events + self._correct(np.hstack([self._held, event.counts]))

    def relabel(self, marker: Marker) -> Marker:
        """A device flags its own channel, which may carry another input."""
        by_device = marker.kind in (MarkerKind.LEAD_OFF, MarkerKind.LEAD_ON)
        return replace(marker, text=self._inputs.get(marker.text, marker.text)) if by_device else marker

    def flush(self) -> list[SourceEvent]:
        """The samples held back, as if the last one went on."""
        if self._held is None:
            return []
        events = self._correct(np.hstack([self._held, self._held[:, -1:].repeat(self.reach, axis=1)]))
        self._held = None
        return events

    def _correct(self, counts: Counts) -> list[SourceEvent]:
        n_samples = max(counts.shape[1] - 2 * self.reach, 0)
        self._held = counts[:, n_samples:]
        if not n_samples:
            return []
        corrected = counts[:, self.reach : self.reach + n_samples].astype(np.float64)
        carried = corrected[self._carriers]
        windows = sliding_window_view(counts[self._carriers].astype(np.float64), 2 * self.reach + 1, axis=1)
        aligned = np.einsum("lsk,lk->ls", windows, self._taps) * self._factors + self._shifts
        clipped = (carried <= self._rails[:, :1]) | (carried >= self._rails[:, 1:])
        corrected[self._rows] = np.where(clipped, self._own_rail, aligned)  # so that it is still seen to be clipped
        self._next_sample += n_samples
        return [RawBlock(self._next_sample - n_samples, corrected)]


def calibrated(recording: Recording, calibration: Calibration | None) -> Recording:
    """The recording with corrected counts, for work that reads it at random and not through conditioning."""
    if calibration is None:
        return recording
    calibrator = Calibrator(recording.info, calibration)

    def read(start: int, stop: int) -> Counts:
        first = max(start - calibrator.reach, 0)
        blocks = calibrator.push(RawBlock(first, recording.read(first, stop + calibrator.reach))) + calibrator.flush()
        return np.hstack([each.counts for each in blocks if isinstance(each, RawBlock)])[
            :, start - first : stop - first
        ]

    markers = tuple(map(calibrator.relabel, recording.markers))
    signals = Signals((), recording.info.rate_hz, recording.n_samples, read, recording.gaps, markers)
    return Recording(recording.info, signals, recording.close)

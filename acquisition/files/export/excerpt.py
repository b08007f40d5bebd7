"""The part of a recording that is being exported, counted from its own start."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from acquisition.files.recording import Recording
from torsomap_core.arrays import Counts, Floats
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.stream import Gap, Marker, RawBlock, SourceEvent, StreamInfo

_PIECE_SAMPLES = 2048


@dataclass(frozen=True)
class CountRange:
    """A channel's lowest and highest count, both 0 if it has none; and whether all its counts are whole numbers."""

    lowest: float
    highest: float
    is_whole: bool


@dataclass(frozen=True)
class Excerpt:
    recording: Recording
    start: int
    stop: int
    leads_only: bool = False
    identified: bool = False

    @cached_property
    def info(self) -> StreamInfo:
        stated = self.recording.info.particulars if self.identified else Particulars()
        if self.start and "T" in stated.date:
            begun = datetime.fromisoformat(stated.date) + timedelta(seconds=self.start / self.recording.info.rate_hz)
            stated = replace(stated, date=begun.isoformat(timespec="seconds"))
        info = replace(self.recording.info, particulars=stated)
        return replace(info, channels=info.leads) if self.leads_only else info

    @property
    def n_samples(self) -> int:
        return self.stop - self.start

    def events(self) -> Iterator[SourceEvent]:
        for event in self.recording.events(self.start, self.stop, _PIECE_SAMPLES):
            if isinstance(event, RawBlock):
                event = replace(event, counts=self._select(event.counts))
            yield replace(event, first_sample=event.first_sample - self.start)

    def counts(self) -> Iterator[Counts]:
        """``(n_channels, n_samples)`` in pieces, NaN in gaps."""
        for first in range(self.start, self.stop, _PIECE_SAMPLES):
            yield self._select(self.recording.read(first, min(first + _PIECE_SAMPLES, self.stop)))

    def values(self) -> Iterator[Floats]:
        """``counts`` in each channel's unit."""
        scales = np.array([[channel.scale] for channel in self.info.channels])
        offsets = np.array([[channel.offset] for channel in self.info.channels])
        return (counts * scales + offsets for counts in self.counts())

    @cached_property
    def gaps_and_markers(self) -> list[Gap | Marker]:
        return [event for event in self.events() if not isinstance(event, RawBlock)]

    def find_ranges(self) -> list[CountRange]:
        n_channels = len(self.info.channels)
        lowest, highest, is_whole = np.full(n_channels, np.nan), np.full(n_channels, np.nan), np.ones(n_channels, bool)
        for counts in self.counts():
            lowest = np.fmin(lowest, np.fmin.reduce(counts, axis=1))
            highest = np.fmax(highest, np.fmax.reduce(counts, axis=1))
            if counts.dtype.kind == "f":
                is_whole &= ((counts == np.rint(counts)) | np.isnan(counts)).all(axis=1)
        return list(map(CountRange, np.nan_to_num(lowest).tolist(), np.nan_to_num(highest).tolist(), is_whole.tolist()))

    def _select(self, counts: Counts) -> Counts:
        return counts[self.recording.info.lead_rows] if self.leads_only else counts

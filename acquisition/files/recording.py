"""An open recording: its description, its counts at random, and its events in order."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np

from acquisition.files.contents import Signals
from acquisition.files.lead_states import LeadStates
from torsomap_core.arrays import Counts, Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, RawBlock, SourceEvent, StreamInfo

_PIECE_SAMPLES = 1024
_ONLY_SHOWN = (MarkerKind.NOTE, MarkerKind.TRIGGER)


class Recording:
    """Made by ``open_recording``. Samples count from the start of the file, and ``n_samples`` includes the gaps."""

    def __init__(self, info: StreamInfo, signals: Signals, close: Callable[[], None]) -> None:
        self.info = info
        self.n_samples = signals.n_samples
        self.gaps = signals.gaps
        self.markers = tuple(sorted(signals.markers, key=_first_sample))
        self._read = signals.read
        self._close = close

    def sample_range(self, start_s: float = 0.0, stop_s: float | None = None) -> tuple[int, int]:
        """``--start`` and ``--stop`` as samples. A stop beyond the end is the end; an empty range is refused."""
        duration_s = self.n_samples / self.info.rate_hz
        start = round(min(start_s, duration_s) * self.info.rate_hz)
        stop = self.n_samples if stop_s is None else round(min(stop_s, duration_s) * self.info.rate_hz)
        if not 0 <= start < stop:
            until = "its end" if stop_s is None else f"{stop_s:g} s"
            raise InputError(
                f"{self.info.source} lasts {duration_s:g} s and has no sample from {start_s:g} s to {until}. "
                "Choose --start before --stop and inside the recording."
            )
        return start, stop

    def read(self, start: int = 0, stop: int | None = None) -> Counts:
        """``(n_channels, n_samples)`` counts, cut to the recording. Across a gap they are floats, NaN in it."""
        start, stop = self._clip(start, stop)
        if start == stop:
            return np.zeros((len(self.info.channels), 0), dtype=np.int32)
        counts = self._read(start, stop)
        if gaps := self._gaps_in(start, stop):
            counts = counts.astype(np.float64)
            for gap in gaps:
                counts[:, gap.first_sample - start : gap.first_sample - start + gap.n_samples] = np.nan
        return counts

    def read_uv(self, start: int = 0, stop: int | None = None) -> Floats:
        """The leads in microvolts, as recorded: ``(n_leads, n_samples)`` float64, in the order of ``info.labels``.

        Parameters
        ----------
        start, stop
            Samples from the start of the file. Gaps and missing values are NaN.
        """
        counts = self.read(start, stop)
        return self.info.leads_uv(counts) if self.info.leads else np.empty((0, counts.shape[1]))

    def to_mne(self, start_s: float = 0.0, stop_s: float | None = None) -> Any:
        """An ``mne.io.RawArray`` with the leads as ``ecg`` channels in volts, and gaps and markers as annotations.

        Parameters
        ----------
        start_s, stop_s
            The part to take, which is held in memory whole.
        """
        from acquisition.files.export.excerpt import Excerpt
        from acquisition.files.export.to_mne import make_raw

        return make_raw(Excerpt(self, *self.sample_range(start_s, stop_s)))

    def excluded_at(self, sample: int) -> tuple[str, ...]:
        """The labels of the leads that the file itself has off, excluded or marked as bad at this sample."""
        states = LeadStates()
        for marker in self.markers[: bisect_right(self.markers, sample, key=_first_sample)]:
            states.note(marker)
        return tuple(marker.text for marker in states.restated(sample) if marker.text in self.info.labels)

    def events(self, start: int = 0, stop: int | None = None, block_samples: int = 1024) -> Iterator[SourceEvent]:
        """Blocks, gaps and markers as a source gives them. Leads that are off or excluded at ``start`` come first."""
        start, stop = self._clip(start, stop)
        first = bisect_left(self.markers, start, key=_first_sample)
        states = LeadStates()
        for marker in self.markers[:first]:
            states.note(marker)
        yield from states.restated(start)
        due = deque(marker for marker in self.markers[first:] if marker.first_sample < stop + (stop == self.n_samples))
        breaks = [marker.first_sample for marker in due if marker.kind not in _ONLY_SHOWN]
        for event in self._tiles(start, stop, block_samples, breaks):
            while due and due[0].first_sample < event.first_sample + event.n_samples:
                yield due.popleft()
            yield event
        yield from due

    def close(self) -> None:
        self._close()

    def __repr__(self) -> str:
        info = self.info
        return (
            f"<Recording {info.source}: {info.n_leads} leads, {info.rate_hz:g} Hz, {self.n_samples / info.rate_hz:g} s>"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _clip(self, start: int, stop: int | None) -> tuple[int, int]:
        start = min(max(start, 0), self.n_samples)
        return start, self.n_samples if stop is None else min(max(stop, start), self.n_samples)

    def _gaps_in(self, start: int, stop: int) -> list[Gap]:
        first = bisect_right(self.gaps, start, key=lambda gap: gap.first_sample + gap.n_samples)
        clipped = []
        for gap in self.gaps[first : bisect_left(self.gaps, stop, key=_first_sample)]:
            begin, end = max(gap.first_sample, start), min(gap.first_sample + gap.n_samples, stop)
            clipped.append(replace(gap, first_sample=begin, n_samples=end - begin))
        return clipped

    def _tiles(self, start: int, stop: int, block_samples: int, breaks: list[int]) -> Iterator[RawBlock | Gap]:
        for gap in self._gaps_in(start, stop):
            yield from self._blocks(start, gap.first_sample, block_samples, breaks)
            yield gap
            start = gap.first_sample + gap.n_samples
        yield from self._blocks(start, stop, block_samples, breaks)

    def _blocks(self, start: int, stop: int, block_samples: int, breaks: list[int]) -> Iterator[RawBlock]:
        """A marker that stages act on begins a block, as it did when it was recorded."""
        piece_samples = block_samples * max(1, _PIECE_SAMPLES // block_samples)
        while start < stop:
            next_break = bisect_right(breaks, start)
            end = min(stop, start + piece_samples, *breaks[next_break : next_break + 1])
            counts = self._read(start, end)
            for offset in range(0, end - start, block_samples):
                yield RawBlock(start + offset, counts[:, offset : offset + block_samples])
            start = end


def _first_sample(event: Gap | Marker) -> int:
    return event.first_sample

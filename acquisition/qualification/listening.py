"""Reading a live amplifier for a qualification: keeping what is asked for, and timing it against the host's clock."""

import threading
import time
from collections.abc import Callable

import numpy as np

from acquisition.qualification.capture import Capturing
from acquisition.sources.probe import Arrivals
from acquisition.sources.source import Source
from torsomap_core.arrays import Floats
from torsomap_core.frames.stream import Gap, RawBlock, SourceEvent

STEADY_S = 30.0  # of one signal: three times what a test needs, so nothing more is coming
_SILENT_S = 5.0
_ARRIVAL_ERROR_S = 0.02  # of the promptest delivery at each end, with a USB adapter's 16 ms timer
_CHANGE, _LEAP = 1.5, 20.0  # in a channel's RMS from one second to another


class Listener:
    """``run`` reads until the source ends or ``stop`` is set. Samples are kept and recorded only while ``keeping``."""

    def __init__(self, source: Source, record: Callable[[SourceEvent], object]) -> None:
        self.capturing = Capturing(source.info)
        self.keeping = True
        self.n_lost = 0
        self.levels_uv: Floats = np.zeros(source.info.n_leads)  # each lead's RMS in the latest second
        self._source, self._record = source, record
        self._arrivals = Arrivals([], [])
        self._second: list[Floats] = []
        self._steady_uv: Floats | None = None
        self._steady_s = 0.0
        self._next_recorded: int | None = None

    @property
    def seconds(self) -> float:
        return self.capturing.n_samples / self._source.info.rate_hz

    def run(self, stop: threading.Event, seconds: float | None = None, *, ends_itself: bool = False) -> None:
        """With ``ends_itself`` it also returns when the device falls silent, or its signal has stopped changing."""
        heard_s = time.monotonic()
        while not (stop.is_set() or self.capturing.is_full) and (events := self._source.read()) is not None:
            for event in events:
                self._take(event)
            if blocks := [event for event in events if isinstance(event, RawBlock)]:
                heard_s = time.monotonic()
                self._arrivals.times_s.append(heard_s)
                self._arrivals.next_samples.append(blocks[-1].first_sample + blocks[-1].n_samples)
            if seconds is not None and self.seconds >= seconds:
                return
            if ends_itself and (time.monotonic() - heard_s > _SILENT_S or (not seconds and self._steady_s >= STEADY_S)):
                return

    def measured_rate_hz(self) -> tuple[float, float] | None:
        """The rate by the host's clock, and how far off that may be."""
        rate_hz = self._arrivals.rate_hz(self._source.info.rate_hz)
        if rate_hz is None:
            return None
        span_s = (self._arrivals.times_s[-1] - self._arrivals.times_s[0]) / 3  # the least between its two deliveries
        return rate_hz, rate_hz * _ARRIVAL_ERROR_S / span_s

    def _take(self, event: SourceEvent) -> None:
        if isinstance(event, RawBlock):
            self._watch(self._source.info.leads_uv(event.counts))
        if not self.keeping:
            return
        self.n_lost += event.n_samples if isinstance(event, Gap) else 0
        if isinstance(event, RawBlock | Gap):
            if self._next_recorded is not None and event.first_sample > self._next_recorded:
                self._record(Gap(self._next_recorded, event.first_sample - self._next_recorded, "between tests"))
            self._next_recorded = event.first_sample + event.n_samples
        self._record(event)
        self.capturing.push(event)

    def _watch(self, potentials_uv: Floats) -> None:
        self._second.append(potentials_uv)
        if (span_s := sum(part.shape[1] for part in self._second) / self._source.info.rate_hz) < 1:
            return
        second_uv, self._second = np.nan_to_num(np.hstack(self._second)), []
        self.levels_uv = second_uv.std(axis=1)
        sizes_uv = np.append(self.levels_uv, np.diff(second_uv).std(axis=1)) + 1  # a sweep changes only the latter
        changes = np.abs(np.log(sizes_uv / (sizes_uv if self._steady_uv is None else self._steady_uv)))
        # A restless channel must not keep the run going, so it takes most channels, or a leap in one.
        if self._steady_uv is None or np.quantile(changes, 0.75) > np.log(_CHANGE) or changes.max() > np.log(_LEAP):
            self._steady_uv, self._steady_s = sizes_uv, 0.0
        self._steady_s += span_s

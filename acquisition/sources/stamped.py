"""The driver of a stream whose samples carry time stamps and no counter, as LSL's do."""

from itertools import pairwise

import numpy as np

from acquisition.files.binary import as_counts
from acquisition.files.stamps import GapFinder, Run
from acquisition.sources.axis import INCREDIBLE_LEAP_S, SampleAxis
from acquisition.sources.device import Driver
from acquisition.sources.links import Link
from acquisition.sources.rate_watch import RATE_WINDOW_S, RateWatch
from torsomap_core.arrays import Counts
from torsomap_core.frames.stream import Marker, SourceEvent, StreamInfo

_QUIET_S = 1.5  # no more is coming, so what is held must be judged as it is
_RESET_S = 1.0  # back-dated chunks overlap, but not by this much


class StampedDriver(Driver):
    """Takes records of a stamp and a sample. Every gap is an estimate, by ``GapFinder``."""

    def __init__(self, info: StreamInfo, record: np.dtype[np.void]) -> None:
        self.info = info
        self._rate_hz = info.rate_hz
        self._record = record
        self._axis = SampleAxis(info)
        self._finder = GapFinder(info.rate_hz)
        self._held: Counts = as_counts(np.empty(0, record)["values"].T)
        self._last: tuple[float, float] | None = None  # a stamp, and when it arrived
        self._rate_reference: tuple[float, int] | None = None  # a stamp, and its sample
        self._relinked = False
        self._rate_watch = RateWatch(info, "Its time stamps show it. Give the true rate with --rate.")

    @property
    def damage(self) -> tuple[int, int]:
        return 0, 0

    @property
    def complaint(self) -> str:
        return self._rate_watch.warning

    def start(self, link: Link) -> None:
        self._relinked = self._last is not None

    def stop(self, link: Link) -> None:
        """An inlet has nothing to say."""

    def push(self, data: bytes, now_s: float) -> list[SourceEvent]:
        if not data:
            return self._lay(self._finder.flush()) if self._last and now_s - self._last[1] > _QUIET_S else []
        records = np.frombuffer(data, self._record)
        stamps_s, counts = np.nan_to_num(records["stamp_s"], posinf=0, neginf=0), as_counts(records["values"].T)
        last_s, arrived_s = self._last or (stamps_s[0], now_s)
        steps_s, silent_s = np.diff(stamps_s, prepend=last_s), now_s - arrived_s
        is_reset = (steps_s < -_RESET_S) | (steps_s > silent_s + INCREDIBLE_LEAP_S)
        events: list[SourceEvent] = []
        for start, stop in pairwise(sorted({0, *np.flatnonzero(is_reset).tolist(), len(records)})):
            if self._relinked:
                events += self._break(silent_s if is_reset[start] else steps_s[start] - 1 / self._rate_hz, "link lost")
            elif is_reset[start]:
                events += self._break(0, "step in the time stamps")
            self._held = np.hstack([self._held, counts[:, start:stop]])
            events += self._lay(self._finder.push(stamps_s[start:stop]))
        self._last = float(stamps_s[-1]), now_s
        if not self._held.size:
            events += self._check_rate(float(stamps_s[-1]))
        return events

    def _break(self, lost_s: float, cause: str) -> list[SourceEvent]:
        events = self._lay(self._finder.flush())
        self._finder, self._relinked, self._rate_reference = GapFinder(self._rate_hz), False, None
        return events + self._axis.gap(round(lost_s * self._rate_hz), cause, estimated=True)

    def _lay(self, runs: list[Run]) -> list[SourceEvent]:
        events: list[SourceEvent] = []
        for run in runs:
            if run.n_lost:
                events += self._axis.gap(run.n_lost, "step in the time stamps", estimated=True)
            events += self._axis.block(self._held[:, : run.n_samples])
            self._held = self._held[:, run.n_samples :]
        return events

    def _check_rate(self, stamp_s: float) -> list[Marker]:
        since_s, since_sample = self._rate_reference = self._rate_reference or (stamp_s, self._axis.next_sample)
        if stamp_s - since_s < RATE_WINDOW_S:
            return []
        measured_hz, self._rate_reference = (self._axis.next_sample - since_sample) / (stamp_s - since_s), None
        return self._rate_watch.judge(measured_hz, self._axis.next_sample)

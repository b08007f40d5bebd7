"""Recognises a muscle filter that opens for the QRS, as many ECG machines have: it leaves noise only round the QRS."""

from collections import deque

import numpy as np

from acquisition.conditioning.reference import middle, some_rows
from torsomap_core.frames.beats import Beat, BeatKind
from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding
from torsomap_core.frames.stream import StreamInfo

_BEFORE_MS, _AFTER_MS, _ST_MS = (-14, -2), (2, 14), (55, 85)  # from the QRS onset, and from its offset
_LAG_MS, _ORDER = 2, 4  # such differences pass what lies over 100 Hz, and little of the ECG
# On both sides, as no late potential comes before the QRS. Unfiltered PTB records have 1.4 at most.
_OVER_ST = 2.5
_FAINTEST_UV = 15.0  # in those differences, which make white noise 8 times larger; less may be the QRS's own edge
_MOST_LEADS, _RECENT_BEATS, _EVERY_BEATS = 24, 7, 8
_DOUBT = Doubt(
    DoubtKind.LOW_PASS,
    "muscle filter that opens at the QRS",
    "There is far more noise just before and after each QRS than in the ST segment, as after an adaptive filter. "
    "That noise would pass for a late potential, so they are withheld. Record with the muscle filter off.",
    withholds=(Finding.BEAT_PRESENT, Finding.BEAT_ABSENT, Finding.BEAT_FIGURES, Finding.AVERAGE),
)


class GatedFilter:
    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._sizes_uv: deque[list[float]] = deque(maxlen=_RECENT_BEATS)

    def learn(self, beat: Beat) -> None:
        if beat.kind is BeatKind.PACED or (len(self._sizes_uv) == _RECENT_BEATS and beat.index % _EVERY_BEATS):
            return
        onset, offset = (round(at) - beat.first_sample for at in (beat.qrs_onset_sample, beat.qrs_offset_sample))
        rows, sizes_uv = some_rows(beat.good, _MOST_LEADS), []
        for origin, span_ms in ((onset, _BEFORE_MS), (offset, _AFTER_MS), (offset, _ST_MS)):
            start, stop = (origin + round(ms * self._info.rate_hz / 1000) for ms in span_ms)
            if start < 0 or stop >= beat.potentials_uv.shape[1] or not len(rows):
                return
            fast_uv = np.diff(beat.potentials_uv[rows, start : stop + 1 : self._info.samples_in(_LAG_MS)], _ORDER)
            sizes_uv.append(float(np.sqrt(np.mean(fast_uv**2))))
        self._sizes_uv.append(sizes_uv)

    def doubts(self) -> list[Doubt]:
        if len(self._sizes_uv) < 3:  # one burst of a muscle proves nothing
            return []
        before_uv, after_uv, st_uv = middle(np.array(self._sizes_uv))
        return [_DOUBT] if min(before_uv, after_uv) > max(_OVER_ST * st_uv, _FAINTEST_UV) else []

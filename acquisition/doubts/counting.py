"""Says when beats cannot be counted: no QRS comes, or waves come that are no QRS."""

from collections import deque

import numpy as np

from acquisition.conditioning.leads import Leads
from acquisition.conditioning.reference import some_rows
from acquisition.conditioning.sums import group_sum
from torsomap_core.frames.stream import StreamInfo

NO_QRS = "no QRS: asystole, fine fibrillation or no signal"
NO_REST = "waves without a clear QRS: flutter, fibrillation or artefact"
LOOK_MS, STEP_MS = 1500, 40
RESTLESS_MS = 1800  # without a beat, if the leads never rest meanwhile
SILENT_MS, OPENING_MS = 3000, 5000  # without a beat, if they do; the first beats take longer to learn
RESTLESS_UV = 20  # in a step; fine fibrillation of 100 uV at 5 Hz moves this far in two thirds of them
RESTLESS_SHARE = 0.17  # of the fastest tenth's movement; between true beats the leads slow to under a tenth of it
RETURN_BEATS = 3


class Counting:
    """Tell it of each beat. Once it cannot count, it takes several beats in a row to count again."""

    def __init__(self, info: StreamInfo, leads: Leads) -> None:
        self._info, self._leads = info, leads
        self._in_a_row: deque[int] = deque(maxlen=RETURN_BEATS)
        self._why_not = ""
        self.restart(0)

    def restart(self, sample: int) -> None:
        self._latest = sample + self._info.samples_in(OPENING_MS - SILENT_MS)
        self._in_a_row.clear()

    def add(self, sample: int) -> None:
        self._latest = sample
        self._in_a_row.append(sample)

    def why_not(self, now: int) -> str:
        """Empty if beats can be counted at sample ``now``."""
        waited_ms = (now - self._latest) * 1000 / self._info.rate_hz
        slow_uv, fast_uv = self._movement_uv(now) if waited_ms > RESTLESS_MS else (0.0, 0.0)
        if slow_uv > max(RESTLESS_UV, RESTLESS_SHARE * fast_uv) or waited_ms > SILENT_MS:
            self._why_not = NO_REST if slow_uv > RESTLESS_UV / 2 else NO_QRS
            self._in_a_row.clear()
        elif len(self._in_a_row) == RETURN_BEATS:
            self._why_not = ""
        return self._why_not

    def _movement_uv(self, now: int) -> tuple[float, float]:
        """How far the leads have lately moved in a step: at the top of the slowest third, and of nine tenths."""
        leads, step = self._leads, self._info.samples_in(STEP_MS)
        start, rows = now - LOOK_MS // STEP_MS * step, some_rows(leads.quality.good)
        if start < leads.history.start or not len(rows):
            return 0.0, 0.0
        moves_uv = np.diff(group_sum(leads.lines.removed(start, now)[rows], step)) / step
        moves_uv -= np.median(moves_uv, axis=1, keepdims=True)  # wander
        leads.reference.centre(moves_uv, rows)
        slow_uv, fast_uv = np.quantile(np.sqrt(np.square(moves_uv).mean(axis=0)), (1 / 3, 0.9))
        return float(slow_uv), float(fast_uv)

"""Runs every check that looks at whole beats, and marks each beat with what they find."""

from dataclasses import replace

import numpy as np

from acquisition.conditioning.leads import Leads
from acquisition.conditioning.sums import group_sum
from acquisition.doubts.bandwidth import Bandwidth
from acquisition.doubts.plausibility import Plausibility, Repolarisation
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.stream import StreamInfo

LOWEST_RATE_HZ = 500  # under this late potentials are not judged, so no filter can spoil them
_SHORTEST_RR_MS = 300  # or the beat before lies in the stretch that a notch is fitted to
_T_STEP_MS, _LONGEST_T_MS, _T_LEADS = 20, 2500, 16


class BeatChecks:
    """``filters_changed`` says that the last beat showed a notch to have come or gone."""

    def __init__(self, info: StreamInfo, leads: Leads) -> None:
        self._info, self._leads = info, leads
        self._bandwidth = Bandwidth(info)
        self._plausibility = Plausibility(info)
        self._minds_filters = info.rate_hz >= LOWEST_RATE_HZ
        self._dominant: Beat | None = None
        self.filters_changed = False
        self._publish()

    def examine(self, beat: Beat, n_notches_undone: int) -> Beat:
        self.filters_changed = False
        if self._plausibility.wants(beat):
            self._plausibility.learn(beat, self._repolarisation_before(beat))
        if self._minds_filters:
            self._bandwidth.learn(beat)
            self._look_for_notches(beat)
        if beat.family == 0:
            self._dominant = beat
        self._publish()
        flaw = beat.flaw or self._plausibility.suspicion
        if n_notches_undone != len(self._leads.notches.notches):
            flaw = flaw or "a notch upstream had not yet been allowed for"
        return replace(
            beat,
            flaw=flaw,
            averageable=beat.averageable and not flaw,
            doubts=self._leads.doubts.standing,
            low_pass_hz=self._bandwidth.low_pass_hz,
        )

    def _publish(self) -> None:
        filters = [*self._leads.notches.doubts(), *self._bandwidth.doubts()] if self._minds_filters else []
        self._leads.doubts.set("beats", [*self._plausibility.doubts(), *filters])

    def _look_for_notches(self, beat: Beat) -> None:
        leads, history = self._leads, self._leads.history
        centre = round((beat.qrs_onset_sample + beat.qrs_offset_sample) / 2)
        start, stop = (centre + offset for offset in leads.notches.span)
        whole = history.start <= start and stop <= beat.first_sample + beat.potentials_uv.shape[1]
        if beat.family or not whole or (beat.rr_ms or np.inf) < _SHORTEST_RR_MS:
            return
        stretch_uv = leads.lines.removed(start, stop)
        stretch_uv = stretch_uv - stretch_uv[:, :1]
        leads.refer(stretch_uv, beat.good & leads.intact(start, stop))
        qrs_ms = (beat.qrs_offset_sample - beat.qrs_onset_sample) * 1000 / self._info.rate_hz
        self.filters_changed = leads.notches.learn(stretch_uv, qrs_ms)

    def _repolarisation_before(self, beat: Beat) -> Repolarisation | None:
        if (earlier := self._dominant) is None:
            return None
        start, step = int(earlier.qrs_offset_sample), self._info.samples_in(_T_STEP_MS)
        n_steps = (int(beat.qrs_onset_sample) - start) // step
        if start < self._leads.history.start or not 3 <= n_steps <= _LONGEST_T_MS // _T_STEP_MS:
            return None
        rows = np.flatnonzero(beat.good)
        rows = rows[:: -(-len(rows) // _T_LEADS)]
        levels_uv = group_sum(self._leads.lines.removed(start, start + n_steps * step)[rows], step) / step
        if self._info.is_electrode[rows].all() and len(rows) > 1:
            levels_uv -= levels_uv.mean(axis=0)
        rr_ms = (beat.fiducial_sample - earlier.fiducial_sample) * 1000 / self._info.rate_hz
        return Repolarisation(levels_uv, step, rr_ms, beat.index > earlier.index + 1)

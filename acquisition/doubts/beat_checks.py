"""Runs every check that looks at whole beats, and marks each beat with what they find."""

from dataclasses import replace

import numpy as np

from acquisition.conditioning.leads import Leads
from acquisition.doubts.bandwidth import NEEDED_HZ, Bandwidth
from acquisition.doubts.gated_filter import GatedFilter
from acquisition.doubts.plausibility import Plausibility
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.stream import StreamInfo

LOWEST_RATE_HZ = 500  # under this late potentials are not judged, so no filter can spoil them
_SHORTEST_RR_MS = 300  # or the beat before lies in the stretch that a notch is fitted to


class BeatChecks:
    """``filters_changed`` says that the last beat showed a notch to have come or gone."""

    def __init__(self, info: StreamInfo, leads: Leads) -> None:
        self._info, self._leads = info, leads
        self._bandwidth = Bandwidth(info)
        self._gated = GatedFilter(info)
        self._plausibility = Plausibility(info, leads)
        self._minds_filters = info.rate_hz >= LOWEST_RATE_HZ
        self.filters_changed = False
        self._publish()

    def examine(self, beat: Beat, n_notches_undone: int) -> Beat:
        self.filters_changed = False
        self._plausibility.learn(beat)
        if self._minds_filters:
            self._bandwidth.learn(beat)
            self._gated.learn(beat)
            if (self._bandwidth.low_pass_hz or np.inf) >= NEEDED_HZ:  # or its own ringing would be fitted
                self._look_for_notches(beat)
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
        checks = (self._leads.notches, self._bandwidth, self._gated) if self._minds_filters else ()
        filters = [doubt for check in checks for doubt in check.doubts()]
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

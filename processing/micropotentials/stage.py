"""The micropotential stage: from each beat to its result, and to what accumulates over beats."""

from dataclasses import replace

import numpy as np

from processing.doubts.withholding import withhold_from_average, withhold_from_beat
from processing.maps.derived import DerivedLeads
from processing.micropotentials.burden import BurdenTracker
from processing.micropotentials.late import LateDetector
from processing.micropotentials.residue import ResidueFinder
from processing.micropotentials.saecg import SignalAverager
from processing.micropotentials.sources import FEWEST_ELECTRODES
from processing.subspace.beats import BeatSubspace
from torsomap_core.doubts import DoubtBook
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import BeatResult, Burden, Components, LatePotential, Saecg, Verdict
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.micropotentials import MicropotentialSettings

_AVERAGE_PERIOD_BEATS = 4  # measuring the long average costs as much as a beat does, and it changes slowly


class Micropotentials:
    """Call ``push`` and then ``follow_up`` for each beat. ``unavailable`` says what the stream cannot give, and why."""

    def __init__(self, info: StreamInfo, settings: MicropotentialSettings) -> None:
        self.doubts = DoubtBook()
        self._info = info
        self._subspace = BeatSubspace(info, settings.svd_memory_beats)
        self._tracker = BurdenTracker(settings)
        self._burden: Burden | None = None
        self._late: LateDetector | None = None
        self._residue: ResidueFinder | None = None
        self._averager: SignalAverager | None = None
        self._average_changed = False
        self.unavailable: dict[str, str] = {}
        try:
            self._late = LateDetector(info, settings)
            if not self._late.finds_sites:
                self.unavailable["late_site"] = f"needs the positions of {FEWEST_ELECTRODES} electrodes"
        except UnavailableError as error:
            self.unavailable["late"] = str(error)
        try:
            self._residue = ResidueFinder(info, settings)
        except UnavailableError as error:
            self.unavailable["residue"] = str(error)
        try:
            self._averager = SignalAverager(info, settings, DerivedLeads(info))
        except UnavailableError as error:
            self.unavailable["saecg"] = str(error)

    def push(self, beat: Beat) -> BeatResult:
        """The urgent part: this beat's own result."""
        self.doubts.set("acquisition", beat.doubts)
        if self._late is None:
            late = LatePotential(Verdict.INDETERMINATE, f"unavailable: {self.unavailable['late']}")
        else:
            late = self._late.judge(beat)
        residue = None if self._residue is None else self._residue.find(beat)
        samples = [beat.fiducial_sample, beat.qrs_onset_sample, beat.qrs_offset_sample]
        time_s, onset_s, offset_s = np.divide(samples, self._info.rate_hz).tolist()
        result = BeatResult(
            beat.index, beat.first_sample, time_s, onset_s, offset_s, beat.rr_ms, beat.family, beat.kind, late, residue
        )
        return withhold_from_beat(result, self.doubts.standing)

    def follow_up(self, beat: Beat, result: BeatResult, *, publish: bool = True) -> list[Components | Saecg | Burden]:
        """Learn from the beat just pushed. Without ``publish``, only a burden that carries an event is returned."""
        if self._late is not None:
            self._late.learn()
            if self._late.layout_in_doubt:
                self.unavailable["late_site"] = "the QRS does not fit the positions; check the layout's labels and unit"
            elif self._late.finds_sites:
                self.unavailable.pop("late_site", None)
        self._subspace.push(beat)
        self._average_changed |= self._averager is not None and self._averager.push(beat, result.late.noise_uv)
        self._burden = self._tracker.push(result)
        if not publish:
            return [self._burden] if self._burden.event else []
        with_average = self._average_changed and beat.index % _AVERAGE_PERIOD_BEATS == 0
        self._average_changed &= not with_average
        return self._frames(with_average=with_average)

    def finish(self) -> list[Components | Saecg | Burden]:
        """The state at the end of the stream. An event that has been given already is not given again."""
        self._burden = self._burden and replace(self._burden, event="")
        return self._frames(with_average=True)

    def reset_average(self) -> None:
        if self._averager is not None:
            self._averager.reset()

    def _frames(self, *, with_average: bool) -> list[Components | Saecg | Burden]:
        saecg = self._averager.result() if with_average and self._averager is not None else None
        saecg = saecg and withhold_from_average(saecg, self.doubts.standing)
        return [frame for frame in (self._subspace.components(), saecg, self._burden) if frame is not None]

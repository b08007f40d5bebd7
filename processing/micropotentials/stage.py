"""The micropotential stage: from each beat to its result, and to what accumulates over beats."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from processing.doubts.withholding import withhold_from_average, withhold_from_beat
from processing.maps.derived import DerivedLeads
from processing.micropotentials.burden import BurdenTracker
from processing.micropotentials.late import LateDetector
from processing.micropotentials.recurrence import RecurrenceTracker
from processing.micropotentials.residue import ResidueFinder
from processing.micropotentials.saecg import SignalAverager
from processing.micropotentials.sources import FEWEST_ELECTRODES
from processing.subspace.beats import BeatSubspace
from torsomap_core.doubts import DoubtBook
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.components import Components
from torsomap_core.frames.micropotentials import BeatResult, LatePotential, Verdict
from torsomap_core.frames.recurrence import Burden, Recurrences
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.micropotentials import MicropotentialSettings

Accumulated: TypeAlias = Components | Saecg | Burden | Recurrences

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
        self._recurrences: RecurrenceTracker | None = None
        self._average_changed = False
        self.unavailable: dict[str, str] = {}
        derived = DerivedLeads(info, bipolar=settings.saecg_bipolar)
        try:
            self._late = LateDetector(info, settings, derived)
            self._recurrences = RecurrenceTracker(info.n_leads, info.rate_hz, self._late.name_site)
            if self._late.no_figures:
                self.unavailable["late_figures"] = self._late.no_figures
            if not self._late.finds_sites:
                self.unavailable["late_site"] = f"needs the positions of {FEWEST_ELECTRODES} electrodes"
        except UnavailableError as error:
            self.unavailable["late"] = str(error)
        try:
            self._residue = ResidueFinder(info, settings)
        except UnavailableError as error:
            self.unavailable["residue"] = str(error)
        try:
            self._averager = SignalAverager(info, settings, derived)
        except UnavailableError as error:
            self.unavailable["saecg"] = str(error)

    def push(self, beat: Beat) -> BeatResult:
        """The urgent part: this beat's own result."""
        self.doubts.set("acquisition", beat.doubts)
        if self._late is None:
            late, figures = LatePotential(Verdict.INDETERMINATE, f"unavailable: {self.unavailable['late']}"), None
        else:
            late, figures = self._late.judge(beat)
        residue = None if self._residue is None else self._residue.find(beat)
        samples = [beat.fiducial_sample, beat.qrs_onset_sample, beat.qrs_offset_sample]
        time_s, onset_s, offset_s = np.divide(samples, self._info.rate_hz).tolist()
        result = BeatResult(
            beat.index, beat.first_sample, time_s, onset_s, offset_s, beat.rr_ms, beat.family, beat.kind, late, residue
        )
        result = withhold_from_beat(replace(result, figures=figures), self.doubts.standing)
        return result if self._recurrences is None else self._recurrences.count(result, new_family=beat.new_family)

    def follow_up(self, beat: Beat, result: BeatResult, *, publish: bool = True) -> list[Accumulated]:
        """Learn from the beat just pushed. Without ``publish``, only an event or an ended average is returned."""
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
            return [*self._ended_averages(), *([self._burden] if self._burden.event else [])]
        with_average = self._average_changed and beat.index % _AVERAGE_PERIOD_BEATS == 0
        self._average_changed &= not with_average
        return self._frames(with_average=with_average, with_recurrences=beat.index % _AVERAGE_PERIOD_BEATS == 1)

    def finish(self) -> list[Accumulated]:
        """The state at the end of the stream. An event that has been given already is not given again."""
        self._burden = self._burden and replace(self._burden, event="")
        return self._frames(with_average=True, with_recurrences=True)

    def reset_average(self) -> None:
        if self._averager is not None:
            self._averager.reset()

    def _frames(self, *, with_average: bool, with_recurrences: bool) -> list[Accumulated]:
        saecg = self._averager.result() if with_average and self._averager is not None else None
        saecg = saecg and withhold_from_average(saecg, self.doubts.standing)
        recurrences = self._recurrences.result() if with_recurrences and self._recurrences is not None else None
        frames = (*self._ended_averages(), self._subspace.components(), saecg, self._burden, recurrences)
        return [frame for frame in frames if frame is not None]

    def _ended_averages(self) -> list[Saecg]:
        if self._averager is None:
            return []
        ended, self._averager.ended = self._averager.ended, []
        return [withhold_from_average(saecg, self.doubts.standing) for saecg in ended]

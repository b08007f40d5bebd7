"""Whole cycles, with the baseline drawn through the PQ segments around them, and their running averages."""

from collections import deque
from dataclasses import dataclass

from acquisition.beats.averages import RunningAverage
from acquisition.beats.baseline import KNOT_MS, Knot, baseline_uv, choose_knots
from acquisition.beats.waves import find_waves
from acquisition.beats.whole_run import WholeRun
from acquisition.conditioning.leads import Leads
from acquisition.conditioning.mains import Hum
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import NEVER_RESET, Average, Beat, BeatKind, Cycle, Waves
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.frames.whole_run import RunAverage

BEFORE_MS, AFTER_MS = 380, 680  # around the fiducial point
LONGEST_WAIT_MS = 2200  # for the next PQ segment
MIN_AFTER_MS = 100  # a cycle with less after its QRS is not averaged
WAVES_EVERY = 4  # beats; the P and T limits of a settled average change slowly


@dataclass(frozen=True)
class Anchored:
    """A beat with what its cycle needs."""

    beat: Beat
    knot: Knot
    hum: Hum


@dataclass(frozen=True)
class _Closed:
    """All that a cycle is made from. ``recorded_uv`` runs from sample ``start``."""

    beat: Beat
    start: int
    recorded_uv: Floats
    hum: Hum
    knots: list[Knot]
    good: Flags
    averageable: bool


class Cycles:
    """With ``deferred``, no frame is made until ``final_averages``, and only the cycles that those need are kept."""

    def __init__(self, info: StreamInfo, leads: Leads, n_averaged: int, *, deferred: bool) -> None:
        self._info, self._leads, self._n_averaged, self._deferred = info, leads, n_averaged, deferred
        self._reset_sample = NEVER_RESET
        self._kept: dict[int, deque[_Closed]] = {}
        self._before, self._after = info.samples_in(BEFORE_MS), info.samples_in(AFTER_MS)
        self._averages: dict[int, RunningAverage] = {}
        self._waves: dict[int, tuple[Waves, int]] = {}  # by family, with the column of the fiducial point
        self._whole = WholeRun(info.n_leads, self._before, self._after)
        self._open: Anchored | None = None
        self._earlier: Knot | None = None

    def reset_averages(self, sample: int) -> list[Average]:
        """Start afresh at ``sample``, and give the deferred averages that end there."""
        ended = self.final_averages()
        self._whole.start_afresh()
        self._averages.clear()
        self._reset_sample = sample
        return ended

    def final_averages(self) -> list[Average]:
        """Each family's average of the cycles that were deferred."""
        finals = []
        for family in sorted(self._kept):
            for closed in self._kept.pop(family):
                average = self._average(closed, self._corrected(closed))
            finals.append(average)
        return finals

    def run_average(self) -> list[RunAverage]:
        """The dominant family's average over the run, if it has one."""
        if (stretch := self._whole.chosen()) is None or stretch.last is None:
            return []
        beat, (mean_uv, centre, good) = stretch.last, stretch.mean()
        self._leads.refer(mean_uv, good)
        waves = find_waves(mean_uv[good], *_qrs_columns(beat, centre, mean_uv.shape[1]), self._info)
        fiducial = round(beat.fiducial_sample)
        average = Average(beat.index, fiducial - centre, mean_uv, good, 0, waves, stretch.n_taken)
        return [RunAverage(stretch.first_sample, fiducial, stretch.n_seen, average)]

    def push(self, following: Anchored) -> list[Cycle | Average]:
        """Close the open cycle at the next beat, and open that beat's."""
        frames: list[Cycle | Average] = []
        if self._open is not None:
            stop = int(following.beat.qrs_onset_sample)
            if stop - self._open.beat.fiducial_sample > self._info.samples_in(LONGEST_WAIT_MS):
                frames = self.close(stop)
            else:
                frames = self._finish(self._open, following.knot, stop)
        self._open = following
        return frames

    def expire(self, now: int) -> list[Cycle | Average]:
        """Close the open cycle if no beat has followed it for long."""
        if self._open is None or now - self._open.beat.fiducial_sample < self._info.samples_in(LONGEST_WAIT_MS + 300):
            return []
        return self.close(now)

    def close(self, stop: int) -> list[Cycle | Average]:
        """Close the open cycle with no beat after it. The silence after its T wave stands in for the next PQ."""
        if self._open is None:
            return []
        current, knot = self._open, None
        end = int(current.beat.fiducial_sample) + self._after
        if end <= stop:
            start = end - self._info.samples_in(KNOT_MS)
            level_uv = self._leads.without_hum(start, end, current.hum).mean(axis=1)
            knot = Knot((start + end - 1) / 2, level_uv, current.beat.good)
        frames = self._finish(current, knot, stop)
        self._open = self._earlier = None
        return frames

    def _finish(self, current: Anchored, later: Knot | None, stop: int) -> list[Cycle | Average]:
        beat, info = current.beat, self._info
        earlier, self._earlier = self._earlier, current.knot
        if beat.new_family:
            self._averages.pop(beat.family, None)
            self._kept.pop(beat.family, None)
            if beat.family == 0:
                self._whole.start_afresh()
        fiducial = int(beat.fiducial_sample)
        start = max(fiducial - self._before, self._leads.history.start, int(beat.previous_qrs_offset_sample or 0))
        start = min(start, max(int(beat.qrs_onset_sample), self._leads.history.start))
        stop = min(max(stop, int(beat.qrs_offset_sample) + 2), fiducial + self._after, self._leads.history.stop)
        good = beat.good & self._leads.intact(start, stop) & (beat.good if later is None else later.good)
        if not good.any() or stop - start < 2:
            return []
        long_enough = stop - beat.qrs_offset_sample > info.samples_in(MIN_AFTER_MS)
        closed = _Closed(
            beat=beat,
            start=start,
            recorded_uv=self._leads.potentials_uv(start, stop).copy(),
            hum=current.hum,
            knots=choose_knots(earlier, current.knot, later, good),
            good=good,
            averageable=beat.averageable and later is not None and long_enough,
        )
        is_taken = closed.averageable and beat.family == 0 and self._whole.current.wants(beat)
        if is_taken or not self._deferred:
            potentials_uv = self._corrected(closed)
            if is_taken:
                self._whole.current.add(potentials_uv, beat.fiducial_sample - start, good)
            if not self._deferred:
                return self._frames(closed, potentials_uv)
        if closed.averageable:
            self._kept.setdefault(beat.family, deque(maxlen=self._n_averaged)).append(closed)
        return []

    def _corrected(self, closed: _Closed) -> Floats:
        potentials_uv = self._leads.subtract_hum(closed.recorded_uv, closed.start, closed.hum)
        potentials_uv -= baseline_uv(closed.knots, closed.start, closed.start + potentials_uv.shape[1])
        self._leads.refer(potentials_uv, closed.good)
        return potentials_uv

    def _frames(self, closed: _Closed, potentials_uv: Floats) -> list[Cycle | Average]:
        beat, start, good = closed.beat, closed.start, closed.good
        last = potentials_uv.shape[1] - 1
        onset, offset = (min(max(round(at) - start, 0), last) for at in (beat.qrs_onset_sample, beat.qrs_offset_sample))
        average = self._average(closed, potentials_uv) if closed.averageable else None
        if average is None:
            waves = find_waves(potentials_uv[good], onset, offset, self._info)
        else:
            waves = _carried_over(average.waves, average.first_sample - start, onset, offset, last)
        if beat.kind is BeatKind.IRREGULAR:  # what stands before the QRS then is no P wave
            waves = Waves(onset, offset, t_offset=waves.t_offset)
        cycle = Cycle(beat.index, start, potentials_uv, good, beat.family, waves, beat.family_since)
        return [cycle] if average is None else [cycle, average]

    def _average(self, closed: _Closed, cycle_uv: Floats) -> Average:
        beat, good = closed.beat, closed.good
        if beat.family not in self._averages:
            self._averages[beat.family] = RunningAverage(len(good), self._before, self._after, self._n_averaged)
        running = self._averages[beat.family]
        running.add(cycle_uv, beat.fiducial_sample - closed.start, good)
        (mean_uv, centre), good = running.mean(), running.good
        if not good.all():
            self._leads.refer(mean_uv, good)
        onset, offset = _qrs_columns(beat, centre, mean_uv.shape[1])
        if running.n_added < WAVES_EVERY or running.n_added % WAVES_EVERY == 0:
            self._waves[beat.family] = find_waves(mean_uv[good], onset, offset, self._info), centre
        found, found_centre = self._waves[beat.family]
        waves = _carried_over(found, centre - found_centre, onset, offset, mean_uv.shape[1] - 1)
        first_sample = round(beat.fiducial_sample) - centre
        return Average(
            beat.index,
            first_sample,
            mean_uv,
            good,
            beat.family,
            waves,
            len(running),
            beat.family_since,
            self._reset_sample,
        )


def _qrs_columns(beat: Beat, centre: int, n_columns: int) -> tuple[int, int]:
    """A beat's QRS limits in an average whose fiducial point is at column ``centre``."""
    onset, offset = (
        min(max(centre + round(at - beat.fiducial_sample), 0), n_columns - 1)
        for at in (beat.qrs_onset_sample, beat.qrs_offset_sample)
    )
    return onset, offset


def _carried_over(waves: Waves, shift: int, qrs_onset: int, qrs_offset: int, last: int) -> Waves:
    """The P and T limits of an average, which are steadier than one cycle's, as columns of that cycle."""
    p_onset, p_offset, t_offset = (
        at + shift if at is not None and 0 <= at + shift <= last else None
        for at in (waves.p_onset, waves.p_offset, waves.t_offset)
    )
    if p_onset is None or p_offset is None:
        return Waves(qrs_onset, qrs_offset, t_offset=t_offset)
    return Waves(qrs_onset, qrs_offset, p_onset, min(p_offset, qrs_onset), t_offset)

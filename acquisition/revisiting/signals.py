"""Any stretch or beat of the recording, conditioned at once.

The stream's stages must see a run from its start. Here the stored beats and lead states stand in for that past, so the
same hum fit, baseline and reference need only a few seconds around the moment that is wanted.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from acquisition.beats.averages import RunningAverage
from acquisition.beats.baseline import KNOT_MS, Knot, baseline_uv, choose_knots
from acquisition.beats.cutter import AFTER_MS as BEAT_AFTER_MS
from acquisition.beats.cutter import BEFORE_MS as BEAT_BEFORE_MS
from acquisition.beats.cutter import PQ_GAP_MS
from acquisition.beats.cycles import AFTER_MS, BEFORE_MS, LONGEST_WAIT_MS
from acquisition.beats.waves import find_waves
from acquisition.conditioning.reference import Reference
from acquisition.files.recording import Recording
from acquisition.revisiting.hum_free import HumFree
from acquisition.revisiting.known import Known
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Average, Beat, BeatKind, Cycle, Waves
from torsomap_core.settings.conditioning import ConditioningSettings

_BEATLESS_KNOT_MS = 1500  # where there are no PQ segments, the baseline follows means over this long


class Signals(HumFree):
    """Beats are addressed by their row. Any thread may call."""

    def __init__(self, recording: Recording, known: Known, settings: ConditioningSettings) -> None:
        super().__init__(recording, known, settings)
        self._reference = Reference(self._info, average=settings.reference == "average")
        self._fiducials = known.columns["time_s"] * self._info.rate_hz

    def conditioned(self, start: int, stop: int) -> Floats:
        """Free of hum, with the baseline drawn through the PQ segments, and referenced over the good leads."""
        potentials_uv = self.read(start, stop)
        knots = self._knots(start, stop)
        edges = [start, *(min(max(round(knot.sample), start), stop) for knot in knots[1:]), stop]
        for at, own in enumerate(knots):
            if (first := edges[at]) < (last := edges[at + 1]):
                part_uv = potentials_uv[:, first - start : last - start]
                good = self._known.good_in(first, last, self._info) & np.isfinite(part_uv).any(axis=1)
                earlier, later = (self._neighbour(knots, at, step) for step in (-1, 1))
                part_uv -= baseline_uv(choose_knots(earlier, own, later, good), first, last)
                self._refer(part_uv, good)
        return potentials_uv

    def cycle(self, row: int) -> Cycle:
        """A beat from P to T, within its stored QRS limits."""
        info, columns = self._info, self._known.columns
        fiducial, onset, offset = int(self._fiducials[row]), self._onsets[row], self._offsets[row]
        start = max(fiducial - info.samples_in(BEFORE_MS), int(self._offsets[row - 1]) if row else 0)
        stop = fiducial + info.samples_in(AFTER_MS)
        if row + 1 < len(self._fiducials):
            stop = min(stop, max(int(self._onsets[row + 1]), int(offset) + 2))
        start, potentials_uv, good = self._around(row, min(start, int(onset)), stop)
        own = self._knot(row)
        earlier, later = (self._knot(at) if self._are_near(row, at) else None for at in (row - 1, row + 1))
        if later is None or not later.good[good].all():
            end = start + potentials_uv.shape[1]
            later = self._level(end - info.samples_in(KNOT_MS), end) if end == stop else None
        potentials_uv -= baseline_uv(choose_knots(earlier, own, later, good), start, start + potentials_uv.shape[1])
        self._finish(potentials_uv, good)
        qrs = [min(max(round(at) - start, 0), potentials_uv.shape[1] - 1) for at in (onset, offset)]
        waves = find_waves(potentials_uv[good], qrs[0], qrs[1], info)
        if columns["kind"][row] == BeatKind.IRREGULAR:  # what stands before the QRS then is no P wave
            waves = Waves(qrs[0], qrs[1], t_offset=waves.t_offset)
        return Cycle(int(columns["beat"][row]), start, potentials_uv, good, int(columns["family"][row]), waves)

    def beat(self, row: int) -> Beat:
        """A beat as the processing stages take it."""
        info, columns = self._info, self._known.columns
        kind, rr_ms = BeatKind(columns["kind"][row]), float(columns["rr_ms"][row])
        onset, offset = float(self._onsets[row]), float(self._offsets[row])
        start, potentials_uv, good = self._around(
            row, int(onset) - info.samples_in(BEAT_BEFORE_MS), int(offset) + info.samples_in(BEAT_AFTER_MS)
        )
        potentials_uv -= self._knot(row).level_uv[:, None]
        self._finish(potentials_uv, good)
        return Beat(
            index=int(columns["beat"][row]),
            first_sample=start,
            potentials_uv=potentials_uv,
            good=good,
            fiducial_sample=float(self._fiducials[row]),
            qrs_onset_sample=onset,
            qrs_offset_sample=offset,
            previous_qrs_offset_sample=float(self._offsets[row - 1]) if row else None,
            rr_ms=rr_ms if np.isfinite(rr_ms) else None,
            family=int(columns["family"][row]),
            kind=kind,
            correlation=None,
            averageable=kind not in (BeatKind.PREMATURE, BeatKind.IRREGULAR),
        )

    def average(self, rows: list[int]) -> Average:
        """Of those of these beats, all of one family, that are whole."""
        info, columns, last = self._info, self._known.columns, rows[-1] if rows else 0
        running = RunningAverage(info.n_leads, info.samples_in(BEFORE_MS), info.samples_in(AFTER_MS), len(rows))
        for row in rows:
            with suppress(UnavailableError):
                cycle = self.cycle(row)
                running.add(cycle.potentials_uv, self._fiducials[row] - cycle.first_sample, cycle.good)
        if not len(running) or not running.good.any():
            raise UnavailableError("No beat of that stretch is fit to be averaged")
        (mean_uv, centre), good = running.mean(), running.good
        self._finish(mean_uv, good)
        onset, offset = (
            min(max(centre + round(np.median((limits - self._fiducials)[rows])), 0), mean_uv.shape[1] - 1)
            for limits in (self._onsets, self._offsets)
        )
        index, family, first = (
            int(columns["beat"][last]),
            int(columns["family"][last]),
            round(self._fiducials[last]) - centre,
        )
        return Average(
            index, first, mean_uv, good, family, find_waves(mean_uv[good], onset, offset, info), len(running)
        )

    def _around(self, row: int, start: int, stop: int) -> tuple[int, Floats, Flags]:
        """The unbroken part of a stretch that holds a beat's QRS: its first sample, its potentials and good leads."""
        potentials_uv = self.read(start, stop)
        lost = start + np.flatnonzero(np.isnan(potentials_uv).all(axis=0))
        first = int((lost[lost < self._onsets[row]] + 1).max(initial=start))
        last = int(lost[lost >= self._onsets[row]].min(initial=stop))
        if last <= self._offsets[row]:
            raise UnavailableError("This beat's QRS is not whole in the recording")
        potentials_uv = potentials_uv[:, first - start : last - start]
        used = self._known.leads_used(row)
        good = self._known.good_in(first, last, self._info) & (True if used is None else used)
        good &= np.isfinite(potentials_uv).all(axis=1) & self._knot(row).good
        if not good.any():
            raise UnavailableError("No lead was good through this beat")
        return first, potentials_uv, good

    def _refer(self, potentials_uv: Floats, good: Flags) -> None:
        missing = np.isnan(potentials_uv)
        potentials_uv[missing] = 0
        self._reference.subtract_mean(potentials_uv, good)
        potentials_uv[missing] = np.nan

    def _finish(self, potentials_uv: Floats, good: Flags) -> None:
        potentials_uv[~good] = 0
        self._reference.subtract_mean(potentials_uv, good)
        potentials_uv[~good] = 0

    def _are_near(self, row: int, other: int) -> bool:
        longest = self._info.samples_in(LONGEST_WAIT_MS)
        return 0 <= other < len(self._fiducials) and abs(self._onsets[other] - self._onsets[row]) < longest

    def _knot(self, row: int) -> Knot:
        end = int(self._onsets[row]) - self._info.samples_in(PQ_GAP_MS)
        return self._level(end - self._info.samples_in(KNOT_MS), end)

    def _level(self, start: int, stop: int) -> Knot:
        potentials_uv = self.read(start, stop)
        counts = np.isfinite(potentials_uv).sum(axis=1)
        level_uv = np.nansum(potentials_uv, axis=1, dtype=np.float64) / np.maximum(counts, 1)
        return Knot((start + stop - 1) / 2, level_uv.astype(np.float32), counts > 0)

    def _knots(self, start: int, stop: int) -> list[Knot]:
        """The knots in and around a stretch, in order."""
        reach, width = self._info.samples_in(LONGEST_WAIT_MS), self._info.samples_in(_BEATLESS_KNOT_MS)
        first, last = np.searchsorted(self._onsets, [start - reach, stop + reach])
        knots = [self._knot(row) for row in range(first, last)]
        for middle in range(start // width * width, stop + width, width):
            after = np.searchsorted(self._onsets, middle)
            near = self._onsets[max(after - 1, 0) : after + 1]
            bridged = len(near) == 2 and near[1] - near[0] < reach
            if not bridged and not (np.abs(near - middle) < width / 2).any():
                knots.append(self._level(middle - width // 2, middle + width // 2))
        return sorted((knot for knot in knots if knot.good.any()), key=lambda knot: knot.sample)

    def _neighbour(self, knots: list[Knot], at: int, step: int) -> Knot | None:
        """The knot before or after, unless a gap lies between. A lead that it has no level for keeps its own."""
        if not 0 <= at + step < len(knots):
            return None
        own, other = knots[at], knots[at + step]
        if abs(other.sample - own.sample) > 2 * self._info.samples_in(_BEATLESS_KNOT_MS):
            return None
        return replace(other, level_uv=np.where(other.good, other.level_uv, own.level_uv))

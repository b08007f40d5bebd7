"""Any stretch or beat of the recording, conditioned at once.

The stream's stages must see a run from its start. Here the stored beats and lead states stand in for that past, so the
same hum fit, baseline and reference need only a few seconds around the moment that is wanted.
"""

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from acquisition.beats.baseline import KNOT_MS, Knot, baseline_uv, choose_knots
from acquisition.beats.cutter import AFTER_MS as BEAT_AFTER_MS
from acquisition.beats.cutter import BEFORE_MS as BEAT_BEFORE_MS
from acquisition.beats.cutter import GUARD_MS, PQ_GAP_MS
from acquisition.beats.cycles import AFTER_MS, BEFORE_MS, LONGEST_WAIT_MS
from acquisition.beats.waves import find_waves
from acquisition.conditioning.calibrating import calibrated
from acquisition.conditioning.mains import Mains, Survey
from acquisition.conditioning.reference import Reference
from acquisition.files.recording import Recording
from torsomap.review.stored_beats import StoredBeats
from torsomap.review.stored_events import Event, StoredEvents
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat, BeatKind, Cycle, Waves
from torsomap_core.frames.stream import SourceEvent
from torsomap_core.rewiring import rewired, steps_in_force
from torsomap_core.settings.conditioning import ConditioningSettings

_PIECE_MS = 700  # for one fit of the hum: holds enough quiet, and little drift of the mains
_CHUNK_PIECES, _WARM_UP_PIECES = 5, 2
_CACHE_BYTES = 16 * 2**20
_JUDGING_LAG_S = 0.6  # a lead's state follows its fault by up to one review of the leads
_BEATLESS_KNOT_MS = 1500  # where there are no PQ segments, the baseline follows means over this long


class Signals:
    """Arrays are ``(n_leads, n_samples)`` float32 microvolts, NaN where nothing was recorded. Any thread may call."""

    def __init__(
        self,
        recording: Recording,
        beats: StoredBeats,
        events: StoredEvents,
        settings: ConditioningSettings,
        mains_hz: float | None,
    ) -> None:
        self._recording, self._beats, self._events = recording, beats, events
        self._info = info = recording.info
        self._calibrated = calibrated(recording, settings.calibration)
        self._mains_hz = mains_hz
        self._removes_hum = settings.mains != "off" and mains_hz is not None
        self._reference = Reference(info, average=settings.reference == "average")
        self._onsets, self._offsets = (beats.columns[f"qrs_{end}_s"] * info.rate_hz for end in ("onset", "offset"))
        self._piece = info.samples_in(_PIECE_MS)
        self._chunk_samples = _CHUNK_PIECES * self._piece
        n_chunks = max(3, _CACHE_BYTES // (4 * info.n_leads * self._chunk_samples))
        self._chunk = lru_cache(maxsize=n_chunks)(self._make_chunk)
        # The steps of repair that hold from each of these samples on.
        self._wirings = [
            (round(event.time_s * info.rate_hz), steps_in_force(settings.rewire, event.text))
            for event in (Event(0, 0, "rewire", ""), *events.rewirings)
        ]
        self._reading = threading.Lock()

    def raw(self, start: int, stop: int) -> Floats:
        """As recorded and calibrated, without any repair of the wiring."""
        with self._reading:
            counts = self._calibrated.read(start, stop)
        potentials_uv = np.full((self._info.n_leads, stop - start), np.nan, dtype=np.float32)
        potentials_uv[:, max(-start, 0) :][:, : counts.shape[1]] = self._info.leads_uv(counts)
        return potentials_uv

    def events(self, start: int, stop: int) -> Iterator[SourceEvent]:
        """A stretch as a source gives it."""
        events = self._recording.events(start, stop, self._chunk_samples)
        while True:
            with self._reading:
                event = next(events, None)
            if event is None:
                return
            yield event

    def conditioned(self, start: int, stop: int) -> Floats:
        """Free of hum, with the baseline drawn through the PQ segments, and referenced over the good leads."""
        potentials_uv = self._without_hum(start, stop)
        knots = self._knots(start, stop)
        edges = [start, *(min(max(round(knot.sample), start), stop) for knot in knots[1:]), stop]
        for at, own in enumerate(knots):
            if (first := edges[at]) < (last := edges[at + 1]):
                part_uv = potentials_uv[:, first - start : last - start]
                good = self._good(first, last) & np.isfinite(part_uv).any(axis=1)
                earlier, later = (self._neighbour(knots, at, step) for step in (-1, 1))
                part_uv -= baseline_uv(choose_knots(earlier, own, later, good), first, last)
                self._refer(part_uv, good)
        return potentials_uv

    def cycle(self, row: int) -> Cycle:
        """A beat from P to T, within its stored QRS limits."""
        info, columns = self._info, self._beats.columns
        fiducial, onset, offset = int(self._beats.times_s[row] * info.rate_hz), self._onsets[row], self._offsets[row]
        start = max(fiducial - info.samples_in(BEFORE_MS), int(self._offsets[row - 1]) if row else 0)
        stop = fiducial + info.samples_in(AFTER_MS)
        if row + 1 < len(self._beats):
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
        info, result = self._info, self._beats.result(row)
        onset, offset = float(self._onsets[row]), float(self._offsets[row])
        start, potentials_uv, good = self._around(
            row, int(onset) - info.samples_in(BEAT_BEFORE_MS), int(offset) + info.samples_in(BEAT_AFTER_MS)
        )
        potentials_uv -= self._knot(row).level_uv[:, None]
        self._finish(potentials_uv, good)
        return Beat(
            index=result.index,
            first_sample=start,
            potentials_uv=potentials_uv,
            good=good,
            fiducial_sample=result.time_s * info.rate_hz,
            qrs_onset_sample=onset,
            qrs_offset_sample=offset,
            previous_qrs_offset_sample=float(self._offsets[row - 1]) if row else None,
            rr_ms=result.rr_ms,
            family=result.family,
            kind=result.kind,
            correlation=None,
            averageable=result.kind not in (BeatKind.PREMATURE, BeatKind.IRREGULAR),
        )

    def interference(self, start: int) -> Survey | None:
        """Each lead's hum and noise in the moment after ``start``; None if too little of it is quiet."""
        return self._survey(self._new_mains(), start, self._repaired(start, start + 2 * self._piece))

    def _around(self, row: int, start: int, stop: int) -> tuple[int, Floats, Flags]:
        """The unbroken part of a stretch that holds a beat's QRS: its first sample, its potentials and good leads."""
        potentials_uv = self._without_hum(start, stop)
        lost = start + np.flatnonzero(np.isnan(potentials_uv).all(axis=0))
        first = int((lost[lost < self._onsets[row]] + 1).max(initial=start))
        last = int(lost[lost >= self._onsets[row]].min(initial=stop))
        if last <= self._offsets[row]:
            raise UnavailableError("This beat's QRS is not whole in the recording")
        potentials_uv = potentials_uv[:, first - start : last - start]
        used = self._beats.leads_used(row)
        good = self._good(first, last) & (True if used is None else used)
        good &= np.isfinite(potentials_uv).all(axis=1) & self._knot(row).good
        if not good.any():
            raise UnavailableError("No lead was good through this beat")
        return first, potentials_uv, good

    def _good(self, start: int, stop: int) -> Flags:
        return self._events.good(start / self._info.rate_hz, stop / self._info.rate_hz + _JUDGING_LAG_S)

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
        return 0 <= other < len(self._beats) and abs(self._onsets[other] - self._onsets[row]) < longest

    def _knot(self, row: int) -> Knot:
        end = int(self._onsets[row]) - self._info.samples_in(PQ_GAP_MS)
        return self._level(end - self._info.samples_in(KNOT_MS), end)

    def _level(self, start: int, stop: int) -> Knot:
        potentials_uv = self._without_hum(start, stop)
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

    def _repaired(self, start: int, stop: int) -> Floats:
        potentials_uv = self.raw(start, stop)
        ends = [*(first for first, _ in self._wirings[1:]), stop]
        for (first, steps), end in zip(self._wirings, ends, strict=True):
            part = np.s_[:, max(first - start, 0) : max(end - start, 0)]
            if steps and potentials_uv[part].size:
                potentials_uv[part] = rewired(self._info, steps, potentials_uv[part])
        return potentials_uv

    def _without_hum(self, start: int, stop: int) -> Floats:
        if not self._removes_hum:
            return self._repaired(start, stop)
        size = self._chunk_samples
        parts = [
            self._chunk(number)[:, max(start - number * size, 0) : stop - number * size]
            for number in range(start // size, (stop - 1) // size + 1)
        ]
        return np.concatenate(parts, axis=1)

    def _new_mains(self) -> Mains:
        mains = Mains(self._info, None if self._mains_hz is None else 50 if self._mains_hz < 55 else 60)
        if self._mains_hz is not None:
            mains.hum = replace(mains.hum, cycles_per_sample=self._mains_hz / self._info.rate_hz)
        return mains

    def _make_chunk(self, number: int) -> Floats:
        start = number * self._chunk_samples - _WARM_UP_PIECES * self._piece
        potentials_uv = self._repaired(start, (number + 1) * self._chunk_samples)
        mains = self._new_mains()
        for at in range(0, potentials_uv.shape[1], self._piece):
            first, piece_uv = start + at, potentials_uv[:, at : at + self._piece]
            if (survey := self._survey(mains, first, piece_uv)) is not None:
                good = self._good(first, first + self._piece)
                mains.retune(survey, good)
                mains.learn(survey, good)
            piece_uv -= mains.hum.waveform_uv(first, first + self._piece)
        return potentials_uv[:, _WARM_UP_PIECES * self._piece :].copy()

    def _survey(self, mains: Mains, start: int, potentials_uv: Floats) -> Survey | None:
        guard, missing = self._info.samples_in(GUARD_MS), np.isnan(potentials_uv)
        quiet = np.ones(potentials_uv.shape[1], dtype=np.float32)
        if missing.any():
            width = self._info.samples_in(2 * KNOT_MS)  # the fit smooths over its neighbours
            quiet[np.convolve(missing.all(axis=0), np.ones(width), "same") > 0] = 0
            levels_uv = np.nansum(potentials_uv, axis=1) / np.maximum((~missing).sum(axis=1), 1)
            potentials_uv = np.where(missing, levels_uv[:, None], potentials_uv).astype(np.float32)
        first = np.searchsorted(self._offsets, start - guard)
        for row in range(first, np.searchsorted(self._onsets, start + len(quiet) + guard)):
            onset, offset = int(self._onsets[row]) - start, int(self._offsets[row]) - start
            quiet[max(onset - guard, 0) : max(offset + guard, 0)] = 0
        return mains.survey(start, potentials_uv, quiet)

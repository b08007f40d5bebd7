"""Any stretch of a recording with its wiring repaired and its hum subtracted."""

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from acquisition.beats.cutter import GUARD_MS
from acquisition.conditioning.calibrating import calibrated
from acquisition.conditioning.history import History
from acquisition.conditioning.lines import Lines
from acquisition.conditioning.mains import Mains, Survey
from acquisition.files.recording import Recording
from acquisition.revisiting.known import Known
from torsomap_core.arrays import Floats
from torsomap_core.frames.stream import SourceEvent
from torsomap_core.rewiring import rewired, steps_in_force
from torsomap_core.settings.conditioning import ConditioningSettings

_PIECE_MS = 700  # for one fit of the hum: holds enough quiet, and little drift of the mains
_CHUNK_PIECES = 5
_MAINS_WARM_UP_PIECES, _LINES_WARM_UP_PIECES = 2, 6  # a line must first be found, which takes 2 s
_GAP_GUARD_MS = 40  # the fit smooths over its neighbours
_CACHE_BYTES = 16 * 2**20


class HumFree:
    """Arrays are new, ``(n_leads, n_samples)`` float32 microvolts, NaN where nothing was recorded.

    The hum is fitted in chunks that lie fixed in the recording, so a sample is the same however it is asked for.
    """

    def __init__(self, recording: Recording, known: Known, settings: ConditioningSettings) -> None:
        self._recording, self._calibrated = recording, calibrated(recording, settings.calibration)
        self._known = known
        self._info = info = recording.info
        self._removes_mains = settings.mains != "off" and known.mains_hz is not None
        self._onsets, self._offsets = (known.columns[f"qrs_{end}_s"] * info.rate_hz for end in ("onset", "offset"))
        self._piece = info.samples_in(_PIECE_MS)
        self._chunk_samples = _CHUNK_PIECES * self._piece
        n_chunks = max(3, _CACHE_BYTES // (4 * info.n_leads * self._chunk_samples))
        self._chunk = lru_cache(maxsize=n_chunks)(self._make_chunk)
        # The steps of repair that hold from each of these samples on.
        self._wirings = [
            (round(time_s * info.rate_hz), steps_in_force(settings.rewire, text))
            for time_s, text in ((0, ""), *known.rewirings)
        ]
        self._reading = threading.Lock()

    def raw(self, start: int, stop: int) -> Floats:
        """As recorded and calibrated, with the hum and without any repair of the wiring."""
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

    def read(self, start: int, stop: int) -> Floats:
        size = self._chunk_samples
        parts = [
            self._chunk(number)[:, max(start - number * size, 0) : stop - number * size]
            for number in range(start // size, (stop - 1) // size + 1)
        ]
        return np.concatenate(parts, axis=1)

    def interference(self, start: int) -> Survey | None:
        """Each lead's hum and noise in the moment after ``start``; None if too little of it is quiet."""
        return self._survey(self._new_mains(), start, self._repaired(start, start + 2 * self._piece))

    def _repaired(self, start: int, stop: int) -> Floats:
        potentials_uv = self.raw(start, stop)
        ends = [*(first for first, _ in self._wirings[1:]), stop]
        for (first, steps), end in zip(self._wirings, ends, strict=True):
            part = np.s_[:, max(first - start, 0) : max(end - start, 0)]
            if steps and potentials_uv[part].size:
                potentials_uv[part] = rewired(self._info, steps, potentials_uv[part])
        return potentials_uv

    def _make_chunk(self, number: int) -> Floats:
        n_warming = _LINES_WARM_UP_PIECES if self._known.has_lines else _MAINS_WARM_UP_PIECES * self._removes_mains
        first, stop = number * self._chunk_samples, (number + 1) * self._chunk_samples
        start = first - n_warming * self._piece
        potentials_uv = self._repaired(start, stop)
        pieces = [(at, potentials_uv[:, at - start :][:, : self._piece]) for at in range(start, stop, self._piece)]
        if self._known.has_lines:
            self._subtract_lines(pieces)
        if self._removes_mains:
            self._subtract_mains(pieces[-_CHUNK_PIECES - _MAINS_WARM_UP_PIECES :])
        return potentials_uv[:, first - start :].copy()

    def _subtract_lines(self, pieces: list[tuple[int, Floats]]) -> None:
        history = History(self._info)
        lines, running = Lines(self._info, history), False
        for first, piece_uv in pieces:
            if np.isnan(piece_uv).all(axis=0).any():  # as in a run, a line is sought anew after a gap
                running = False
                continue
            if not running:
                history.restart(first)
                lines.restart(first)
                running = True
            history.append(_filled(piece_uv), None)
            history.stop = history.arrived
            lines.review(self._known.good_in(first, history.stop, self._info), beats_seen=True)
            if (lines_uv := lines.waveform_uv(first, history.stop)) is not None:
                piece_uv -= lines_uv

    def _subtract_mains(self, pieces: list[tuple[int, Floats]]) -> None:
        mains = self._new_mains()
        for first, piece_uv in pieces:
            if (survey := self._survey(mains, first, piece_uv)) is not None:
                good = self._known.good_in(first, first + self._piece, self._info)
                mains.retune(survey, good)
                mains.learn(survey, good)
            piece_uv -= mains.hum.waveform_uv(first, first + self._piece)

    def _new_mains(self) -> Mains:
        mains_hz = self._known.mains_hz
        mains = Mains(self._info, None if mains_hz is None else 50 if mains_hz < 55 else 60)
        if mains_hz is not None:
            mains.hum = replace(mains.hum, cycles_per_sample=mains_hz / self._info.rate_hz)
        return mains

    def _survey(self, mains: Mains, start: int, potentials_uv: Floats) -> Survey | None:
        guard, quiet = self._info.samples_in(GUARD_MS), np.ones(potentials_uv.shape[1], dtype=np.float32)
        if (lost := np.isnan(potentials_uv).all(axis=0)).any():
            quiet[np.convolve(lost, np.ones(self._info.samples_in(_GAP_GUARD_MS)), "same") > 0] = 0
        first = np.searchsorted(self._offsets, start - guard)
        for row in range(first, np.searchsorted(self._onsets, start + len(quiet) + guard)):
            onset, offset = int(self._onsets[row]) - start, int(self._offsets[row]) - start
            quiet[max(onset - guard, 0) : max(offset + guard, 0)] = 0
        return mains.survey(start, _filled(potentials_uv), quiet)


def _filled(potentials_uv: Floats) -> Floats:
    """With each lead's mean where it has no value."""
    if not (missing := np.isnan(potentials_uv)).any():
        return potentials_uv
    levels_uv = np.nansum(potentials_uv, axis=1) / np.maximum((~missing).sum(axis=1), 1)
    return np.where(missing, levels_uv[:, None], potentials_uv).astype(np.float32)

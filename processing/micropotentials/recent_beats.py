"""A family's latest beats in the micropotential band, aligned to a fraction of a sample."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.alignment import REACH, stretch
from processing.micropotentials.band import INDEPENDENT_HZ, filter_backwards, filter_forwards
from processing.micropotentials.windows import BandBeat
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import Beat

N_KEPT = 48  # their mean has a seventh of one beat's noise, and follows a change within a minute
HEAD_MS = 100  # before the QRS onset, as in the averaged test
_BODY_BEFORE_MS = 10
_BODY_AFTER_MS = 150
_LARGEST_SHIFT_MS = 25  # of the family's QRS limits, before the stretch kept no longer suits them


@dataclass(frozen=True)
class Axis:
    """The columns of a body, which runs from just before the QRS into the ST segment."""

    rate_hz: float
    onset: int
    offset: int
    length: int

    def columns(self, duration_ms: float) -> int:
        return round(duration_ms * self.rate_hz / 1000)

    def ms(self, n_columns: float) -> float:
        return n_columns * 1000 / self.rate_hz

    @property
    def nominal_onset(self) -> int:
        """Where the QRS began in the family's first beat, by which all are aligned."""
        return self.columns(_BODY_BEFORE_MS)

    @property
    def per_dof(self) -> float:
        """Columns for each independent value of the noise."""
        return self.rate_hz / INDEPENDENT_HZ


@dataclass(frozen=True, eq=False)
class Segment:
    """One beat as ``(n_leads + 3, n_columns)``: every lead and then X, Y and Z, zero where not ``known``.

    The first ``axis.length`` columns are the body, filtered backwards; ``body_sample`` is where it begins. The rest
    are the head, filtered forwards, from ``HEAD_MS`` before the QRS to its middle.
    """

    rows_uv: Floats
    known: Flags
    axis: Axis
    body_sample: float
    head_sample: float


class RecentBeats:
    """``rows_uv`` is ``(n_beats, n_leads + 3, n_columns)``, oldest first only until it is full."""

    def __init__(self, beat: Beat, band: BandBeat, is_electrode: Flags) -> None:
        self.n_added = 0
        self._is_electrode = np.append(is_electrode, [False] * 3)
        self._limits = np.array([beat.qrs_onset_sample, beat.qrs_offset_sample]) - beat.fiducial_sample
        n_qrs = round((self._limits[1] - self._limits[0]) / band.step)
        self._n_body = band.columns(_BODY_BEFORE_MS) + n_qrs + band.columns(_BODY_AFTER_MS)
        self._n_head = band.columns(HEAD_MS) + n_qrs // 2
        self._ring = np.zeros((N_KEPT, len(self._is_electrode), self._n_body + self._n_head), dtype=np.float32)
        self._seen = np.zeros(len(self._is_electrode), dtype=bool)

    @property
    def rows_uv(self) -> Floats:
        return self._ring[: self.n_added]

    @property
    def ages(self) -> Floats:
        """``(n_beats,)``: 0 for the latest."""
        return np.asarray((self.n_added - 1 - np.arange(len(self.rows_uv))) % N_KEPT, dtype=float)

    def suits(self, beat: Beat, band: BandBeat) -> bool:
        limits = np.array([beat.qrs_onset_sample, beat.qrs_offset_sample]) - beat.fiducial_sample
        return bool(np.abs(limits - self._limits).max() <= band.step * band.columns(_LARGEST_SHIFT_MS))

    def cut(self, beat: Beat, band: BandBeat, xyz_uv: Floats | None) -> Segment:
        """``xyz_uv`` is ``(3, n_columns)`` unfiltered, on the columns of ``band``."""
        onset_sample = beat.fiducial_sample + self._limits[0]
        onset = (onset_sample - band.first_sample - (band.step - 1) / 2) / band.step
        n_before_body, n_before_head = band.columns(_BODY_BEFORE_MS), band.columns(HEAD_MS)
        body, head = onset - n_before_body, onset - n_before_head
        known = np.append(band.used, [xyz_uv is not None] * 3)
        rows_uv = np.zeros(self._ring.shape[1:], dtype=np.float32)
        rows_uv[:-3][band.used, : self._n_body] = stretch(band.band_uv, body, self._n_body)
        heads_uv = stretch(band.raw_uv, head, self._n_head)
        if xyz_uv is not None:
            n_unneeded = max(int(body) - REACH, 0)  # a backward filter's output does not depend on what comes before
            band_uv = filter_backwards(xyz_uv[:, n_unneeded:], band.rate_hz)
            rows_uv[-3:, : self._n_body] = stretch(band_uv, body - n_unneeded, self._n_body)
            heads_uv = np.concatenate([heads_uv, stretch(xyz_uv, head, self._n_head)])
        rows_uv[known, self._n_body :] = filter_forwards(heads_uv, band.rate_hz)
        body_sample = onset_sample - n_before_body * band.step
        first, last = (round((at - body_sample) / band.step) for at in (beat.qrs_onset_sample, beat.qrs_offset_sample))
        axis = Axis(band.rate_hz, max(first, 0), last, self._n_body)
        return Segment(rows_uv, known, axis, body_sample, onset_sample - n_before_head * band.step)

    def meet(self, segment: Segment) -> None:
        """Give the kept beats any lead that they have never had, as it is in this one."""
        fresh = segment.known & ~self._seen
        if self.n_added and fresh.any():
            shift_uv = self._shift_uv(segment, self.rows_uv.mean(axis=0))
            self.rows_uv[:, fresh] = (segment.rows_uv - shift_uv)[fresh]
        self._seen |= fresh

    def add(self, segment: Segment) -> None:
        """A lead that is bad in this beat is given its mean, so that it has a past when it returns."""
        self.meet(segment)
        rows_uv = segment.rows_uv
        if (lacking := self._seen & ~segment.known).any() and self.n_added:
            mean_uv = self.rows_uv.mean(axis=0)
            rows_uv = np.where(lacking[:, None], mean_uv + self._shift_uv(segment, mean_uv), rows_uv)
        self._ring[self.n_added % N_KEPT] = rows_uv
        self.n_added += 1

    def _shift_uv(self, segment: Segment, mean_uv: Floats) -> Floats:
        """What this beat's reference adds to each row, beside that of the kept beats."""
        shared = segment.known & self._seen & self._is_electrode
        shift_uv = (segment.rows_uv[shared] - mean_uv[shared]).sum(axis=0) / max(shared.sum(), 1)
        return np.outer(self._is_electrode, shift_uv)

"""One beat in the micropotential band, cut into the windows that are searched and those that hold only noise."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.micropotentials.band import HIGHPASS_HZ, coarsen, filter_backwards, working_step
from processing.subspace.gram import rereference
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.stream import StreamInfo

WINDOW_MS = 40
STEP_MS = 8
N_SEARCHED = 7
FIRST_WINDOW_MS = 2  # after the QRS offset
QUIET_AFTER_QRS_MS = 105
QUIET_BEFORE_QRS_MS = 240  # leaves room for the P wave, which has microvolts of its own in this band
_SEARCH_TOP_HZ = 200  # the top of the band holds as much noise as the rest, and little from the heart
_FILTER_EDGE_MS = 5
_FLANK_MS = (64, 150)  # from a noise window's start to its flank's, much as for a searched window
_FEWEST_FLANK_WINDOWS = 3


@dataclass(frozen=True, eq=False)
class BandBeat:
    """``band_uv`` is ``(n_used, n_columns)`` float32 at ``rate_hz``; a column stands for ``step`` samples.
    ``raw_uv`` is the same unfiltered.

    ``starts`` are the windows' first columns: ``N_SEARCHED`` after the QRS, then the quiet ones. Row j of ``flanks``
    averages the quiet windows that tell the noise near window j; without ``has_flank`` they overlap it. Each row of
    ``shams`` is a run of quiet windows that can be searched as the real ones are.
    """

    band_uv: Floats
    raw_uv: Floats
    used: Flags
    rate_hz: float
    step: int
    first_sample: int
    qrs: slice
    quiet_uv: Floats
    lead_noise_uv: Floats
    starts: Integers
    flanks: Floats
    has_flank: Flags
    shams: Integers

    def columns(self, duration_ms: float) -> int:
        return round(duration_ms * self.rate_hz / 1000)

    def spectra(self, rows: Floats) -> Floats:
        """``(n, n_columns)`` to ``(n_windows, n, n_frequencies)``; a row's squares sum to its power in the band."""
        basis = cosines(self.columns(WINDOW_MS))
        return np.asarray(rows[:, self.starts[:, None] + np.arange(len(basis))].swapaxes(0, 1) @ basis)


@lru_cache(maxsize=4)
def cosines(n_columns: int) -> Floats:
    """``(n_columns, n_frequencies)``: those of a window's orthogonal cosines that lie in the band."""
    orders = np.arange(2 * HIGHPASS_HZ * WINDOW_MS // 1000, min(n_columns, 2 * _SEARCH_TOP_HZ * WINDOW_MS // 1000))
    phases = np.pi * np.outer(np.arange(n_columns) + 0.5, orders) / n_columns
    return np.asarray(np.sqrt(2) / n_columns * np.cos(phases), dtype=np.float32)


def cut_beat(beat: Beat, used: Flags, info: StreamInfo) -> BandBeat | None:
    """Filter the leads ``used`` and place the windows. None if the beat ends too soon after its QRS."""
    step = working_step(info.rate_hz)
    rate_hz = info.rate_hz / step

    def columns(duration_ms: float) -> int:
        return round(duration_ms * rate_hz / 1000)

    def column_of(sample: float) -> int:
        return round((sample - beat.first_sample) / step)

    onset, offset = max(column_of(beat.qrs_onset_sample), 0), column_of(beat.qrs_offset_sample)
    after = slice(offset + columns(QUIET_AFTER_QRS_MS), beat.potentials_uv.shape[1] // step - columns(_FILTER_EDGE_MS))
    previous = beat.previous_qrs_offset_sample
    earliest = 0 if previous is None else max(0, column_of(previous) + columns(QUIET_AFTER_QRS_MS))
    before = slice(earliest, max(earliest, onset - columns(QUIET_BEFORE_QRS_MS)))
    width, stride = columns(WINDOW_MS), columns(STEP_MS)
    early, late = (np.arange(span.start, span.stop - width + 1, stride) for span in (before, after))
    if after.stop < after.start or len(early) + len(late) < _FEWEST_FLANK_WINDOWS:
        return None

    rows_uv = coarsen(beat.potentials_uv if used.all() else beat.potentials_uv[used], step)
    if (beat.good & ~used & info.is_electrode).any():
        rows_uv = rereference(rows_uv, info.is_electrode[used])
    band_uv = filter_backwards(rows_uv, rate_hz).astype(np.float32)
    quiet_uv = np.concatenate([band_uv[:, before], band_uv[:, after]], axis=1)
    searched = offset + columns(FIRST_WINDOW_MS) + stride * np.arange(N_SEARCHED)
    return BandBeat(
        band_uv,
        rows_uv,
        used,
        rate_hz,
        step,
        beat.first_sample,
        slice(onset, offset),
        quiet_uv,
        np.sqrt(np.vecdot(quiet_uv, quiet_uv) / quiet_uv.shape[1]),
        np.concatenate([searched, early, late]),
        *_neighbours(len(early), len(late)),
    )


@lru_cache(maxsize=128)
def _neighbours(n_early: int, n_late: int) -> tuple[Floats, Flags, Integers]:
    """The flanks of every window, and the sham searches, for so many quiet windows before and after the QRS."""
    first_late = N_SEARCHED + n_early
    flanks = np.zeros((first_late + n_late,) * 2, dtype=np.float32)
    flanks[:, N_SEARCHED:] = 1
    if n_late >= _FEWEST_FLANK_WINDOWS:
        flanks[:N_SEARCHED, :first_late] = 0
    has_flank = np.ones(len(flanks), dtype=bool)
    shams = []
    for first, count in ((N_SEARCHED, n_early), (first_late, n_late)):
        for at in range(count):
            later_ms = (np.arange(count) - at) * STEP_MS
            side = (later_ms > 0) == (2 * at < count)
            side &= (np.abs(later_ms) >= _FLANK_MS[0]) & (np.abs(later_ms) <= _FLANK_MS[1])
            row = flanks[first + at]
            if side.sum() >= _FEWEST_FLANK_WINDOWS:
                row[:] = 0
                row[first : first + count] = side
            elif n_early + n_late - count >= _FEWEST_FLANK_WINDOWS:
                row[first : first + count] = 0
            else:
                has_flank[first + at] = False
        if count >= _FEWEST_FLANK_WINDOWS:
            firsts = range(0, max(count - N_SEARCHED, 0) + 1, N_SEARCHED // 2)
            shams += [first + (at + np.arange(N_SEARCHED)) % count for at in firsts]
    return flanks / flanks.sum(axis=1, keepdims=True), has_flank, np.array(shams, dtype=int).reshape(-1, N_SEARCHED)

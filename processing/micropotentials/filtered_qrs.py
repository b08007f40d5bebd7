"""Simson's three figures, from a filtered vector magnitude."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.alignment import smoothed
from torsomap_core.arrays import Flags, Floats, Integers

LOWEST_RATE_HZ = 1000
WIDE_QRS_MS = 120
NOISE_MS = 50
EDGE_MS = 5
END_POINT_OVER_NOISE = 2.0  # mean + 3 SD of the magnitude of noise in three leads, over its RMS
# A steep T wave has a microvolt in the band, so the noise is read earlier where that is quieter than chance allows.
_EARLIER_MS, _CLEARLY_QUIETER = (0, 25, 50), 1.3
_END_POINT_MS = 5
_END_POINT_SD = 3
# A lull costs this much for each ms, and activity earns up to 1, at twice the level. So a detached late potential of
# 4 uV and 17 ms still counts 40 ms after the QRS, and a blip of noise just over the level does not.
_LULL_COST = 0.25
_PQ_MS = 50
_PQ_QUIET_MS = 10
_PQ_FACTOR = 2.0
_LOW_AMPLITUDE_UV = 40
TERMINAL_MS = 40


@dataclass(frozen=True)
class Criteria:
    """The limits of the three figures, and the most noise under which they hold."""

    fqrs_ms: float
    las40_ms: float
    rms40_uv: float
    noise_uv: float

    @property
    def floor_uv(self) -> float:
        """The level of an end point at the most noise allowed."""
        return END_POINT_OVER_NOISE * self.noise_uv


CRITERIA = {40: Criteria(114, 38, 20, 0.7), 25: Criteria(114, 32, 25, 1.0)}  # by the high-pass corner in Hz


@dataclass(frozen=True, eq=False)
class FilteredQrs:
    """One value for each magnitude. All but the noise are NaN where no QRS stands out of it."""

    noise_uv: Floats
    onset_ms: Floats
    offset_ms: Floats
    las40_ms: Floats
    rms40_uv: Floats

    @property
    def fqrs_ms(self) -> Floats:
        return np.asarray(self.offset_ms - self.onset_ms)


def measure_filtered_qrs(
    magnitudes_uv: Floats, rate_hz: float, qrs_onset: int, mid_qrs: int, *, floor_uv: float | Floats
) -> FilteredQrs:
    """``magnitudes_uv`` is ``(n, n_samples)`` and ends in the ST segment, where its noise is read.

    The level that marks an end point is never under ``floor_uv``, so durations stop growing as the noise falls. That
    may be an array, for each row as ``(n, 1)`` or for each moment as ``(n_samples,)``.
    """
    per_ms = rate_hz / 1000
    columns = np.arange(magnitudes_uv.shape[1])
    noise_start = len(columns) - round((NOISE_MS + EDGE_MS) * per_ms)
    windows = [max(noise_start - round(ms * per_ms), 0) for ms in _EARLIER_MS]
    windows_uv = magnitudes_uv[:, np.add.outer(windows, np.arange(round(NOISE_MS * per_ms)))]
    sizes = np.linalg.norm(windows_uv, axis=2) * np.where(_EARLIER_MS, _CLEARLY_QUIETER, 1)
    noise_uv = windows_uv[np.arange(len(sizes)), sizes.argmin(axis=1)]
    limit_uv = np.maximum((noise_uv.mean(axis=1) + _END_POINT_SD * noise_uv.std(axis=1))[:, None], floor_uv)

    def running_mean(duration_ms: float, *, trailing: bool = False) -> Floats:
        return smoothed(magnitudes_uv, round(duration_ms * per_ms), trailing=trailing)

    smooth_uv = running_mean(_END_POINT_MS)
    over = smooth_uv / limit_uv - 1
    earned = np.where(over > 0, np.minimum(over, 1), -_LULL_COST) * ((columns >= mid_qrs) & (columns < noise_start))
    offset = earned.cumsum(axis=1).argmax(axis=1)

    # The PQ segment holds the end of atrial activity, so the onset is where the QRS rises out of that.
    pq = slice(max(qrs_onset - round(_PQ_MS * per_ms), 0), qrs_onset + 1)
    pq_limit_uv = np.maximum(limit_uv, _PQ_FACTOR * running_mean(_PQ_QUIET_MS)[:, pq].min(axis=1, keepdims=True))
    calm = (smooth_uv <= pq_limit_uv) & (running_mean(_PQ_QUIET_MS, trailing=True) <= pq_limit_uv)
    onset = _last(calm & (columns < mid_qrs)) + 1

    last_high = np.maximum(_last((magnitudes_uv >= _LOW_AMPLITUDE_UV) & (columns <= offset[:, None])), onset)
    n_terminal = round(TERMINAL_MS * per_ms)
    terminal = (columns <= offset[:, None]) & (columns > offset[:, None] - n_terminal)
    rms40_uv = np.sqrt(np.sum(magnitudes_uv**2, axis=1, where=terminal) / n_terminal)
    found = np.where((offset > mid_qrs) & (onset > 0) & (onset < mid_qrs), 1.0, np.nan)
    return FilteredQrs(
        np.sqrt(np.mean(noise_uv**2, axis=1)),
        found * onset / per_ms,
        found * offset / per_ms,
        found * (offset - last_high) / per_ms,
        found * rms40_uv,
    )


def _last(flags: Flags) -> Integers:
    """The last true column of each row, or -1."""
    return np.where(flags.any(axis=1), flags.shape[1] - 1 - flags[:, ::-1].argmax(axis=1), -1)

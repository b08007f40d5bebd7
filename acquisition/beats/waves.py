"""Where the P wave begins and ends, and where the T wave ends."""

from functools import lru_cache

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Waves
from torsomap_core.frames.stream import StreamInfo

STEP_MS = 4
SMOOTHING_MS = 8
MIN_P_UV, MIN_T_UV = 8, 15  # RMS over the leads
P_SEARCH_MS = 300
P_DURATION_MS = (50, 180)
P_SHARE = 0.3  # of the P wave's peak velocity
P_CALM_MS = 20
T_PEAK_MS = (70, 420)  # after the QRS
T_FALL_MS = 180


def find_waves(potentials_uv: Floats, qrs_onset: int, qrs_offset: int, info: StreamInfo) -> Waves:
    """The limits in a ``(n_good_leads, n_samples)`` cycle that is zero at the PQ segment."""
    step = info.samples_in(STEP_MS)
    step_ms = 1000 * step / info.rate_hz
    p_first = max(qrs_onset - info.samples_in(P_SEARCH_MS), 0)
    p_limits = _p_limits(_coarse(potentials_uv[:, p_first:qrs_onset], step), step_ms)
    t_offset = _t_offset(_coarse(potentials_uv[:, qrs_offset:], step), step_ms)
    p_onset, p_offset = (None, None) if p_limits is None else (p_first + at * step + step // 2 for at in p_limits)
    t_column = None if t_offset is None else qrs_offset + t_offset * step + step // 2
    return Waves(qrs_onset, qrs_offset, p_onset, p_offset, t_column)


def _coarse(potentials_uv: Floats, step: int) -> Floats:
    n_steps = potentials_uv.shape[1] // step
    steps_uv = potentials_uv[:, : n_steps * step].reshape(len(potentials_uv), n_steps, step)
    return np.asarray(steps_uv @ np.full(step, 1 / step, np.float32) @ _smoothing(n_steps))


@lru_cache(maxsize=16)
def _smoothing(n_steps: int) -> Floats:
    """``(n_steps, n_steps)``: a Gaussian, mirrored at both ends."""
    width = SMOOTHING_MS / STEP_MS
    lags = np.arange(-round(4 * width), round(4 * width) + 1)
    weights = np.exp(-0.5 * (lags / width) ** 2)
    steps = np.arange(n_steps)[:, None]
    sources = (steps + lags) % max(2 * n_steps, 1)
    matrix = np.zeros((n_steps, n_steps), np.float32)
    np.add.at(
        matrix, (np.minimum(sources, 2 * n_steps - 1 - sources), steps), np.tile(weights / weights.sum(), steps.shape)
    )
    return matrix


def _rms(potentials_uv: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("lt,lt->t", potentials_uv, potentials_uv) / len(potentials_uv)))


def _t_offset(coarse_uv: Floats, step_ms: float) -> int | None:
    """The knee of the T wave's fall: the point furthest under the chord from its peak to the baseline after it."""
    first, stop = (round(ms / step_ms) for ms in T_PEAK_MS)
    size_uv = _rms(coarse_uv)
    rising = np.diff(size_uv[: stop + 2]) > 0
    peaks = first + 1 + np.flatnonzero(rising[first:-1] & ~rising[first + 1 :])
    if len(peaks) == 0:
        return None
    peak = int(peaks[size_uv[peaks].argmax()])
    fall_uv = coarse_uv[:, peak : peak + round(T_FALL_MS / step_ms)]
    wave_uv = fall_uv[:, 0] - fall_uv[:, int(size_uv[peak : peak + fall_uv.shape[1]].argmin())]
    height_uv = float(np.sqrt(np.mean(wave_uv**2)))
    if height_uv < MIN_T_UV:
        return None
    course = wave_uv @ fall_uv
    steepest = int(np.diff(course).argmin())
    tail = course[steepest:]
    knee = int(((tail[0] - tail) * (2 * len(tail) - np.arange(len(tail)) - 1)).argmax())
    return peak + steepest + knee if knee < len(tail) - 1 else None


def _p_limits(coarse_uv: Floats, step_ms: float) -> tuple[int, int] | None:
    """The run of high spatial velocity around the largest hump before the QRS."""
    reach, calm = round(50 / step_ms), round(P_CALM_MS / step_ms)
    n_steps = coarse_uv.shape[1]
    if n_steps < 2 * reach + 3:
        return None
    hump_uv = _rms(coarse_uv[:, reach:-reach] - (coarse_uv[:, : -2 * reach] + coarse_uv[:, 2 * reach :]) / 2)
    peak = reach + int(hump_uv.argmax())
    velocity = _rms(np.diff(coarse_uv, axis=1))
    floor, top = float(np.sort(velocity)[n_steps // 6]), float(velocity[peak - reach : peak + reach - 2].max())
    if hump_uv.max() < MIN_P_UV or top < 3 * floor:
        return None
    moving = np.flatnonzero(velocity > floor + P_SHARE * (top - floor))
    runs = np.split(moving, np.flatnonzero(np.diff(moving) > calm) + 1)
    near = [run for run in runs if len(run) and run[0] <= peak + calm and run[-1] >= peak - calm]
    if not near or near[0][0] == 0:
        return None
    onset, offset = int(near[0][0]), int(near[-1][-1]) + 1
    return (onset, offset) if P_DURATION_MS[0] <= (offset - onset) * step_ms <= P_DURATION_MS[1] else None

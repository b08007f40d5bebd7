"""Rate and gaps from time stamps, and a reader that puts stored samples at their places in time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.files.contents import Signals
from torsomap_core.arrays import Counts, Floats, Integers
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap

MAX_GAP_SAMPLES = 1 << 32
_MAX_JUMP_SHARE = 0.05


def open_gaps(
    path: Path, signals: Signals, before: Sequence[int], lengths: Sequence[int], cause: str, *, estimated: bool = False
) -> Signals:
    """``signals`` with a gap of each of ``lengths`` before each of the stored samples ``before``, which ascend."""
    if not before:
        return signals
    if sum(lengths) > MAX_GAP_SAMPLES:
        raise InputError(f"The times in {path} jump by {sum(lengths)} samples. Mend them, or split the file there.")
    stored_starts = np.array([0, *before])
    shifts = np.cumsum([0, *lengths])
    last_stored = np.append(stored_starts[1:], signals.n_samples) - 1

    def read(start: int, stop: int) -> Counts:
        samples = np.arange(start, stop)
        runs = np.searchsorted(stored_starts + shifts, samples, side="right") - 1
        stored = np.minimum(samples - shifts[runs], last_stored[runs])
        return signals.read(int(stored[0]), int(stored[-1]) + 1)[:, stored - stored[0]]

    gaps = tuple(
        Gap(int(at + shift), int(length), cause, estimated)
        for at, shift, length in zip(before, shifts, lengths, strict=False)
    )
    return replace(signals, n_samples=signals.n_samples + int(shifts[-1]), read=read, gaps=gaps)


def gaps_in_order(gaps: Sequence[Gap], n_samples: int) -> tuple[Gap, ...]:
    """Sorted, without overlap, and cut to the file, which a crash may have ended inside one."""
    ordered, reached = [], 0
    for gap in sorted(gaps, key=lambda gap: gap.first_sample):
        begin, end = max(gap.first_sample, reached), min(gap.first_sample + gap.n_samples, n_samples)
        if begin < end:
            ordered.append(replace(gap, first_sample=begin, n_samples=end - begin))
            reached = end
    return tuple(ordered)


def fit_times(times_s: Floats) -> tuple[float, float, Integers] | None:
    """The rate of evenly spaced, perhaps rounded, times; its relative uncertainty; and the rows missing after each row.

    None if the times are not even.
    """
    if len(times_s) < 2 or not (np.abs(times_s) < 1e15).all():
        return None
    steps_s = np.diff(times_s)
    if steps_s.min() < 0 or times_s[-1] - times_s[0] < 1e-9:
        return None
    noise_s = 4 * float(np.spacing(np.abs(times_s).max()))
    rounding_s = _find_rounding(times_s - times_s[0], noise_s)
    typical_s = max(float(np.median(steps_s)), rounding_s)
    for jump_s in (1.5 * typical_s, 2.5 * typical_s):
        jumps = steps_s > jump_s
        if jumps.sum() > max(1, _MAX_JUMP_SHARE * len(steps_s)) or steps_s[~jumps].sum() < 1e-9:
            continue
        step_s = steps_s[~jumps].mean()
        missing = np.where(jumps, np.rint(np.minimum(steps_s / step_s, 1e15)) - 1, 0).astype(np.int64)
        samples = np.concatenate([[0], np.cumsum(missing + 1.0)])
        step_s = (times_s[-1] - times_s[0]) / samples[-1]
        error_s = float(np.abs(times_s - times_s[0] - samples * step_s).max())
        if error_s <= max(step_s / 2, rounding_s) + noise_s:
            uncertainty = (2 * error_s + noise_s) / (times_s[-1] - times_s[0])
            return _roundest(1 / step_s, uncertainty), uncertainty, missing
    return None


def _find_rounding(times_s: Floats, noise_s: float) -> float:
    """The last decimal place that the times use; 0 if it is under a microsecond."""
    for place_s in (1e-3, 1e-4, 1e-5, 1e-6):
        if np.abs(times_s / place_s - np.rint(times_s / place_s)).max() * place_s <= noise_s + 1e-12:
            return place_s
    return 0.0


def _roundest(rate_hz: float, uncertainty: float) -> float:
    rounded = (round(float(rate_hz), decimals) for decimals in range(7))
    return next((near for near in rounded if near and abs(near - rate_hz) <= rate_hz * uncertainty), float(rate_hz))

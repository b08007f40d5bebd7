"""An XDF stream's time stamps: on the recording computer's clock, and as a rate with gaps."""

from itertools import pairwise

import numpy as np

from acquisition.files.stamps import GapFinder
from torsomap_core.arrays import Floats

RESET_S = 1.0  # no delivery and no error of a clock offset moves a time back by this much
_RATE_TOLERANCE = 0.01  # a crystal is far closer; beyond this, durations are wrong by a millisecond a QRS
_EDGE_S = 0.5  # the first and last stamps may each be a chunk off
_MANY_GAPS = 20


def to_recorder_clock(times_s: Floats, offsets: list[tuple[float, float]]) -> Floats:
    """``offsets`` are pairs of a time on the stream's clock and what to add to it, in the file's order.

    A sender that restarts has a new clock, so each stretch of stamps takes the offsets of its own epoch.
    """
    known = np.reshape([pair for pair in offsets if abs(pair[0]) + abs(pair[1]) < 1e15] or [(0.0, 0.0)], (-1, 2))
    steps = np.diff(known, axis=0)
    epochs = np.split(known, np.flatnonzero((steps[:, 0] < -RESET_S) | (np.abs(steps[:, 1]) > RESET_S)) + 1)
    first_s, last_s = np.array([(epoch[:, 0].min(), epoch[:, 0].max()) for epoch in epochs]).T
    synced_s, current = times_s.copy(), 0
    for start, stop in pairwise([0, *(np.flatnonzero(np.abs(np.diff(times_s)) > RESET_S) + 1), len(times_s)]):
        current = min(current + bool(start and times_s[start] < times_s[start - 1]), len(epochs) - 1)
        middle_s = times_s[(start + stop) // 2]
        current += int(np.maximum(first_s - middle_s, middle_s - last_s).clip(0)[current:].argmin())
        epoch = epochs[current]
        synced_s[start:stop] += np.interp(times_s[start:stop], *epoch[epoch[:, 0].argsort()].T)
    return synced_s


def find_gaps(times_s: Floats, rate_hz: float) -> dict[int, int]:
    """Samples lost before each stored sample that follows a loss."""
    finder, gaps, at = GapFinder(rate_hz), {}, 0
    for run in finder.push(times_s) + finder.flush():
        if run.n_lost:
            gaps[at] = run.n_lost
        at += run.n_samples
    return gaps


def stamped_rate_hz(times_s: Floats, nominal_hz: float) -> float:
    """The rate that the stamps show, or ``nominal_hz`` if they agree with it."""
    steps_s = np.diff(times_s)
    gaps = find_gaps(times_s, nominal_hz)
    lengths = np.diff(list(gaps))
    if len(gaps) >= _MANY_GAPS and np.mean(lengths == np.median(lengths)) > 0.9 and lengths.sum() > len(times_s) / 2:
        gaps = {at: n for at, n in gaps.items() if n > 2 * np.median(list(gaps.values()))}  # no loss is so regular
    n_lost = sum(gaps.values())
    duration_s = float(steps_s[steps_s > -RESET_S].sum()) - n_lost / nominal_hz
    expected_s = len(steps_s) / nominal_hz
    if duration_s < _EDGE_S or abs(duration_s - expected_s) <= max(_RATE_TOLERANCE * expected_s, _EDGE_S):
        return nominal_hz
    return float(f"{len(steps_s) / duration_s:.4g}")

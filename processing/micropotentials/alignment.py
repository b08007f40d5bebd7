"""Cuts a stretch out of a beat at a fraction of a sample, and smooths along time."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from torsomap_core.arrays import Floats

_TAPS = range(-2, 4)  # Lagrange interpolation of this order is within 1 % up to a fifth of the rate


def covers(n_samples: int, first: float, length: int) -> bool:
    """Whether ``stretch`` can give these columns without reaching past an end."""
    return math.floor(first) + _TAPS[0] >= 0 and math.floor(first) + _TAPS[-1] + length <= n_samples


def stretch(rows: Floats, first: float, length: int) -> Floats:
    """``length`` columns of ``(n, n_samples)`` rows from column ``first``, as float32. The rows' ends are mirrored."""
    whole, fraction = math.floor(first), float(first % 1)
    before, after = max(-whole - _TAPS[0], 0), max(whole + _TAPS[-1] + length - rows.shape[1], 0)
    if before or after:
        rows = np.pad(rows, ((0, 0), (before, after)), mode="reflect")
    cut = np.zeros((len(rows), length), dtype=np.float32)
    for tap in _TAPS:
        gain = math.prod((fraction - other) / (tap - other) for other in _TAPS if other != tap)
        cut += gain * rows[:, before + whole + tap : before + whole + tap + length]
    return cut


def smoothed(values: Floats, n_columns: int) -> Floats:
    """The centred running mean along the last axis."""
    return np.asarray(uniform_filter1d(values, n_columns | 1, axis=-1))

"""Cuts a stretch out of a beat at a fraction of a sample, and smooths and correlates along time."""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from torsomap_core.arrays import Floats

_TAPS = range(-2, 4)  # Lagrange interpolation of this order is within 1 % up to a fifth of the rate
REACH = -_TAPS[0]  # columns that are read before a stretch
_POWERS = np.arange(len(_TAPS))
_POWERS_TO_GAINS = np.linalg.inv(np.vander(_TAPS, increasing=True))


def covers(n_samples: int, first: float, length: int) -> bool:
    """Whether ``stretch`` can give these columns without reaching past an end."""
    return math.floor(first) + _TAPS[0] >= 0 and math.floor(first) + _TAPS[-1] + length <= n_samples


def stretch(rows: Floats, first: float, length: int) -> Floats:
    """``length`` columns of ``(n, n_samples)`` rows from column ``first``, as float32. The rows' ends are mirrored."""
    start, n_samples = math.floor(first) + _TAPS[0], rows.shape[1]
    stop, fraction = start + length + len(_TAPS) - 1, float(first % 1)
    if start >= 0 and stop <= n_samples:
        read = np.ascontiguousarray(rows[:, start:stop], np.float32)
    else:
        period = max(2 * n_samples - 2, 1)
        columns = np.arange(start, stop) % period
        read = rows.take(np.minimum(columns, period - columns), axis=1).astype(np.float32, copy=False)
    gains = fraction**_POWERS @ _POWERS_TO_GAINS
    # One pass over all rows end to end; the columns where two rows meet are dropped.
    cut = np.correlate(read.ravel(), gains.astype(np.float32), "full")[len(_TAPS) - 1 :]
    return cut.reshape(read.shape)[:, :length]


def smoothed(values: Floats, n_columns: int, *, trailing: bool = False) -> Floats:
    """The running mean along the last axis, over an odd number of columns round each or, if ``trailing``, up to it."""
    means, size = np.empty(values.shape, values.dtype), n_columns | 1
    uniform_filter1d(values, size, output=means, origin=size // 2 * trailing)
    return means


def along_diagonals(products: Floats) -> Floats:
    """``(n_beats, width, n)`` to ``(n_beats, n - width + 1)``: the sum over a waveform's columns at each delay."""
    n_beats, width, n = products.shape
    beat_step, row_step, step = products.strides
    skewed = np.ndarray(
        (n_beats, width, n - width + 1), products.dtype, products, 0, (beat_step, row_step + step, step)
    )
    return np.asarray(np.ones(width, products.dtype) @ skewed)

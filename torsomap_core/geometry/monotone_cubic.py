"""Fritsch and Butland's monotone cubic, as SciPy's ``PchipInterpolator``, which is slow to load for one small table."""

import numpy as np
from numpy.typing import ArrayLike

from torsomap_core.arrays import Floats


class MonotoneCubic:
    """Through ``(n, n_curves)`` values at ``(n,)`` rising knots, with no overshoot between them."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self._knots = knots
        steps = np.diff(knots)[:, None]
        chords = np.diff(values, axis=0) / steps
        before, after = 2 * steps[1:] + steps[:-1], steps[1:] + 2 * steps[:-1]
        product = chords[:-1] * chords[1:]
        inner = np.zeros_like(product)
        np.divide((before + after) * product, before * chords[1:] + after * chords[:-1], out=inner, where=product > 0)
        slopes = np.vstack([_end_slope(steps, chords), inner, _end_slope(steps[::-1], chords[::-1])])
        cubic = (slopes[:-1] + slopes[1:] - 2 * chords) / steps**2
        self._coefficients = np.stack([cubic, (chords - slopes[:-1]) / steps - cubic * steps, slopes[:-1], values[:-1]])

    def __call__(self, places: ArrayLike) -> Floats:
        """``(..., n_curves)`` for places of any shape."""
        piece = np.searchsorted(self._knots[1:-1], places, side="right")
        along = np.asarray(np.asarray(places) - self._knots[piece])[..., None]
        cubic, square, linear, constant = self._coefficients.take(piece, axis=1)
        return np.asarray(((cubic * along + square) * along + linear) * along + constant)


def _end_slope(steps: Floats, chords: Floats) -> Floats:
    """That of the parabola through three knots, held to what keeps the first piece monotone."""
    slope = ((2 * steps[0] + steps[1]) * chords[0] - steps[0] * chords[1]) / (steps[0] + steps[1])
    return np.asarray(np.clip(slope, np.minimum(3 * chords[0], 0), np.maximum(3 * chords[0], 0)))

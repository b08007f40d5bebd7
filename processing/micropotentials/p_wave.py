"""Recognises a P wave after the QRS: it follows many extrasystoles, and has microvolts in the band as well."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.micropotentials.evidence import FAINT_ENERGY, shrinkage
from processing.micropotentials.spatial_filter import SpatialFilter
from processing.micropotentials.windows import QUIET_BEFORE_QRS_MS, WINDOW_MS, BandBeat, cosines
from torsomap_core.arrays import Floats

_END_BEFORE_QRS_MS = 20
_MEMORY_BEATS = 16
_SOME_SHARE, _MOST_SHARE = 0.4, 0.75


class PWaveTemplate:
    """The running mean of the filtered stretch before the dominant QRS."""

    def __init__(self) -> None:
        self._mean_uv: Floats = np.zeros((0, 0), dtype=np.float32)
        self._n_beats = 0

    def add(self, beat: BandBeat) -> None:
        start, stop = (beat.qrs.start - beat.columns(ms) for ms in (QUIET_BEFORE_QRS_MS, _END_BEFORE_QRS_MS))
        if start < 0:
            return
        if not self._n_beats:
            self._mean_uv = np.zeros((len(beat.used), stop - start), dtype=np.float32)
        self._n_beats = min(self._n_beats + 1, _MEMORY_BEATS)
        self._mean_uv[beat.used] += (beat.band_uv[:, start:stop] - self._mean_uv[beat.used]) / self._n_beats

    def explains(
        self, beat: BandBeat, spatial: SpatialFilter, spectrum: Floats, noise: float, needed_ratio: float
    ) -> bool:
        """Whether taking some part of the template, at its own size, from a window's spectrum leaves little of it."""
        if not self._n_beats:
            return False
        shares = shrinkage(spatial.prior, FAINT_ENERGY)
        width = beat.columns(WINDOW_MS)
        parts = sliding_window_view(spatial.weights @ self._mean_uv[beat.used], width, axis=1).copy() @ cosines(width)
        overlaps = (parts @ spectrum[:, :, None].astype(np.float32))[..., 0]
        gains = shares @ (2 * overlaps - np.square(parts) @ np.ones(parts.shape[2], np.float32))
        activity = shares @ np.sum(spectrum**2, axis=1) - shares.sum() * noise
        too_little = (needed_ratio - 1) * noise
        needed = np.clip(activity - too_little, _SOME_SHARE * activity, _MOST_SHARE * activity)
        return bool(gains.max() > needed > 0)

"""Recognises a P wave after the QRS: it follows many extrasystoles, and has microvolts in the band as well."""

import numpy as np

from processing.micropotentials.alignment import along_diagonals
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
        rows = slice(None) if beat.used.all() else beat.used
        self._mean_uv[rows] += (beat.band_uv[:, start:stop] - self._mean_uv[rows]) / self._n_beats

    def explains(
        self, beat: BandBeat, spatial: SpatialFilter, spectrum: Floats, noise: float, needed_ratio: float
    ) -> bool:
        """Whether taking some part of the template, at its own size, from a window's spectrum leaves little of it."""
        if not self._n_beats:
            return False
        shares = shrinkage(spatial.prior, FAINT_ENERGY)
        width = beat.columns(WINDOW_MS)
        activity = shares @ np.sum(spectrum**2, axis=1) - shares.sum() * noise
        too_little = (needed_ratio - 1) * noise
        needed = min(max(activity - too_little, _SOME_SHARE * activity), _MOST_SHARE * activity)
        channels = spatial.weights @ self._mean_uv[beat.used]
        waveforms = (shares[:, None] * spectrum).astype(np.float32) @ cosines(width).T
        overlaps = 2 * along_diagonals((waveforms.T @ channels)[None])[0]
        starts = np.flatnonzero(overlaps > needed)  # a part gains its overlap less its own energy
        if needed <= 0 or not len(starts):
            return False
        parts = channels[:, starts[:, None] + np.arange(width)] @ cosines(width)
        return bool((overlaps[starts] - shares @ np.sum(parts**2, axis=2)).max() > needed)

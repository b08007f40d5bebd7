"""The incremental SVD of a stream's beats, with the noise that its rank is held against."""

from functools import lru_cache

import numpy as np

from processing.subspace.incremental import IncrementalSvd
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.components import Components
from torsomap_core.frames.stream import StreamInfo

_BEFORE_QRS_MS, _AFTER_QRS_MS = 30, 80
_NOISE_MS = 60
_NOISE_TREND_DEGREE = 2
_N_SHOWN = 12


def systole(beat: Beat, info: StreamInfo) -> slice:
    """The columns of a beat that are decomposed: the QRS, and the stretch in which late potentials lie."""
    start = round(beat.qrs_onset_sample) - beat.first_sample - info.samples_in(_BEFORE_QRS_MS)
    stop = round(beat.qrs_offset_sample) - beat.first_sample + info.samples_in(_AFTER_QRS_MS)
    return slice(max(start, 0), min(stop, beat.potentials_uv.shape[1]))


@lru_cache(maxsize=4)
def _trends(n_samples: int) -> Floats:
    return np.linalg.qr(np.vander(np.linspace(-1, 1, n_samples), _NOISE_TREND_DEGREE + 1))[0]


def _noise_uv(rows_uv: Floats) -> float:
    """The RMS that is left of a short stretch of the ST segment once its trend is gone."""
    trends = _trends(rows_uv.shape[1])
    rest_uv = rows_uv - (rows_uv @ trends) @ trends.T
    return float(np.sqrt(np.sum(rest_uv**2) / len(rows_uv) / (len(trends) - trends.shape[1])))


class BeatSubspace:
    def __init__(self, info: StreamInfo, memory_beats: float) -> None:
        self._info = info
        self._svd = IncrementalSvd(info.is_electrode, memory_beats)
        self._latest: Beat | None = None

    def push(self, beat: Beat) -> None:
        """A flawed beat is passed over."""
        span, n_noise = systole(beat, self._info), self._info.samples_in(_NOISE_MS)
        noise_stop = min(span.stop + n_noise, beat.potentials_uv.shape[1])
        if beat.flaw or not beat.good.any() or noise_stop < n_noise:
            return
        noise_uv = _noise_uv(beat.potentials_uv[beat.good, noise_stop - n_noise : noise_stop])
        self._svd.update(beat.potentials_uv[:, span], beat.good, noise_uv)
        self._latest = beat

    def components(self) -> Components | None:
        if (beat := self._latest) is None:
            return None
        found, span = self._svd.decompose(), systole(beat, self._info)
        maps = found.maps[:, :_N_SHOWN].astype(np.float32)
        return Components(
            beat.index,
            beat.first_sample + span.start,
            found.singular_values_uv,
            found.noise_line_uv,
            found.signal_rank,
            maps,
            maps.T @ beat.potentials_uv[:, span],
        )

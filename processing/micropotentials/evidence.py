"""How far each window stands out of the noise round it, along the best map and along the map seen in earlier beats."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.spatial_filter import SpatialFilter
from processing.micropotentials.windows import STEP_MS, BandBeat
from torsomap_core.arrays import Floats

FAINT_ENERGY = 40.0  # of a source near the limit of detection, in units of the noise in one channel and frequency
_FLANK_TOLERANCE = 1.3  # a flank's variance is only known to about a fifth
_FLANK_CHANNELS = 3  # what the flank's level counts for, beside the window's own
_LEVEL_CAP = 3.0
_TAIL_WINDOWS = 4
_TAIL_FADE = 4.0
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays of two have the free map first and the learned map second.

    ``channels`` is ``(n_channels, n_columns)`` and ``spectra`` ``(n_windows, n_channels, n_frequencies)``. ``ratios``
    ``(n_windows, 2)`` is the power along each of ``directions`` ``(n_windows, 2, n_channels)`` over ``noise``, which
    is the variance of one channel there. Searched windows before ``first_clear`` hold the fading end of the QRS.
    """

    channels: Floats
    spectra: Floats
    directions: Floats
    noise: Floats
    ratios: Floats
    first_clear: int


def shrinkage(prior: Floats, energy: float) -> Floats:
    """The share of each channel that is signal, for a source of this energy."""
    return np.asarray(energy * prior / (1 + energy * prior))


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.sqrt(np.vecdot(vectors, vectors))[..., None], _TINY))


def weigh(beat: BandBeat, spatial: SpatialFilter, learned: Floats) -> Evidence:
    """``learned`` is a unit vector over the filter's channels."""
    channels = spatial.weights @ beat.band_uv
    spectra = beat.spectra(channels)
    n_channels = len(channels)
    shares = shrinkage(spatial.prior, FAINT_ENERGY).astype(np.float32)
    fields = _strongest_fields(spectra, shares)
    directions = np.empty((len(fields), 2, n_channels), np.float32)
    directions[:, 0], directions[:, 1] = unit(shares * fields), learned

    # along[i, j] is the power in window i along window j's free direction; the last column is the learned one's.
    by_frequency = spectra.transpose(2, 0, 1).reshape(-1, n_channels)
    projected = by_frequency @ np.concatenate([directions[:, 0], directions[:1, 1]]).T
    along = np.square(projected, out=projected).reshape(-1, len(fields), len(fields) + 1).sum(axis=0)
    flank_along = beat.flanks @ along * beat.has_flank[:, None]
    totals = np.einsum("icf,icf->i", spectra, spectra)
    flank_level = beat.flanks @ totals / n_channels
    level = (totals - along.diagonal() + _FLANK_CHANNELS * flank_level) / (n_channels - 1 + _FLANK_CHANNELS)
    level = np.minimum(np.maximum(level, _TINY), _LEVEL_CAP * flank_level + _TINY)
    noise = np.maximum(level[:, None], np.array([flank_along.diagonal(), flank_along[:, -1]]).T / _FLANK_TOLERANCE)
    powers = np.array([fields**2 @ shares, along[:, -1]]).T
    first_clear = _first_clear(beat, directions[:, 0], channels, noise[:, 0])
    return Evidence(channels, spectra, directions, noise, (powers / noise).astype(np.float64), first_clear)


def ratio_of(spectrum: Floats, beat: BandBeat, evidence: Evidence, shares: Floats) -> float:
    """The ratio along the free map for one more ``(n_channels, n_frequencies)`` window of this beat, near its QRS."""
    field = _strongest_fields(spectrum[None], shares)[0]
    direction = unit(shares * field)
    flank = beat.flanks[0] @ np.sum((direction @ evidence.spectra) ** 2, axis=1)
    level = (np.sum(spectrum**2) - np.sum((direction @ spectrum) ** 2)) / max(len(shares) - 1, 1)
    return float(field**2 @ shares / max(level, flank, _TINY))


def _strongest_fields(spectra: Floats, shares: Floats) -> Floats:
    """``(n_windows, n_channels)``: each window along its strongest waveform, with channels counted by ``shares``."""
    grams = spectra.swapaxes(1, 2) @ (spectra * shares[:, None])
    # Squaring all windows at once is several times quicker than an eigensolver for each.
    for _ in range(2):  # scaled twice only: a fourth power is still far from the limits of float32
        grams /= np.maximum(grams.trace(axis1=1, axis2=2), _TINY)[:, None, None]
        grams = grams @ grams
        grams = grams @ grams
    waveforms = unit(grams[np.arange(len(grams)), grams.diagonal(axis1=1, axis2=2).argmax(axis=1)])
    return np.asarray((spectra @ waveforms[..., None])[..., 0])


def _first_clear(beat: BandBeat, directions: Floats, channels: Floats, noise: Floats) -> int:
    """A normal QRS dies away within some 20 ms of its offset, whereas a late potential lasts."""
    step = beat.columns(STEP_MS)
    for window in range(_TAIL_WINDOWS):
        start = beat.starts[window]
        power = (directions[window] @ channels[:, max(start - step, 0) : start + 5 * step]) ** 2
        if power[: 2 * step].mean() < _TAIL_FADE * max(power[2 * step :].mean(), noise[window]):
            return window
    return _TAIL_WINDOWS

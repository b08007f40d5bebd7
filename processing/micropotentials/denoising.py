"""A Wiener filter for each channel and moment, from the energy that the channels hold round that moment."""

import numpy as np

from processing.micropotentials.alignment import smoothed
from processing.micropotentials.evidence import FAINT_ENERGY, shrinkage
from processing.micropotentials.recent_beats import Axis
from torsomap_core.arrays import Floats

_SMOOTHING_MS = 11  # half a period at the bottom of the band, so the power does not dip at zero crossings
_LONE_RATIO = 4.5  # noise in one channel, so smoothed, passes this power in under 1 moment of 1,000


def signal_to_noise(rows: Floats, noise: float, prior: Floats, axis: Axis, *, margin_sd: float) -> Floats:
    """The power of the signal in ``(n_channels, n_columns)`` rows over ``noise``, the variance of each.

    The energy of all channels, less ``margin_sd`` standard deviations of what noise gives, is shared out by ``prior``.
    """
    width = axis.columns(_SMOOTHING_MS)
    power = smoothed(rows * rows, width) / np.float32(noise)
    shares = shrinkage(prior, FAINT_ENERGY)
    chance = np.sqrt(2 * axis.per_dof / width * (shares @ shares))
    energy = np.maximum(shares @ power - shares.sum() - margin_sd * chance, 0) / (shares @ prior)
    # The pooled share may not exceed by much what a channel holds: a strong signal is not spread as a faint one is.
    pooled = np.minimum(np.outer(prior, energy), 2 * power)
    return np.maximum(pooled, power - _LONE_RATIO).astype(np.float32)


def denoised(rows: Floats, noise: float, prior: Floats, axis: Axis, *, margin_sd: float = 1.0) -> Floats:
    ratios = signal_to_noise(rows, noise, prior, axis, margin_sd=margin_sd)
    return np.asarray(rows * (ratios / (1 + ratios)))

"""A family's usual beat, and how far breathing and the heart rate take a beat from it."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.alignment import smoothed
from processing.micropotentials.denoising import denoised
from processing.micropotentials.evidence import FAINT_ENERGY, shrinkage
from processing.micropotentials.recent_beats import Axis
from processing.micropotentials.variation import Variation
from torsomap_core.arrays import Flags, Floats

WINDOW_MS = 30
SEARCH_END_MS = 60  # after the QRS offset, for a window's middle
_SEARCH_START_MS = 10  # after the QRS onset
_QUIET_MS = 75  # after the QRS offset
_STRONG_SHARE = 0.1  # of the peak power: the main part of the QRS
# In healthy people, what the fit leaves is at most about this share of the usual beat's local power,
_VARYING_SHARE = 0.15
_VARYING_OVER_TYPICAL = 3.0  # and this many times what it leaves in the main part of the QRS
_WHOLE_OVER_EARLY = 1.5  # at most: a late potential, which spares the early QRS, must not raise its own allowance
_DEPARTS_SD = 5.5  # steady noise passes this in some window of about 1 beat in 1,000
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Residuals:
    """Beats less the usual one and its fitted changes; ``rows`` and ``trust`` are ``(n_beats, n_channels, n_columns)``.

    ``noise`` ``(n_beats,)`` is each beat's variance in the ST segment. ``trust`` is the share of a value's variance
    that is this noise, rather than the heart's ordinary variation. ``excess`` ``(n_beats, n_columns)`` is the energy
    round each column over the least that counts as a departure, and 0 where none is searched for.
    """

    rows: Floats
    noise: Floats
    trust: Floats
    excess: Floats


class UsualBeat:
    """The mean of ``(n_beats, n_channels, n_columns)`` bodies, in the channels of a spatial filter.

    Only the ``plain`` ones, two or more, make it. ``kept`` holds the residuals of all.
    """

    def __init__(self, kept: Floats, plain: Flags, prior: Floats, axis: Axis) -> None:
        bodies = kept if plain.all() else kept[plain]
        self.prior, self.axis = prior, axis
        self.shares = shrinkage(prior, FAINT_ENERGY).astype(np.float32)
        self.quiet = slice(axis.offset + axis.columns(_QUIET_MS), None)
        self.searched = slice(axis.onset + axis.columns(_SEARCH_START_MS), axis.offset + axis.columns(SEARCH_END_MS))
        n_dof = axis.columns(WINDOW_MS) / axis.per_dof
        self.least_energy = float(_DEPARTS_SD * np.sqrt(2 * n_dof * (self.shares @ self.shares)))

        precisions = 1 / self._noise(self.shares @ bodies[..., self.quiet] ** 2)
        self.weights = (precisions / precisions.sum()).astype(np.float32)
        self.mean = np.tensordot(self.weights, bodies, 1)
        self.mean_noise = float(1 / precisions.sum())
        self.beat_noise = len(bodies) * self.mean_noise
        self.clean = denoised(self.mean, self.mean_noise, prior, axis)
        differences = kept - self.mean
        self.variation = Variation(
            self.clean, differences if plain.all() else differences[plain], self.beat_noise, axis
        )

        power = smoothed(self.clean**2, axis.columns(WINDOW_MS / 2))
        total = power.sum(axis=0)
        self._strong = np.flatnonzero(total >= _STRONG_SHARE * total.max())
        self._ceiling = (_VARYING_SHARE * (power + np.outer(prior, total)) / 2).astype(np.float32)
        rows, weights = self.variation.unexplained(differences), np.zeros(len(kept), np.float32)
        squares, weights[plain] = rows * rows, self.weights
        left = np.tensordot(weights, squares, 1)
        typical = _row_medians(smoothed(left[:, self._strong], axis.columns(WINDOW_MS / 2)))
        self._varying = np.maximum(typical - left[:, self.quiet].mean(axis=1), 0) * len(bodies) / (len(bodies) - 1)
        self.kept = self._weighed(rows, squares)

    def residuals(self, bodies: Floats) -> Residuals:
        rows = self.variation.unexplained(bodies - self.mean)
        return self._weighed(rows, rows * rows)

    def _weighed(self, rows: Floats, power: Floats) -> Residuals:
        """It spends ``power``, the squares of ``rows``."""
        pooled = self.shares @ power
        noise = self._noise(pooled[:, self.quiet])
        # A beat at the end of a deep breath differs more all through its QRS, and is allowed more everywhere.
        course = smoothed(pooled[:, self._strong], self.axis.columns(WINDOW_MS / 2))
        early = _row_medians(course[:, : (course.shape[1] + 1) // 2])
        own = np.minimum(_row_medians(course), _WHOLE_OVER_EARLY * early)
        own /= self.shares @ self._varying + self.shares.sum() * noise
        varying = np.maximum(own, 1)[:, None] * (self._varying + noise[:, None]) - noise[:, None]
        # Variation far under the noise is mostly the error of its own estimate, and is not enlarged.
        varying *= 1 + (_VARYING_OVER_TYPICAL - 1) * varying / (varying + noise[:, None])
        trust = np.minimum(self._ceiling, varying[..., None])
        trust += noise[:, None, None]
        np.divide(noise[:, None, None], trust, out=trust)
        width = self.axis.columns(WINDOW_MS)
        level = smoothed(self.shares @ np.multiply(power, trust, out=power), width) / noise[:, None]
        excess = np.zeros_like(level)
        excess[:, self.searched] = (level[:, self.searched] - self.shares.sum()) * width / self.axis.per_dof
        return Residuals(rows, noise, trust, excess / self.least_energy)

    def _noise(self, power: Floats) -> Floats:
        """Each beat's variance, from its ``(n_beats, n)`` power in the ST segment, pooled by ``shares``."""
        return np.asarray(np.maximum(power.mean(axis=1) / self.shares.sum(), _TINY), dtype=np.float32)


def _row_medians(rows: Floats) -> Floats:
    """On short rows several times quicker than ``numpy.median``."""
    ranked, n = np.sort(rows, axis=1), rows.shape[1]
    return np.asarray((ranked[:, (n - 1) // 2] + ranked[:, n // 2]) / 2)

"""The map of the activity that earlier beats of one family showed after their QRS."""

import numpy as np

from processing.micropotentials.evidence import shrinkage, unit
from processing.subspace.gram import leading_eigenvectors
from torsomap_core.arrays import Floats

_MEMORY_BEATS = 100
_LARGEST_RATIO = 6.0  # a stronger beat is scaled down to this, so that one artefact cannot take over
_EVEN_ODDS_SCORE = 1.0


class LearnedMap:
    """Kept as products between the channels of the spatial filter, less those that noise gives."""

    def __init__(self, prior: Floats) -> None:
        self._excess: Floats = np.zeros((len(prior), len(prior)))
        self._variance = 0.0
        self.direction: Floats = np.eye(len(prior))[0]

    def learn(self, spectrum: Floats, prior: Floats, *, ratio: float, score: float) -> None:
        """Add a beat's best window: ``(n_channels, n_frequencies)``, scaled to noise of unit variance."""
        weight = 1 / (1 + 10 ** (_EVEN_ODDS_SCORE - score)) * min(1.0, _LARGEST_RATIO / max(ratio, 1.0))
        keep = 1 - 1 / _MEMORY_BEATS
        self._excess = keep * self._excess + weight * (spectrum @ spectrum.T - np.eye(len(prior)))
        self._variance = keep**2 * self._variance + weight**2 / spectrum.shape[1]
        self._aim(prior)

    def carry(self, matrix: Floats, prior: Floats) -> None:
        """Move to the channels of a new filter."""
        self._excess = matrix @ self._excess @ matrix.T
        self._aim(prior)

    def _aim(self, prior: Floats) -> None:
        strength = max(float(prior @ np.diag(self._excess) / (prior @ prior)), 0.0)
        roots = np.sqrt(shrinkage(prior, 20 + strength**2 / max(self._variance, 1e-9) / 4))
        self.direction = unit(roots * leading_eigenvectors(roots[:, None] * self._excess * roots, 1)[1][:, 0])

"""What the quiet stretches of recent beats teach: the spatial filter, and the scores that noise alone reaches."""

import numpy as np

from processing.micropotentials.band import INDEPENDENT_HZ
from processing.micropotentials.calibration import Calibration, ShamSearches
from processing.micropotentials.evidence import Evidence
from processing.micropotentials.sources import HeartSites, misses_the_qrs, qrs_examples
from processing.micropotentials.spatial_filter import SpatialFilter, design_filter
from processing.micropotentials.windows import BandBeat
from processing.subspace.gram import LeadGram
from torsomap_core.arrays import Flags, Floats
from torsomap_core.settings.micropotentials import MicropotentialSettings

SILENT_UV = 0.05  # quieter than any amplifier: the signal was made, or smoothed
_LEARNED_WEIGHT = 0.8  # of the map that earlier beats showed, in the score: a scar stays in its place
_MEMORY_BEATS = 60
_REFRESH_BEATS = 8  # at first every beat, and three times this once the memory is full
_MOST_CHANGED_SHARE = 0.34  # past this share of leads come or gone, what was learned no longer holds
_INTERFERENCE_WEIGHT = 8  # one sighting then keeps as large a one under the threshold for about the whole memory


class NoiseModel:
    """``spatial`` and ``calibration`` are None until enough has been learned."""

    def __init__(self, is_electrode: Flags, sites: HeartSites | None, settings: MicropotentialSettings) -> None:
        self.spatial: SpatialFilter | None = None
        self.calibration: Calibration | None = None
        self.layout_in_doubt = False
        self._sites = sites
        self._gram = LeadGram(is_electrode)
        self._quiet_s = 0.0
        self._shams = ShamSearches(settings.false_alarm_rate, _LEARNED_WEIGHT * settings.learn_map)
        self._n_learned = 0

    def suits(self, used: Flags) -> bool:
        return bool(np.count_nonzero(used != self._gram.good) <= _MOST_CHANGED_SHARE * used.sum())

    def follow(self, band: BandBeat) -> None:
        """Move to the leads that this beat uses."""
        if (band.used != self._gram.good).any():
            self._gram.follow(band.used, band.quiet_uv / _typical_uv(band))
            if self._n_learned:
                self._redesign(band)

    def learn(self, band: BandBeat, evidence: Evidence | None, interference_uv: Floats | None) -> None:
        """Take in a beat's quiet stretches, and the ``(n_used,)`` map of any activity found not to be the heart's."""
        if evidence is not None:
            self._shams.add(evidence.ratios[band.shams])
        keep, n_quiet = 1 - 1 / _MEMORY_BEATS, band.quiet_uv.shape[1]
        self._gram.add(band.quiet_uv / _typical_uv(band), keep=keep)
        if interference_uv is not None:
            self._gram.add(
                interference_uv[:, None] * np.sqrt(_INTERFERENCE_WEIGHT * n_quiet) / _typical_uv(band), keep=1
            )
        self._quiet_s = keep * self._quiet_s + n_quiet / band.rate_hz
        self._n_learned += 1
        period = (
            1 if self._n_learned < 2 * _REFRESH_BEATS else _REFRESH_BEATS * (1 + 2 * (self._n_learned > _MEMORY_BEATS))
        )
        if self._n_learned % period == 0 or self.calibration is None or interference_uv is not None:
            self._redesign(band)
            self.calibration = self._shams.calibrate()

    def _redesign(self, band: BandBeat) -> None:
        n_samples = self._quiet_s * INDEPENDENT_HZ
        placed = None if self._sites is None else design_filter(self._gram, n_samples, self._sites.examples(band.used))
        self.layout_in_doubt = placed is not None and misses_the_qrs(placed, band)
        if placed is None or self.layout_in_doubt:
            self.spatial = design_filter(self._gram, n_samples, qrs_examples(band))
        else:
            self.spatial = placed


def _typical_uv(band: BandBeat) -> float:
    """The median lead's noise. Each beat is divided by it, so that a noisy beat counts no more than another."""
    return max(float(np.sort(band.lead_noise_uv)[len(band.lead_noise_uv) // 2]), SILENT_UV)

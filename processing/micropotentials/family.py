"""What the earlier beats of one family have taught, and one new beat set against it."""

import numpy as np

from processing.micropotentials import beat_figures
from processing.micropotentials.beat_figures import Curve, to_curve
from processing.micropotentials.breathing import Breathing, start_columns
from processing.micropotentials.learned_map import LearnedMap
from processing.micropotentials.patterns import Pattern
from processing.micropotentials.recent_beats import HEAD_MS, RecentBeats, Segment
from processing.micropotentials.sorting import sort_beats
from processing.micropotentials.spatial_filter import SpatialFilter
from processing.micropotentials.usual_beat import Residuals, UsualBeat
from processing.micropotentials.windows import BandBeat
from processing.subspace.gram import rereference
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import QrsFigures

FEWEST_BEATS = 5  # to judge a beat by the usual one; two serve as a prior for its figures
_EAGER_BEATS = 16  # until then every beat changes the usual one enough to find it anew
_STALE_BEATS = 24  # half of those kept
_SURPRISED_BEATS = 2  # after a departure that nothing explains, which may be the start of one


class Family:
    """``usual`` is None until two beats have been added. ``learned`` is the map of activity after the QRS."""

    def __init__(self, beat: Beat, band: BandBeat, spatial: SpatialFilter, is_electrode: Flags) -> None:
        self.recent = RecentBeats(beat, band, is_electrode)
        self.learned = LearnedMap(spatial.prior)
        self.usual: UsualBeat | None = None
        self.patterns: list[Pattern] = []
        self._is_electrode = is_electrode
        self._spatial = spatial
        self._weights = self._lead_weights()
        self._mean_uv: Floats | None = None
        self._clean: Curve | None = None
        self._usual_figures: QrsFigures | None = None
        self._n_regrouped = 0
        self._patience = _SURPRISED_BEATS

    @property
    def is_known(self) -> bool:
        return self.usual is not None and self.recent.n_added >= FEWEST_BEATS

    def follow(self, spatial: SpatialFilter, segment: Segment) -> None:
        """Move to the channels of this filter, for a beat like ``segment``."""
        self.recent.meet(segment)
        if spatial is not self._spatial:
            self.learned.carry(spatial.carrying(self._spatial), spatial.prior)
            self._spatial = spatial
            self._weights = self._lead_weights()
            self._regroup(segment)

    def add(self, segment: Segment, spatial: SpatialFilter, *, surprised: bool) -> None:
        self.recent.add(segment)
        n_added = self.recent.n_added
        if spatial is not self._spatial and (spatial.used == self._spatial.used).all():
            self.follow(spatial, segment)
        elif n_added <= _EAGER_BEATS or n_added - self._n_regrouped >= (self._patience if surprised else _STALE_BEATS):
            self._regroup(segment)

    def residuals(self, segment: Segment) -> Residuals | None:
        if self.usual is None:
            return None
        return self.usual.residuals(self._weights @ segment.rows_uv[None, :-3, : segment.axis.length])

    def leads_uv(self, segment: Segment, channels: Floats) -> Floats:
        """``(n_used, n_columns)``: a residual given in channels, with what they miss of its leads put back."""
        rows_uv = segment.rows_uv if self._mean_uv is None else segment.rows_uv - self._mean_uv
        body_uv = rows_uv[:-3, : segment.axis.length]
        return np.asarray(body_uv[self._spatial.used] + self._spatial.patterns @ (channels - self._weights @ body_uv))

    def usual_figures(self, segment: Segment, to_xyz: Floats, step: int) -> QrsFigures | None:
        """Those of the usual beat, whose uncertainties mean nothing. ``to_xyz`` is ``(3, n_leads)``."""
        usual = self._usual_curve(segment, to_xyz)
        if usual is not None and self._usual_figures is None:
            self._usual_figures = beat_figures.measure(usual.to_xyz @ usual.rows, np.zeros(1), 0, 0, segment, step)
        return self._usual_figures

    def figures(
        self, segment: Segment, to_xyz: Floats, step: int, extra: Floats | None = None, *, has_late: bool = False
    ) -> tuple[QrsFigures | None, Floats]:
        """This beat's, and the ``(n_channels, n_columns)`` estimate of its body. ``extra`` is a departure in it."""
        prior, axis = self._spatial.prior, segment.axis
        own, usual = self._curve(segment.rows_uv, segment, to_xyz), self._usual_curve(segment, to_xyz)
        rows, doubtful = beat_figures.estimate(own, usual, extra, prior, axis, has_late=has_late)
        n_prior = 0 if self.usual is None else len(self.usual.weights)
        noise_uv = beat_figures.noise_left_uv(own, prior, axis)
        figures = beat_figures.measure(own.to_xyz @ rows, own.to_xyz @ doubtful, noise_uv, n_prior, segment, step)
        return figures, rows[:-3, own.lead_in :]

    def _usual_curve(self, segment: Segment, to_xyz: Floats) -> Curve | None:
        if self._clean is None and self._mean_uv is not None:
            curve = self._curve(self._mean_uv, segment, to_xyz)
            self._clean = beat_figures.without_noise(curve, self._spatial.prior, segment.axis)
        return self._clean

    def _curve(self, rows_uv: Floats, segment: Segment, to_xyz: Floats) -> Curve:
        return to_curve(rows_uv, segment.axis, self._spatial, self._weights, to_xyz)

    def _lead_weights(self) -> Floats:
        """``(n_channels, n_leads)``, blind to the reference, which changes as electrodes go bad and return."""
        spatial = self._spatial
        weights = np.zeros((len(spatial.weights), len(spatial.used)), dtype=np.float32)
        weights[:, spatial.used] = rereference(spatial.weights.T, self._is_electrode[spatial.used]).T
        return weights

    def _regroup(self, segment: Segment) -> None:
        rows_uv, self._n_regrouped = self.recent.rows_uv, self.recent.n_added
        if len(rows_uv) < 2:
            return
        axis = segment.axis
        bodies = self._weights @ rows_uv[:, :-3, : axis.length]
        onset = axis.length + axis.columns(HEAD_MS)
        breathing = Breathing(self._weights @ rows_uv[:, :-3, onset : onset + start_columns(axis)])
        self.usual, plain, self.patterns = sort_beats(bodies, self.recent.ages, breathing, self._spatial.prior, axis)
        # Where many kept beats already fit no pattern, two more will hardly make one: wait for half as many again.
        n_unexplained = np.count_nonzero(~plain) - sum(len(pattern.members) for pattern in self.patterns)
        self._patience = min(max(int(n_unexplained) // 2, _SURPRISED_BEATS), _STALE_BEATS)
        weights = np.zeros(len(plain), dtype=np.float32)
        weights[plain] = self.usual.weights
        self._mean_uv = np.tensordot(weights, rows_uv, 1)
        self._clean = self._usual_figures = None

"""The late-potential estimate of one beat, from all its leads at once."""

from dataclasses import dataclass, replace

import numpy as np

from processing.micropotentials.calibration import Calibration, ShamSearches
from processing.micropotentials.description import describe, detectable_uv, lone_lead
from processing.micropotentials.evidence import Evidence, weigh
from processing.micropotentials.learned_map import LearnedMap
from processing.micropotentials.p_wave import PWaveTemplate
from processing.micropotentials.sources import FEWEST_ELECTRODES, HeartSites, misses_the_qrs, qrs_examples
from processing.micropotentials.spatial_filter import SpatialFilter, design_filter
from processing.micropotentials.windows import N_SEARCHED, BandBeat, cut_beat
from processing.subspace.gram import LeadGram
from torsomap_core.arrays import Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import LatePotential, Verdict
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.micropotentials import MicropotentialSettings

LOWEST_RATE_HZ = 500
FEWEST_LEADS = 3
_LEARNED_WEIGHT = 0.8
_NOISE_MEMORY_BEATS = 60
_INDEPENDENT_SAMPLES_PER_S = 420  # twice the band's width
_REFRESH_BEATS = 8
_MOST_CHANGED_SHARE = 0.34  # past this share of leads come or gone, what was learned no longer holds
_SILENT_UV = 0.05
_LARGEST_UV = 300
_DOUBTFUL_RATIO = 1.5  # over the size that would have shown; the estimate from noise alone stays under this


@dataclass(frozen=True, eq=False)
class _Lesson:
    """What a judged beat leaves to learn from."""

    family: int
    band: BandBeat
    evidence: Evidence | None = None
    window: int | None = None
    score: float = 0.0


class LateDetector:
    """Call ``judge`` and then ``learn`` for each beat: a beat is judged only by what came before it."""

    def __init__(self, info: StreamInfo, settings: MicropotentialSettings) -> None:
        if info.rate_hz < LOWEST_RATE_HZ:
            raise UnavailableError(f"needs {LOWEST_RATE_HZ} Hz or more; this stream has {info.rate_hz:g} Hz")
        if info.n_leads < FEWEST_LEADS:
            raise UnavailableError(f"needs {FEWEST_LEADS} leads or more; this stream has {info.n_leads}")
        self._info, self._settings = info, settings
        self._usable = np.ones(info.n_leads, dtype=bool)
        self._sites: HeartSites | None = None
        placed = info.is_placed & info.is_electrode
        if info.positions_mm is not None and placed.sum() >= FEWEST_ELECTRODES:
            self._usable, self._sites = placed, HeartSites(info.positions_mm, placed)
        self.layout_in_doubt = False
        self._p_wave = PWaveTemplate()
        self._lesson: _Lesson | None = None
        self._start_afresh()

    def _start_afresh(self) -> None:
        settings = self._settings
        self._noise = LeadGram(self._info.is_electrode)
        self._noise_s = 0.0
        self._shams = ShamSearches(settings.false_alarm_rate, _LEARNED_WEIGHT * settings.learn_map)
        self._spatial: SpatialFilter | None = None
        self._calibration: Calibration | None = None
        self._maps: dict[int, LearnedMap] = {}
        self._n_learned = 0

    @property
    def finds_sites(self) -> bool:
        return self._sites is not None

    def judge(self, beat: Beat) -> LatePotential:
        self._lesson = None
        if beat.new_family:
            self._maps.pop(beat.family, None)
        used = beat.good & self._usable
        if used.sum() < FEWEST_LEADS:
            return LatePotential(Verdict.INDETERMINATE, f"only {used.sum()} good leads; {FEWEST_LEADS} are needed")
        band = cut_beat(beat, used, self._info)
        if band is None:
            return LatePotential(Verdict.INDETERMINATE, beat.flaw or "the signal ends too soon after the QRS")
        noise_uv = float(np.sqrt(np.mean(band.lead_noise_uv**2)))
        if beat.flaw:
            return LatePotential(Verdict.INDETERMINATE, beat.flaw, noise_uv=noise_uv)
        if not noise_uv > _SILENT_UV:
            return LatePotential(
                Verdict.INDETERMINATE, "the signal has no noise to judge it against", noise_uv=noise_uv
            )
        return replace(self._search(band, beat.family), noise_uv=noise_uv)

    def _search(self, band: BandBeat, family: int) -> LatePotential:
        learning = LatePotential(Verdict.INDETERMINATE, "still learning the noise")
        self._lesson = _Lesson(family, band)
        if n_changed := np.count_nonzero(band.used != self._noise.good):
            if n_changed > _MOST_CHANGED_SHARE * band.used.sum():
                self._start_afresh()
            self._noise.follow(band.used, _scaled_noise(band))
            if self._n_learned:
                self._redesign(band)
        if (spatial := self._spatial) is None:
            return learning
        evidence = weigh(band, spatial, self._map_of(family, spatial).direction)
        self._lesson = _Lesson(family, band, evidence)
        if (calibration := self._calibration) is None:
            return learning

        ratios = evidence.ratios[evidence.first_clear : N_SEARCHED]
        score = float(calibration.score(ratios))
        odds = calibration.log_odds(ratios)
        window = evidence.first_clear + int(odds.max(axis=1).argmax())
        self._lesson = _Lesson(family, band, evidence, window, score)
        found = describe(band, spatial, evidence, window, calibration)
        smallest_uv = max(detectable_uv(spatial, evidence, calibration), self._settings.smallest_late_uv)
        verdict, reason = self._verdict(score >= calibration.threshold, found.amplitude_uv, smallest_uv)
        site_mm, by_dipole = None, 0.0
        if verdict is Verdict.PRESENT:
            if self._sites is not None and not self.layout_in_doubt and band.used.sum() >= FEWEST_ELECTRODES:
                site_mm, by_dipole = self._sites.locate(spatial.weights @ found.raw_map_uv, spatial)
            if (lead := lone_lead(band, spatial, found, by_dipole)) is not None:
                verdict, reason = Verdict.INDETERMINATE, f"activity on lead {self._info.labels[lead]} alone"
            elif self._p_wave.explains(band, spatial, evidence, window, calibration.needed_ratio):
                verdict, reason = Verdict.INDETERMINATE, "the activity after the QRS looks like a P wave"
        present = verdict is Verdict.PRESENT
        return LatePotential(
            verdict,
            reason,
            score,
            calibration.threshold,
            found.amplitude_uv,
            duration_ms=found.duration_ms if present else None,
            detectable_uv=smallest_uv,
            first_sample=found.first_sample,
            waveform_uv=found.waveform_uv,
            waveform_noise_uv=found.waveform_noise_uv,
            map_uv=found.map_uv,
            site_mm=site_mm if present else None,
        )

    def _verdict(self, stands_out: bool, amplitude_uv: float, smallest_uv: float) -> tuple[Verdict, str]:
        settings = self._settings
        if stands_out and amplitude_uv > _LARGEST_UV:
            return Verdict.INDETERMINATE, f"{amplitude_uv:.0f} uV is too large for a late potential: check the unit"
        if stands_out and amplitude_uv >= settings.smallest_late_uv:
            return Verdict.PRESENT, f"{amplitude_uv:.1f} uV after the QRS stands out of the noise"
        if smallest_uv > max(settings.absent_needs_uv, settings.smallest_late_uv):
            return Verdict.INDETERMINATE, f"too noisy: only {smallest_uv:.0f} uV or more would have shown"
        if amplitude_uv > _DOUBTFUL_RATIO * smallest_uv:
            return Verdict.INDETERMINATE, f"{amplitude_uv:.0f} uV after the QRS cannot be told from a burst of noise"
        if stands_out:
            return Verdict.ABSENT, f"activity after the QRS stays under {settings.smallest_late_uv:g} uV"
        return Verdict.ABSENT, f"nothing stands out, and {smallest_uv:.1f} uV would have"

    def learn(self) -> None:
        """Take in the noise of the beat last judged, and the map of what it showed."""
        lesson, self._lesson = self._lesson, None
        if lesson is None:
            return
        band, evidence, window = lesson.band, lesson.evidence, lesson.window
        if evidence is not None and self._spatial is not None:
            self._shams.add(evidence.ratios[band.shams])
            if window is not None and self._settings.learn_map:
                self._maps[lesson.family].learn(
                    evidence.spectra[window] / np.sqrt(evidence.noise[window].max()),
                    self._spatial.prior,
                    ratio=evidence.ratios[window].max(),
                    score=lesson.score,
                )
        if lesson.family == 0:
            self._p_wave.add(band)
        keep = 1 - 1 / _NOISE_MEMORY_BEATS
        self._noise.add(_scaled_noise(band), keep=keep)
        self._noise_s = keep * self._noise_s + band.quiet_uv.shape[1] / band.rate_hz
        self._n_learned += 1
        if self._n_learned < 2 * _REFRESH_BEATS or self._n_learned % _REFRESH_BEATS == 0 or not self._calibration:
            self._redesign(band)
            self._calibration = self._shams.calibrate()

    def _redesign(self, band: BandBeat) -> None:
        earlier = self._spatial
        n_samples = self._noise_s * _INDEPENDENT_SAMPLES_PER_S
        placed = None if self._sites is None else design_filter(self._noise, n_samples, self._sites.examples(band.used))
        self.layout_in_doubt = placed is not None and misses_the_qrs(placed, band)
        if placed is None or self.layout_in_doubt:
            spatial = design_filter(self._noise, n_samples, qrs_examples(band))
        else:
            spatial = placed
        self._spatial = spatial
        if earlier is not None:
            matrix = spatial.carrying(earlier)
            for learned in self._maps.values():
                learned.carry(matrix, spatial.prior)

    def _map_of(self, family: int, spatial: SpatialFilter) -> LearnedMap:
        if family not in self._maps:  # family numbers are few, and are used again
            self._maps[family] = LearnedMap(spatial.prior)
        return self._maps[family]


def _scaled_noise(band: BandBeat) -> Floats:
    """The quiet stretches over the median lead's noise, so that a noisy beat counts no more than another."""
    typical_uv = float(np.sort(band.lead_noise_uv)[len(band.lead_noise_uv) // 2])
    return band.quiet_uv / max(typical_uv, _SILENT_UV)

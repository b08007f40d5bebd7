"""The late-potential estimate and the standard figures of one beat, from all its leads at once."""

from dataclasses import dataclass, replace

import numpy as np

from processing.maps.derived import DerivedLeads
from processing.micropotentials.band import coarsen
from processing.micropotentials.evidence import Evidence, weigh
from processing.micropotentials.family import Family
from processing.micropotentials.filtered_qrs import LOWEST_RATE_HZ as LOWEST_FIGURES_HZ
from processing.micropotentials.noise_model import SILENT_UV, NoiseModel
from processing.micropotentials.p_wave import PWaveTemplate
from processing.micropotentials.recent_beats import Segment
from processing.micropotentials.searches import Searches
from processing.micropotentials.sources import FEWEST_ELECTRODES, HeartSites
from processing.micropotentials.verdict import decide
from processing.micropotentials.windows import BandBeat, cut_beat
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import LatePotential, QrsFigures, Verdict
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.micropotentials import MicropotentialSettings

LOWEST_RATE_HZ = 500
FEWEST_LEADS = 3
_LEARNING = LatePotential(Verdict.INDETERMINATE, "still learning the noise")


@dataclass(frozen=True, eq=False)
class _Lesson:
    """What a judged beat leaves to learn from."""

    family: int
    band: BandBeat
    segment: Segment | None = None
    evidence: Evidence | None = None
    searches: Searches | None = None


class LateDetector:
    """Call ``judge`` and then ``learn`` for each beat: a beat is judged only by what came before it.

    ``no_figures`` says why the stream has no standard figures, and is empty if it has.
    """

    def __init__(self, info: StreamInfo, settings: MicropotentialSettings, derived: DerivedLeads) -> None:
        if info.rate_hz < LOWEST_RATE_HZ:
            raise UnavailableError(f"needs {LOWEST_RATE_HZ} Hz or more; this stream has {info.rate_hz:g} Hz")
        if info.n_leads < FEWEST_LEADS:
            raise UnavailableError(f"needs {FEWEST_LEADS} leads or more; this stream has {info.n_leads}")
        self._info, self._settings, self._derived = info, settings, derived
        self._usable = np.ones(info.n_leads, dtype=bool)
        self._sites: HeartSites | None = None
        placed = info.is_placed & info.is_electrode
        if info.positions_mm is not None and placed.sum() >= FEWEST_ELECTRODES:
            self._usable, self._sites = placed, HeartSites(info.positions_mm, placed)
        self.no_figures = ""
        try:
            self._to_xyz(np.ones(info.n_leads, dtype=bool))
        except UnavailableError as error:
            self.no_figures = str(error)
        self._p_wave = PWaveTemplate()
        self._lesson: _Lesson | None = None
        self._noise = NoiseModel(info.is_electrode, self._sites, settings)
        self._families: dict[int, Family] = {}  # family numbers are few, and are used again

    @property
    def finds_sites(self) -> bool:
        return self._sites is not None

    @property
    def layout_in_doubt(self) -> bool:
        return self._noise.layout_in_doubt

    def judge(self, beat: Beat) -> tuple[LatePotential, QrsFigures | None]:
        self._lesson = None
        if beat.new_family:
            self._families.pop(beat.family, None)
        used = beat.good & self._usable
        if used.sum() < FEWEST_LEADS:
            reason = f"only {used.sum()} good leads; {FEWEST_LEADS} are needed"
            return LatePotential(Verdict.INDETERMINATE, reason), None
        band = cut_beat(beat, used, self._info)
        if band is None:
            return LatePotential(Verdict.INDETERMINATE, beat.flaw or "the signal ends too soon after the QRS"), None
        noise_uv = float(np.sqrt(np.mean(band.lead_noise_uv**2)))
        if beat.flaw or not noise_uv > SILENT_UV:
            reason = beat.flaw or "the signal has no noise to judge it against"
            return LatePotential(Verdict.INDETERMINATE, reason, noise_uv=noise_uv), None
        late, figures = self._search(beat, band)
        return replace(late, noise_uv=noise_uv), figures

    def learn(self) -> None:
        """Take in the noise of the beat last judged, its shape, and the map of what it showed."""
        lesson, self._lesson = self._lesson, None
        if lesson is None:
            return
        searches = lesson.searches
        if searches is not None and self._settings.learn_map:
            searches.teach_map()
        if lesson.family == 0:
            self._p_wave.add(lesson.band)
        self._noise.learn(lesson.band, lesson.evidence, None if searches is None else searches.interference_uv)
        if lesson.segment is not None and self._noise.spatial is not None:
            surprised = searches is not None and searches.surprised
            self._families[lesson.family].add(lesson.segment, self._noise.spatial, surprised=surprised)

    def _search(self, beat: Beat, band: BandBeat) -> tuple[LatePotential, QrsFigures | None]:
        if not self._noise.suits(band.used):
            self._noise = NoiseModel(self._info.is_electrode, self._sites, self._settings)
            self._families.clear()
        self._noise.follow(band)
        self._lesson = _Lesson(beat.family, band)
        if (spatial := self._noise.spatial) is None:
            return _LEARNING, None

        family = self._families.get(beat.family)
        if family is None or not family.recent.suits(beat, band):
            family = self._families[beat.family] = Family(beat, band, spatial, self._info.is_electrode)
        try:
            to_xyz = self._to_xyz(beat.good)
        except UnavailableError:  # for this stream, or while a lead that they need is bad
            to_xyz = None
        xyz_uv = None if to_xyz is None else to_xyz @ beat.potentials_uv
        segment = family.recent.cut(beat, band, None if xyz_uv is None else coarsen(xyz_uv, band.step))
        family.follow(spatial, segment)
        evidence = weigh(band, spatial, family.learned.direction)
        self._lesson = _Lesson(beat.family, band, segment, evidence)
        if (calibration := self._noise.calibration) is None:
            return _LEARNING, None if to_xyz is None else family.figures(segment, to_xyz, band.step)[0]

        sited = not self.layout_in_doubt and band.used.sum() >= FEWEST_ELECTRODES
        searches = Searches(
            beat, band, segment, family, spatial, evidence, calibration, self._sites if sited else None, self._p_wave
        )
        searches.run(self._info, self._settings, to_xyz, xyz_uv)
        self._lesson = replace(self._lesson, searches=searches)
        return self._concluded(beat, searches, calibration.threshold), searches.figures

    def _concluded(self, beat: Beat, searches: Searches, threshold: float) -> LatePotential:
        reach = searches.reach
        verdict, reason, finding = decide(searches.findings, searches.after, reach, self._settings)
        found = finding.activity
        late = LatePotential(
            verdict,
            reason,
            threshold + searches.margin,
            threshold,
            found.amplitude_uv,
            detectable_uv=reach.after_uv,
            first_sample=found.first_sample,
            waveform_uv=found.waveform_uv,
            waveform_noise_uv=found.waveform_noise_uv,
            map_uv=found.map_uv,
            detectable_tail_uv=reach.tail_uv,
            detectable_inside_uv=reach.inside_uv,
        )
        if verdict is not Verdict.PRESENT:
            return late
        end_ms = (found.end_sample - beat.qrs_onset_sample) * 1000 / self._info.rate_hz
        late = replace(
            late, duration_ms=found.duration_ms, form=finding.form, end_ms=end_ms, by_criteria=finding.by_criteria
        )
        if (site := searches.site_of(found)) is None:
            return late
        return replace(late, site_mm=site.centre_mm, site_radius_mm=site.radius_mm, site_name=site.name)

    def name_site(self, site_mm: Floats, radius_mm: float) -> str:
        return "" if self._sites is None else self._sites.name(site_mm, radius_mm)

    def _to_xyz(self, good: Flags) -> Floats:
        if self._info.rate_hz < LOWEST_FIGURES_HZ:
            raise UnavailableError(f"needs {LOWEST_FIGURES_HZ} Hz or more; this stream has {self._info.rate_hz:g} Hz")
        return self._derived.standard_xyz(good).astype(np.float32)

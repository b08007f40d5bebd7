"""The three searches of one beat: after the QRS, for a departure from the usual beat, and for a steady tail."""

from dataclasses import dataclass, field, replace

import numpy as np

from processing.micropotentials.calibration import Calibration
from processing.micropotentials.departure import Departure, matched, smallest_departure_uv, unmatched
from processing.micropotentials.description import Activity, describe, describe_stretch, detectable_uv
from processing.micropotentials.evidence import Evidence
from processing.micropotentials.family import Family
from processing.micropotentials.filtered_qrs import WIDE_QRS_MS
from processing.micropotentials.interference import lone_leads
from processing.micropotentials.p_wave import PWaveTemplate
from processing.micropotentials.recent_beats import Segment
from processing.micropotentials.sources import HeartSites, Site
from processing.micropotentials.spatial_filter import SpatialFilter
from processing.micropotentials.steady_tail import judge_tail, slurs_beyond
from processing.micropotentials.verdict import Finding, Reach
from processing.micropotentials.windows import N_SEARCHED, WINDOW_MS, BandBeat, cosines
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Beat, BeatKind
from torsomap_core.frames.micropotentials import LateForm, QrsFigures
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.micropotentials import MicropotentialSettings

_DETACHED_MS = 4  # activity that begins later than this after the QRS offset is not continuous with the QRS
_FADED_MS = 3  # the last of a filtered QRS is under any one beat's noise
_END_MS = (-10, 20)  # round the QRS offset: where a short tail lies
_INSIDE_MS = 50  # before the QRS offset: where the size that would have shown inside is stated
_TELLING_MARGIN = -1.0  # under this a departure says less about a beat than the search after the QRS does
_UNPROVEN_MARGIN = -0.01  # what is not believed scores just under the threshold, however far it stands out


@dataclass(eq=False)
class Searches:
    """Call ``run`` once. ``findings`` are then in order of how well they describe what they find."""

    beat: Beat
    band: BandBeat
    segment: Segment
    family: Family
    spatial: SpatialFilter
    evidence: Evidence
    calibration: Calibration
    sites: HeartSites | None
    p_wave: PWaveTemplate

    findings: list[Finding] = field(default_factory=list)
    figures: QrsFigures | None = None
    margin: float = -np.inf  # of the best search: its score less the threshold
    surprised: bool = False  # by a departure that neither a pattern nor the search after the QRS explains
    interference_uv: Floats | None = None
    after: Finding = field(init=False)
    reach: Reach = field(init=False)
    _window: int = 0
    _located: dict[Activity, Site] = field(default_factory=dict)

    def run(
        self, info: StreamInfo, settings: MicropotentialSettings, to_xyz: Floats | None, xyz_uv: Floats | None
    ) -> None:
        """``to_xyz`` is ``(3, n_leads)`` and ``xyz_uv`` the beat through it; both are None without X, Y and Z."""
        self._info = info
        usual = None if to_xyz is None else self.family.usual_figures(self.segment, to_xyz, self.band.step)
        if usual is not None and xyz_uv is not None:
            samples = round(self.segment.head_sample) - self.beat.first_sample + np.arange(len(usual.magnitude_uv))
            raw_xyz_uv = xyz_uv.take(samples, axis=1, mode="clip")
            self._pass_over_slur(usual, raw_xyz_uv)
        self.after = self._search_after()
        self.reach = Reach(
            max(detectable_uv(self.spatial, self.evidence, self.calibration), settings.smallest_late_uv),
            None,
            None,
            "a steady tail cannot be judged" + " without X, Y and Z at 1000 Hz" * (to_xyz is None),
            learning=self.beat.family == 0 and not self.family.is_known,
        )
        departure = self._search_departure(settings)
        changed = None if departure is None or departure.margin < 0 else self._as_finding(departure)
        believed = changed is not None and changed.is_believed
        extra = departure.rows if departure is not None and believed else None
        has_late = believed or self.after.is_believed
        steady = None
        if to_xyz is not None:
            self.figures, body = self.family.figures(self.segment, to_xyz, self.band.step, extra, has_late=has_late)
            if self.figures is not None and usual is not None and self.family.is_known:
                steady = self._search_steady(self.figures, usual, body, raw_xyz_uv)
        # The search after the QRS describes a burst best, and sees only the end of what begins earlier.
        # A steady tail comes last: a doubt about the standard figures withholds it, and not the others.
        first = departure is not None and (departure.recurs or (changed is not None and changed.form != LateForm.AFTER))
        order = (changed, self.after, steady) if first else (self.after, changed, steady)
        self.findings = [finding for finding in order if finding is not None]

    def site_of(self, found: Activity) -> Site | None:
        if self.sites is not None and found not in self._located:
            self._located[found] = self.sites.locate(found.raw_map_uv, found.unexplained_noise, self.spatial)
        return self._located.get(found)

    def teach_map(self) -> None:
        evidence, window = self.evidence, self._window
        if self.interference_uv is None:
            self.family.learned.learn(
                evidence.spectra[window] / np.sqrt(evidence.noise[window].max()),
                self.spatial.prior,
                ratio=evidence.ratios[window].max(),
                score=self.after.margin + self.calibration.threshold,
            )

    def _pass_over_slur(self, usual: QrsFigures, raw_xyz_uv: Floats) -> None:
        """A slur can move too slowly to count as QRS, and the search after the QRS must not begin within it."""
        band, axis, per_ms = self.band, self.segment.axis, self._info.rate_hz / 1000
        qrs_ms = axis.ms(axis.offset - axis.nominal_onset)
        if usual.fqrs_ms > WIDE_QRS_MS and slurs_beyond(usual, qrs_ms, raw_xyz_uv, per_ms):
            end = (self.segment.head_sample + usual.offset_ms * per_ms - band.first_sample) / band.step
            first_clear = int(np.searchsorted(band.starts[: N_SEARCHED - 1], end - band.columns(_FADED_MS)))
            self.evidence = replace(self.evidence, first_clear=max(first_clear, self.evidence.first_clear))

    def _search_after(self) -> Finding:
        evidence, calibration = self.evidence, self.calibration
        ratios = evidence.ratios[evidence.first_clear : N_SEARCHED]
        self.margin = margin = float(calibration.score(ratios)) - calibration.threshold
        self._window = evidence.first_clear + int(calibration.log_odds(ratios).max(axis=1).argmax())
        found = describe(self.band, self.spatial, evidence, self._window, calibration)
        objection = self._objection(found, evidence.spectra[self._window]) if margin >= 0 else ""
        return Finding(found, self._form(found), margin, "stands out of the noise", objection)

    def _search_departure(self, settings: MicropotentialSettings) -> Departure | None:
        family, axis = self.family, self.segment.axis
        if not family.is_known or family.usual is None or (residuals := family.residuals(self.segment)) is None:
            return None
        at_end = slice(*(axis.offset + axis.columns(ms) for ms in _END_MS))
        inside = slice(max(axis.offset - axis.columns(_INSIDE_MS), 0), at_end.start)
        tail_uv, inside_uv = (
            max(smallest_departure_uv(family.usual, residuals, self.spatial.examples, part), settings.smallest_late_uv)
            for part in (at_end, inside)
        )
        self.reach = replace(self.reach, tail_uv=tail_uv, inside_uv=inside_uv)
        best = matched(family.usual, residuals, family.patterns, settings.false_alarm_rate)
        if best is None or best.margin < 0:
            fresh = unmatched(family.usual, residuals, self.band, self.evidence, self.calibration)
            # A pattern is urgent only for what would go unreported without one.
            self.surprised = bool(residuals.excess.max() >= 1) and not self.after.is_believed
            best = max((each for each in (best, fresh) if each), key=lambda each: each.margin, default=None)
        if best is not None and best.margin > _TELLING_MARGIN:
            self.margin = max(self.margin, best.margin if best.proven else min(best.margin, _UNPROVEN_MARGIN))
        return best

    def _as_finding(self, departure: Departure) -> Finding:
        leads_uv = self.family.leads_uv(self.segment, departure.residual)
        found = describe_stretch(
            self.band, self.segment, self.spatial, departure.rows, leads_uv, departure.span, departure.noise
        )
        width = self.band.columns(WINDOW_MS)
        start = min(max((departure.span.start + departure.span.stop - width) // 2, 0), self.segment.axis.length - width)
        objection = self._objection(found, departure.residual[:, start : start + width] @ cosines(width))
        if not departure.proven:
            objection = objection or f"a change of {found.amplitude_uv:.0f} uV inside the QRS has not come and gone yet"
        why = "is not in the usual beat" + ", and recurs" * departure.recurs
        return Finding(
            found, LateForm.INSIDE if departure.inside else self._form(found), departure.margin, why, objection
        )

    def _search_steady(self, own: QrsFigures, usual: QrsFigures, body: Floats, raw_xyz_uv: Floats) -> Finding | None:
        beat, axis, per_ms = self.beat, self.segment.axis, self._info.rate_hz / 1000
        if beat.family != 0 or beat.kind is BeatKind.PACED:
            self.reach = replace(self.reach, steady="the limits for a steady tail do not apply to this beat")
            return None
        tail = judge_tail(own, usual, axis.ms(axis.offset - axis.nominal_onset), raw_xyz_uv, per_ms)
        self.reach = replace(self.reach, steady=tail.ruled_out)
        if tail.margin < 0:
            return None
        self.margin = max(self.margin, tail.margin)
        end = round((own.first_sample + own.offset_ms * per_ms - self.segment.body_sample) / self.band.step)
        start = end - axis.columns(own.las40_ms)
        if end > axis.offset + axis.columns(_END_MS[1]):  # the larger, normal end of the QRS would pull its map away
            start = max(start, axis.offset)
        span = slice(max(start, 0), end + 1)
        leads_uv = self.segment.rows_uv[:-3, : axis.length][self.band.used]
        noise = float(np.median(self.evidence.noise[:, 0]))
        found = describe_stretch(self.band, self.segment, self.spatial, body, leads_uv, span, noise)
        why = f"(filtered QRS {own.fqrs_ms:.0f} ms, LAS40 {own.las40_ms:.0f} ms, RMS40 {own.rms40_uv:.0f} uV)"
        return Finding(found, LateForm.TAIL, tail.margin, why, by_criteria=True)

    def _form(self, found: Activity) -> LateForm:
        start_ms = (found.end_sample - self.beat.qrs_offset_sample) * 1000 / self._info.rate_hz - found.duration_ms
        return LateForm.AFTER if start_ms > _DETACHED_MS else LateForm.TAIL

    def _objection(self, found: Activity, spectrum: Floats) -> str:
        """Why activity that stands out is not the ventricles' own, if it is not."""
        site = self.site_of(found)
        if leads := lone_leads(self.spatial, found, site.explained if site else 0.0):
            self.interference_uv = np.where(np.isin(np.arange(len(found.raw_map_uv)), leads), found.raw_map_uv, 0)
            labels = [self._info.labels[row] for row in np.flatnonzero(self.band.used)[leads]]
            return f"interference: activity on lead{'s' * (len(labels) > 1)} {' and '.join(labels)} alone"
        noise = float(self.evidence.noise[self._window, 0])
        if self.p_wave.explains(self.band, self.spatial, spectrum, noise, self.calibration.needed_ratio):
            return "the activity after the QRS looks like a P wave"
        return ""

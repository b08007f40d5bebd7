"""Cuts each detected beat out of the stream, and gives it its family, limits and kind."""

from dataclasses import dataclass

import numpy as np

from acquisition.beats.baseline import KNOT_MS, Knot
from acquisition.beats.cycles import Anchored
from acquisition.beats.detector import Detection
from acquisition.beats.envelope import Envelope
from acquisition.beats.families import Families, Match
from acquisition.beats.overruling import REJECTED, Overruling
from acquisition.beats.pacing import find_spike, without_spike
from acquisition.beats.rhythm import Rhythm
from acquisition.beats.shape import Shaper
from acquisition.conditioning.history import Fault
from acquisition.conditioning.leads import Leads
from acquisition.conditioning.mains import Hum, Survey
from acquisition.conditioning.quality import FLAT_UV
from acquisition.conditioning.reference import middle
from acquisition.doubts.beat_checks import BeatChecks
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.corrections import SHORTEST_QRS_MS
from torsomap_core.frames.beats import NEVER_RESET, Beat, BeatKind
from torsomap_core.frames.stream import StreamInfo

LEAD_IN_MS, WAIT_MS = 560, 255  # the stretch read around a detection
WAIT_AFTER_END_MS = 185  # makes it longer for a wide QRS
BEFORE_MS, AFTER_MS = 500, 200  # the stretch sent around the QRS
NEEDED_BEFORE_MS, NEEDED_AFTER_MS = 30, 90
GUARD_MS = 100  # kept out of the hum's fit, so that neither the QRS nor a late potential is taken for hum
PQ_GAP_MS = 4
CENTRE_LAG_MS = 8  # of a detection, behind the middle of the QRS
INCREDIBLE_UV = 30_000  # peak to peak, in the median lead
POP_RATIO, POP_UV, STEP_UV = 12, 8000, 3000  # a lead has popped if its span or its net step is this far out
AVERAGE_CORRELATION = 0.9
AVERAGE_GAIN = (0.7, 1.4)


@dataclass(frozen=True)
class Draft:
    """A beat that has its family but not yet its number. ``potentials_uv`` is free of hum and runs from ``start``."""

    sample: int
    start: int
    potentials_uv: Floats
    good: Flags
    hum: Hum
    match: Match
    spike_sample: int | None
    lost: Integers  # the samples that were bridged
    flaw: str
    n_notches: int  # that were undone


class BeatCutter:
    def __init__(self, info: StreamInfo, leads: Leads, envelope: Envelope, overruling: Overruling) -> None:
        self._info, self._leads, self._envelope = info, leads, envelope
        self._overruling = overruling
        self._shaper = Shaper(info)
        self._rhythm = Rhythm()
        self._checks = BeatChecks(info, leads)
        self._previous: Beat | None = None
        self.families = Families()
        self.n_beats = 0
        self.reset_sample = NEVER_RESET

    def restart(self) -> None:
        """No interval is measured across a break in the stream."""
        self._previous = None

    def stop_for(self, detection: Detection) -> int:
        """How far the stream must have come before the beat can be cut."""
        samples_in = self._info.samples_in
        stop = max(detection.sample + samples_in(WAIT_MS), detection.end + samples_in(WAIT_AFTER_END_MS))
        return stop + samples_in(self._overruling.delay_ms)

    def draft(self, detection: Detection) -> Draft | None:
        """Match a detected beat; None if no lead is left to show it."""
        info, leads, sample = self._info, self._leads, detection.sample
        start = max(sample - info.samples_in(LEAD_IN_MS), leads.history.start)
        stop = min(self.stop_for(detection), leads.history.stop)
        if not start <= sample < stop:
            return None
        centre = sample - start
        half_ms = (detection.end - sample) * 1000 / info.rate_hz
        n_notches = leads.undo_notches(sample - info.samples_in(CENTRE_LAG_MS), half_ms + CENTRE_LAG_MS / 2, stop)
        quiet = self._envelope.quiet(start, stop, stop)
        quiet[max(centre - info.samples_in(GUARD_MS), 0) : detection.end - start + info.samples_in(GUARD_MS)] = 0
        survey = leads.survey(start, stop, quiet)
        leads.offer(survey)
        good, flaw = self._choose_leads(start, stop, survey)
        if not good.any():
            return None
        if leads.mains.n_surveys == 0:
            flaw = "the mains hum is not yet measured"
        hum = leads.mains.refined(survey, good)
        potentials_uv = leads.without_hum(start, stop, hum)

        first = max(centre - self._shaper.reach, 0)
        near_uv = potentials_uv[:, first:] - potentials_uv[:, first : first + 1]
        leads.refer(near_uv, good)
        spike = find_spike(near_uv, centre - first, info)
        slopes = self._shaper.slopes(near_uv if spike is None else without_spike(near_uv, spike), centre - first)
        faults = leads.history.faults(start, stop)
        lost = start + np.flatnonzero([] if faults is None else faults[0] == Fault.BRIDGED)
        clearance = np.abs(np.append(lost, (start, stop)) - sample).min()
        damaged = bool(clearance < info.samples_in(80))
        match = self.families.assign(slopes, good, paced=spike is not None, damaged=damaged)
        if (number := self._overruling.family_at((sample + match.lag * self._shaper.step) / info.rate_hz)) is not None:
            match = self.families.rematch(match, number, slopes, good)
        spike_sample = None if spike is None else start + first + spike.start
        return Draft(sample, start, potentials_uv, good, hum, match, spike_sample, lost, flaw, n_notches)

    def finish(self, draft: Draft) -> Anchored:
        info, match, family, previous = self._info, draft.match, draft.match.family, self._previous
        last = draft.start + draft.potentials_uv.shape[1] - 1
        fiducial = draft.sample + match.lag * self._shaper.step
        onset_move, offset_move = (ms * info.rate_hz / 1000 for ms in self._overruling.moves_ms(family.number))
        onset = min(max(fiducial + family.onset * self._shaper.step + onset_move, draft.start), last)
        offset = min(max(fiducial + family.offset * self._shaper.step + offset_move, onset), last)
        start, stop, flaw = self._extent(draft, onset, offset)
        knot = self._knot(draft, onset)
        potentials_uv = draft.potentials_uv[:, start - draft.start : stop - draft.start] - knot.level_uv[:, None]
        self._leads.refer(potentials_uv, draft.good)
        if (usual_uv := float(middle(np.ptp(potentials_uv, axis=1)[draft.good]))) > INCREDIBLE_UV:
            flaw = f"a beat of {usual_uv:.0f} uV in most leads is no surface ECG: check the unit or the gain"
        if onset_move > offset_move and offset - onset < info.samples_in(SHORTEST_QRS_MS):
            flaw = f"the corrections leave under {SHORTEST_QRS_MS} ms between the onset and the end of this QRS"
        if self._overruling.rejects(fiducial / info.rate_hz):
            flaw = REJECTED
        chosen = self._overruling.averages(fiducial / info.rate_hz)

        rr_ms = None if previous is None else (fiducial - previous.fiducial_sample) * 1000 / info.rate_hz
        kind = self._rhythm.classify(rr_ms, dominant=family.number == 0, paced=family.is_paced)
        alike = match.correlation is None or (
            match.correlation >= AVERAGE_CORRELATION and AVERAGE_GAIN[0] <= match.gain <= AVERAGE_GAIN[1]
        )
        if family.since is None:
            family.since = self.n_beats
        beat = Beat(
            index=self.n_beats,
            first_sample=start,
            potentials_uv=potentials_uv,
            good=draft.good,
            fiducial_sample=fiducial,
            qrs_onset_sample=float(onset),
            qrs_offset_sample=float(offset),
            previous_qrs_offset_sample=None if previous is None else previous.qrs_offset_sample,
            rr_ms=rr_ms,
            family=family.number,
            kind=kind,
            correlation=match.correlation,
            averageable=chosen and alike and not flaw and kind not in (BeatKind.PREMATURE, BeatKind.IRREGULAR),
            flaw=flaw,
            new_family=family.since == self.n_beats,
            family_since=family.since,
            reset_sample=self.reset_sample,
        )
        self._previous = self._checks.examine(beat, draft.n_notches)
        if self._checks.filters_changed and self.n_beats:
            self.families.announce_afresh()
        self.n_beats += 1
        return Anchored(self._previous, knot, draft.hum)

    def _choose_leads(self, start: int, stop: int, survey: Survey | None) -> tuple[Flags, str]:
        """Also leaves out a lead that has only just gone bad, before its state can say so."""
        usable, good = self._leads.usable(start, stop), self._leads.intact(start, stop)
        if 2 * good.sum() < usable.sum() or not good.any():
            return usable, "most leads were clipped, missing or settling during this beat"
        recorded_uv = self._leads.history.potentials_uv(start, stop)
        span_uv, step_uv = np.ptp(recorded_uv, axis=1), np.abs(recorded_uv[:, -1] - recorded_uv[:, 0])
        sound = span_uv < max(POP_RATIO * float(middle(span_uv[good])), POP_UV)
        sound &= step_uv < max(POP_RATIO * float(middle(step_uv[good])), STEP_UV)
        latest_uv = np.ptp(recorded_uv[:, -self._info.samples_in(WAIT_AFTER_END_MS) :], axis=1)
        sound &= (span_uv > 0) & ((latest_uv > 0) | (middle(latest_uv[good]) < FLAT_UV))
        if survey is not None:  # one beat's figure scatters more than the running one
            sound &= survey.noise_uv < 1.5 * self._leads.quality.noise_limit_uv(survey.noise_uv[good])
        return good & sound, ""

    def _extent(self, draft: Draft, onset: float, offset: float) -> tuple[int, int, str]:
        """The samples to send, short of any lost ones, and what is wrong with the beat."""
        info, lost = self._info, draft.lost
        start = max(int(onset) - info.samples_in(BEFORE_MS), draft.start)
        stop = min(int(offset) + info.samples_in(AFTER_MS), draft.start + draft.potentials_uv.shape[1])
        first, last = onset - info.samples_in(NEEDED_BEFORE_MS), offset + info.samples_in(NEEDED_AFTER_MS)
        flaw = draft.flaw
        if first < start or last > stop:
            flaw = "the signal begins or ends too close to this beat"
        if ((lost >= first) & (lost <= last)).any():
            flaw = "samples were lost during or just after the QRS"
        return int((lost[lost < first] + 1).max(initial=start)), int(lost[lost > last].min(initial=stop)), flaw

    def _knot(self, draft: Draft, onset: float) -> Knot:
        """The level of the PQ segment, or of the stretch before a pacing spike."""
        end = int(onset) - self._info.samples_in(PQ_GAP_MS)
        if draft.spike_sample is not None:
            end = min(end, draft.spike_sample)
        end = max(end - draft.start, 1)
        first = max(end - self._info.samples_in(KNOT_MS), 0)
        level_uv = draft.potentials_uv[:, first:end].mean(axis=1, dtype=np.float64).astype(np.float32)
        return Knot(draft.start + (first + end - 1) / 2, level_uv, draft.good)

"""The leads as the beat stages see them: their recent samples, which of them to believe, their hum and reference."""

from collections.abc import Callable

import numpy as np

from acquisition.conditioning.history import Fault, History
from acquisition.conditioning.lines import Lines
from acquisition.conditioning.mains import Hum, Mains, Survey
from acquisition.conditioning.quality import FAULTY_SHARE, LeadQuality
from acquisition.conditioning.reference import Reference
from acquisition.doubts.notches import NotchWatch
from torsomap_core.arrays import Flags, Floats
from torsomap_core.doubts import DoubtBook
from torsomap_core.frames.beats import LeadReport
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.conditioning import ConditioningSettings

SURVEY_LAG_MS = 100  # only this much later is it known whether a QRS was starting
SURVEY_LIFE_MS = 1600  # without a beat's survey for this long, a review makes its own
OPENING_SURVEYS = 4  # made at every review, close enough together to pull in an unknown frequency


class Leads:
    """Stretches run from sample ``start`` to ``stop`` and must lie within the history."""

    def __init__(self, info: StreamInfo, settings: ConditioningSettings) -> None:
        self.settings = settings
        self.doubts = DoubtBook(info.doubts)
        self.history = History(info)
        self.repair: tuple[str, ...] = ()  # the steps by which the history is rewired
        self.quality = LeadQuality(info, settings.exclude)
        self.mains = Mains(info, None if settings.mains in ("auto", "off") else int(settings.mains))
        self.reference = Reference(info, average=settings.reference == "average")
        self.lines = Lines(info, self.history)
        self.notches = NotchWatch(info)
        self.uncounted = ""  # why beats cannot be counted at present
        self._removes_hum = settings.mains != "off"
        self._survey_lag, self._survey_life = info.samples_in(SURVEY_LAG_MS), info.samples_in(SURVEY_LIFE_MS)
        self._offered: Survey | None = None

    def restart(self, sample: int) -> None:
        """Begin a new unbroken stretch."""
        self.history.restart(sample)
        self.mains.lose_phase()
        self.lines.restart(sample)
        self.notches.restart()
        self.quality.good_since[:] = sample
        self._offered = None

    def potentials_uv(self, start: int, stop: int) -> Floats:
        """The history less any steady line and a notch's ringing, but with its mains. Do not write to it or keep it."""
        return self.notches.restored(self.lines.removed(start, stop), max(start, self.history.start))

    def undo_notches(self, centre: int, half_ms: float, last: int) -> int:
        """Restore the QRS round sample ``centre`` from the samples before ``last``. Gives the number of notches."""
        if self.notches.notches:
            start, stop = (centre + offset for offset in self.notches.span)
            held_uv = self.potentials_uv(start, min(stop, last))
            missing = max(self.history.start - start, 0), max(stop - last, 0)
            self.notches.undo(np.pad(held_uv, ((0, 0), missing), "edge"), centre, half_ms)
        return len(self.notches.notches)

    def review_lines(self, *, beats_seen: bool) -> bool:
        """True if a line has just been found, so that what was made of the samples until now is suspect."""
        if not self._removes_hum:
            return False
        found = self.lines.review(self.quality.good, beats_seen=beats_seen)
        self.doubts.set("lines", self.lines.doubts())
        if found:
            self.mains.start_afresh()
            self._offered = None
        return found

    def survey(self, start: int, stop: int, quiet: Floats) -> Survey | None:
        """Hum and noise in a stretch, with weights ``quiet`` on its samples."""
        if (faults := self.history.faults(start, stop)) is not None:
            quiet = quiet * (faults[0] != Fault.BRIDGED)
        return self.mains.survey(start, self.potentials_uv(start, stop), quiet)

    def offer(self, survey: Survey | None) -> None:
        """A beat's survey spares the next review its own."""
        self._offered = survey

    def review(self, start: int, quiet: Callable[[int, int, int], Floats]) -> None:
        """Judge the leads from ``start`` until now, and learn the hum. ``quiet(start, stop, now)`` gives weights."""
        history, mains, now = self.history, self.mains, self.history.stop
        survey, self._offered = self._offered, None
        first, stop = max(start - self._survey_lag, history.start), now - self._survey_lag
        stale = not history.start <= mains.hum.origin or now - mains.hum.origin > self._survey_life
        if mains.n_surveys < OPENING_SURVEYS or (survey is None and stale):
            survey = self.survey(first, stop, quiet(first, stop, now))
        if survey is not None and mains.retune(survey, self.quality.good):
            survey = self.survey(first, stop, quiet(first, stop, now))
        self.quality.judge(now, history.potentials_uv(start, now), history.faults(start, now), survey)
        if survey is not None:
            mains.learn(survey, self.quality.good)

    def usable(self, start: int, stop: int) -> Flags:
        """Good leads that are seldom railed or missing here: enough to find a beat by."""
        if (faults := self.history.faults(start, stop)) is None:
            return self.quality.good
        broken = (faults == Fault.RAILED) | (faults == Fault.MISSING)
        return np.asarray(self.quality.good & (broken.mean(axis=1) < FAULTY_SHARE))

    def intact(self, start: int, stop: int) -> Flags:
        """Leads that are good, and never railed or missing, all through the stretch: enough to measure."""
        intact = self.quality.good & (self.quality.good_since <= start)
        if (faults := self.history.faults(start, stop)) is not None:
            intact &= ~((faults == Fault.RAILED) | (faults == Fault.MISSING)).any(axis=1)
        return intact

    def without_hum(self, start: int, stop: int, hum: Hum) -> Floats:
        """A new ``(n_leads, n_samples)`` float32 array."""
        return self.subtract_hum(self.potentials_uv(start, stop), start, hum)

    def expected_hum_uv(self, start: int, stop: int) -> Floats:
        """``(n_leads, stop - start)``: what is to be taken off samples that have yet to come."""
        if not self._removes_hum:
            return np.zeros((len(self.quality.good), stop - start), np.float32)
        mains_uv, lines_uv = self.mains.hum.waveform_uv(start, stop), self.lines.waveform_uv(start, stop)
        return mains_uv if lines_uv is None else mains_uv + lines_uv

    def subtract_hum(self, recorded_uv: Floats, start: int, hum: Hum) -> Floats:
        if not self._removes_hum:
            return recorded_uv.copy()
        hum_uv = hum.waveform_uv(start, start + recorded_uv.shape[1])
        return np.subtract(recorded_uv, hum_uv, out=hum_uv)

    def refer(self, potentials_uv: Floats, good: Flags) -> None:
        """In place: reference over the good electrodes, and zero the other leads."""
        self.reference.subtract_mean(potentials_uv, good)
        if not good.all():
            potentials_uv[~good] = 0

    def report(self, sample: int) -> LeadReport:
        quality, mains_hz = self.quality, self.mains.frequency_hz
        hum = "no mains found" if mains_hz is None else f"mains at {mains_hz:.1f} Hz and its harmonics subtracted"
        steps = self.reference.describe(quality.good), hum if self._removes_hum else "mains left in"
        others = self.lines.describe() + ["a notch upstream undone for each QRS"] * bool(self.notches.notches)
        repairs = [f"rewired: {', '.join(self.repair)}"] if self.repair else []
        return LeadReport(
            first_sample=sample,
            states=quality.states,
            reasons=quality.reasons,
            offset_uv=quality.offset_uv,
            noise_uv=quality.noise_uv,
            mains_uv=quality.mains_uv,
            mains_hz=mains_hz,
            conditioning="; ".join(
                [*steps, *others, *repairs, "baseline from the silent stretches", "no other filter"]
            ),
            doubts=self.doubts.standing,
            uncounted=self.uncounted,
        )

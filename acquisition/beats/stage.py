"""From the leads to beats, cycles and averages, each as soon as its samples are in."""

import math
from collections import deque
from collections.abc import Iterator

from acquisition.beats.cutter import BeatCutter, Draft
from acquisition.beats.cycles import Cycles
from acquisition.beats.detector import Detection, Detector
from acquisition.beats.envelope import Envelope
from acquisition.beats.families import Families
from acquisition.beats.overruling import Overruling
from acquisition.conditioning.leads import Leads
from acquisition.doubts.counting import Counting
from torsomap_core.frames.beats import Average, Beat, Cycle
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.frames.whole_run import RunAverage

ELECTION_MS = 3000  # a stream that opens with wide beats is held this long, to learn which shape is dominant


class BeatStage:
    def __init__(
        self,
        info: StreamInfo,
        leads: Leads,
        n_averaged: int,
        *,
        with_cycles: bool,
        overruling: Overruling | None = None,
    ) -> None:
        self._leads = leads
        self._election = info.samples_in(ELECTION_MS)
        self.envelope = Envelope(info, leads)
        self._detector = Detector(self.envelope, leads.usable)
        self._cutter = BeatCutter(info, leads, self.envelope, overruling or Overruling())
        self._cycles = Cycles(info, leads, n_averaged, deferred=not with_cycles)
        self._detections: deque[Detection] = deque()
        self._drafts: list[Draft] = []
        self._counting = Counting(info, leads)
        self._has_detected = False  # in this unbroken stretch

    @property
    def n_beats(self) -> int:
        return self._cutter.n_beats

    @property
    def due_at(self) -> int:
        """The sample before which ``advance`` has nothing to give."""
        due = [self._due(self._detections[0])] if self._detections else []
        return min([self._detector.due_at, *due])

    def reset_averages(self, sample: int) -> list[Average]:
        """Start every average afresh. Those that end here, and have not been given yet, are returned."""
        self._cutter.reset_sample = sample
        return self._cycles.reset_averages(sample)

    def forget_shapes(self, sample: int) -> list[Average]:
        """The leads mean something else from here on: as ``reset_averages``, and every family starts afresh too."""
        self._cutter.families = Families()
        return self.reset_averages(sample)

    def final_averages(self) -> list[Average | RunAverage]:
        return [*self._cycles.final_averages(), *self._cycles.run_average()]

    def restart(self, sample: int) -> None:
        self.envelope.restart(sample)
        self._detector.restart()
        self._cutter.restart()
        self._counting.restart(sample)
        self._has_detected = False

    def mind_interference(self) -> None:
        """Called before each judgement of the leads. Beats that a steady line has hidden are looked for again."""
        leads = self._leads
        found = leads.review_lines(beats_seen=self._has_detected and not leads.uncounted)
        if found and not self._has_detected and not self._detections:
            self.envelope.restart(leads.history.start)
            self._detector = Detector(self.envelope, leads.usable)
            self.envelope.advance(leads.quality.good)
        leads.uncounted = self._counting.why_not(leads.history.stop)

    def advance(self) -> Iterator[Beat | Cycle | Average]:
        """Take in what the history has gained."""
        if self.envelope.advance(self._leads.quality.good):
            self._detections.extend(self._detector.scan())
        yield from self._cut(self._leads.history.stop)

    def review(self) -> Iterator[Beat | Cycle | Average]:
        """Called after each judgement of the leads."""
        now = self._leads.history.stop
        self._detections.extend(self._detector.review(self._leads.quality.good))
        yield from self._cut(now)
        if self._drafts and now - self._drafts[0].sample >= self._election:
            yield from self._release()
        if not self._detections:
            yield from self._cycles.expire(now)

    def close(self) -> Iterator[Beat | Cycle | Average]:
        """The stretch ends here: give whatever it still holds."""
        good = self._leads.quality.good
        self.envelope.run_out(good)
        self._detections.extend(self._detector.review(good, final=True))
        yield from self._cut(math.inf)
        yield from self._release()
        yield from self._cycles.close(self._leads.history.stop)

    def _cut(self, now: float) -> Iterator[Beat | Cycle | Average]:
        while self._detections and now >= self._due(self._detections[0]):
            self._has_detected = True
            self._counting.add(self._detections[0].sample)
            if (draft := self._cutter.draft(self._detections.popleft())) is not None:
                self._drafts.append(draft)
                if self.n_beats or (len(self._drafts) == 1 and not draft.match.family.is_wide):
                    yield from self._release()

    def _due(self, detection: Detection) -> int:
        return max(self._cutter.stop_for(detection), detection.known_at)

    def _release(self) -> Iterator[Beat | Cycle | Average]:
        drafts, self._drafts = self._drafts, []
        if drafts:
            self._cutter.families.elect(afresh=self.n_beats == 0)
        for draft in drafts:
            anchored = self._cutter.finish(draft)
            yield anchored.beat
            yield from self._cycles.push(anchored)

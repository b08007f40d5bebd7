"""What a report keeps of a run of any length."""

import bisect
import random
from collections import Counter, defaultdict
from collections.abc import Collection

from dashboard.state.findings import Findings
from dashboard.state.history import note_text
from dashboard.state.rows import BeatRow
from torsomap_core.doubts import counting_text
from torsomap_core.frames.beats import LeadReport, LeadState
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.recurrence import Burden
from torsomap_core.frames.status import Incident
from torsomap_core.frames.stream import Gap, Marker

SAMPLED_BEATS = 800
MOST_EVENTS = 60
MOST_STRETCHES = 80


class Tally:
    """Verdicts counted in equal stretches of time, which double in length as the run grows."""

    def __init__(self) -> None:
        self.stretch_s = 5.0
        self._counts: defaultdict[int, Counter[Verdict]] = defaultdict(Counter)

    def add(self, time_s: float, verdict: Verdict) -> None:
        self._counts[int(time_s // self.stretch_s)][verdict] += 1
        while max(self._counts) - min(self._counts) > MOST_STRETCHES:
            finer, self._counts = self._counts, defaultdict(Counter)
            self.stretch_s *= 2
            for stretch, counts in finer.items():
                self._counts[stretch // 2] += counts

    def shares(self) -> list[tuple[float, float | None]]:
        """Each stretch's start, and the share of its judged beats that had a late potential."""
        shares = []
        for stretch in range(min(self._counts), max(self._counts) + 1):
            counts = self._counts[stretch]
            n_judged = counts[Verdict.PRESENT] + counts[Verdict.ABSENT]
            shares.append((stretch * self.stretch_s, counts[Verdict.PRESENT] / n_judged if n_judged else None))
        return shares


class Record:
    """``example`` is the beat with the most evidence of a late potential, among those with the firmest verdict.

    ``events`` holds the first few, as (seconds, text); ``faults`` each lead's last bad state and its reason.
    """

    def __init__(self) -> None:
        self.findings = Findings()
        self.rows: list[BeatRow] = []
        self.n_beats = 0
        self.tally = Tally()
        self._random = random.Random(0)
        self.example: BeatResult | None = None
        self.span_s: tuple[float, float] | None = None
        self.events: list[tuple[float, str]] = []
        self.n_events = 0
        self.alarmed = False
        self.faults: dict[int, tuple[LeadState, str]] = {}

    def add(self, frame: object) -> None:
        earlier_leads = self.findings.leads
        self.findings.add(frame)
        if self.findings.info is None:
            return
        rate_hz = self.findings.info.rate_hz
        if isinstance(frame, LeadReport) and frame.uncounted != (earlier_leads.uncounted if earlier_leads else ""):
            self._note(frame.first_sample / rate_hz, counting_text(frame))
        if isinstance(frame, BeatResult):
            self._sample(frame, rate_hz)
            self.tally.add(frame.time_s, frame.late.verdict)
            self.span_s = (frame.time_s if self.span_s is None else self.span_s[0], frame.time_s)
            if self.example is None or _interest(frame) > _interest(self.example):
                self.example = frame
        elif isinstance(frame, Burden) and frame.event:
            self.alarmed |= frame.alarm
            self._note(frame.first_sample / rate_hz, frame.event)
        elif isinstance(frame, Gap | Marker | Incident):
            self._note(frame.first_sample / rate_hz, note_text(frame))
        elif isinstance(frame, LeadReport) and (earlier_leads is None or frame.states != earlier_leads.states):
            for lead, state in enumerate(frame.states):
                if state is not LeadState.GOOD:
                    self.faults[lead] = (state, frame.reasons[lead])

    def states(self, bad_labels: Collection[str]) -> tuple[LeadState, ...]:
        """Each lead's state for the run as a whole: good, or the last fault of one that the summary calls bad."""
        labels = () if self.findings.info is None else self.findings.info.labels
        return tuple(
            self.faults[lead][0] if label in bad_labels and lead in self.faults else LeadState.GOOD
            for lead, label in enumerate(labels)
        )

    def _sample(self, result: BeatResult, rate_hz: float) -> None:
        """Keep an even random sample of the beats. Keeping every n-th one instead would hide a bigeminy."""
        self.n_beats += 1
        if len(self.rows) < SAMPLED_BEATS:
            self.rows.append(BeatRow.from_result(result, rate_hz))
        elif (place := self._random.randrange(self.n_beats)) < SAMPLED_BEATS:
            self.rows[place] = BeatRow.from_result(result, rate_hz)

    def _note(self, time_s: float, text: str) -> None:
        self.n_events += 1
        bisect.insort(self.events, (time_s, text), key=lambda event: event[0])  # they arrive with unequal delays
        del self.events[MOST_EVENTS:]


def _interest(result: BeatResult) -> tuple[bool, bool, float]:
    late = result.late
    return late.verdict is Verdict.PRESENT, late.verdict is Verdict.ABSENT, late.score or 0.0

"""The recent past of a live run, which every open tab reads."""

import copy
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Self

from dashboard.state.findings import Findings
from dashboard.state.rows import BeatRow
from dashboard.state.samples import KEPT_S, RawRing, SampleRing
from torsomap_core.doubts import DoubtLog
from torsomap_core.frames.beats import Beat, BeatKind, Cycle, LeadReport, Samples
from torsomap_core.frames.maps import CycleMaps
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.recurrence import Burden
from torsomap_core.frames.status import Incident
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, StreamInfo

KEPT_BEATS = 120
KEPT_ROWS = 900
KEPT_NOTES = 64
CYCLE_BUDGET_BYTES = 32 * 2**20


@dataclass(frozen=True, eq=False)
class Seen:
    """What has arrived so far of one beat. Its ``cycle`` and ``maps`` are the first to be forgotten."""

    index: int
    time_s: float
    rr_ms: float | None
    family: int
    kind: BeatKind
    result: BeatResult | None = None
    cycle: Cycle | None = None
    maps: CycleMaps | None = None


def note_text(frame: Gap | Marker | Incident) -> str:
    if isinstance(frame, Incident):
        return frame.text
    if isinstance(frame, Gap):
        return f"{'about ' if frame.estimated else ''}{frame.n_samples} samples missing: {frame.cause}"
    return frame.text if frame.kind is MarkerKind.NOTE else f"{frame.kind.value.replace('_', ' ')} {frame.text}".strip()


@dataclass
class History:
    """``beats`` is by index, oldest first. ``burdens`` and ``notes`` come with their times in seconds."""

    info: StreamInfo
    ring: SampleRing
    findings: Findings = field(default_factory=Findings)
    beats: dict[int, Seen] = field(default_factory=dict)
    rows: deque[BeatRow] = field(default_factory=lambda: deque(maxlen=KEPT_ROWS))
    burdens: deque[tuple[float, Burden]] = field(default_factory=lambda: deque(maxlen=KEPT_ROWS))
    notes: deque[tuple[float, str]] = field(default_factory=lambda: deque(maxlen=KEPT_NOTES))
    lead_reports: deque[LeadReport] = field(default_factory=deque)
    raw_ring: RawRing | None = None
    doubts: DoubtLog = field(default_factory=DoubtLog)

    @classmethod
    def of_stream(cls, info: StreamInfo) -> Self:
        shape = info.n_leads, info.rate_hz
        history = cls(info, SampleRing(*shape), Findings(info=info), raw_ring=RawRing(*shape))
        history.doubts.add(info)
        return history

    def traces(self, *, raw: bool) -> SampleRing:
        return self.raw_ring if raw and self.raw_ring is not None else self.ring

    def add(self, frame: object) -> None:
        rate_hz = self.info.rate_hz
        match frame:
            case Samples():
                self.ring.push(frame)
                if self.raw_ring is not None:
                    self.raw_ring.push(frame)
            case Beat():
                self._meet(Seen(frame.index, frame.fiducial_sample / rate_hz, frame.rr_ms, frame.family, frame.kind))
            case BeatResult():
                self._meet(Seen(frame.index, frame.time_s, frame.rr_ms, frame.family, frame.kind))
                if frame.index in self.beats:
                    self.beats[frame.index] = replace(self.beats[frame.index], result=frame)
                self.rows.append(BeatRow.from_result(frame, rate_hz))
            case Cycle() if frame.index in self.beats:
                self.beats[frame.index] = replace(self.beats[frame.index], cycle=frame)
                self._forget_old_cycles()
            case CycleMaps(averaged=False) if frame.index in self.beats:
                self.beats[frame.index] = replace(self.beats[frame.index], maps=frame)
            case LeadReport():
                reports = self.lead_reports
                reports.append(frame)
                while len(reports) > 1 and reports[1].first_sample < frame.first_sample - KEPT_S * rate_hz:
                    reports.popleft()
            case Burden():
                self.burdens.append((frame.first_sample / rate_hz, frame))
            case Gap() | Marker() | Incident():
                self.notes.append((frame.first_sample / rate_hz, note_text(frame)))
        self.findings.add(frame)
        self.doubts.add(frame)

    def _meet(self, beat: Seen) -> None:
        self.beats.setdefault(beat.index, beat)
        if len(self.beats) > KEPT_BEATS:
            del self.beats[min(self.beats)]

    def _forget_old_cycles(self) -> None:
        n_bytes = 0
        for beat in reversed(self.beats.values()):
            if beat.cycle is not None:
                if n_bytes > CYCLE_BUDGET_BYTES:
                    self.beats[beat.index] = replace(beat, cycle=None, maps=None)
                n_bytes += beat.cycle.potentials_uv.nbytes

    def last_result(self, before_s: float = float("inf")) -> BeatResult | None:
        earlier = (beat.result for beat in reversed(self.beats.values()) if beat.time_s <= before_s)
        return next(filter(None, earlier), None)

    def leads_at(self, time_s: float) -> Findings:
        """Findings that hold only the lead report in force at that time."""
        if time_s >= self.ring.end_s or not self.lead_reports:
            return Findings(self.info, self.findings.leads)
        earlier = (
            report for report in reversed(self.lead_reports) if report.first_sample <= time_s * self.info.rate_hz
        )
        return Findings(self.info, next(earlier, None))

    def frozen(self) -> Self:
        """A copy that later frames do not change. Frames themselves are immutable, and shared."""
        findings = self.findings
        return replace(
            self,
            ring=copy.deepcopy(self.ring),
            raw_ring=copy.deepcopy(self.raw_ring),
            findings=replace(findings, averages=findings.averages.copy()),
            beats=dict(self.beats),
            rows=self.rows.copy(),
            burdens=self.burdens.copy(),
            notes=self.notes.copy(),
            lead_reports=self.lead_reports.copy(),
        )

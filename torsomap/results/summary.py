"""What a run's frames add up to: ``summary.json`` and the events."""

from collections import Counter
from dataclasses import asdict
from typing import Any

from torsomap.results.late_summary import LateSummary, rounded
from torsomap.results.reasons import Reasons
from torsomap.results.spread import Spreads
from torsomap.version import VERSION
from torsomap_core.doubts import DoubtLog, as_record, counting_text
from torsomap_core.frames.beats import Average, Beat, LeadReport, LeadState
from torsomap_core.frames.components import Components
from torsomap_core.frames.heart import HeartGeometry, HeartResult, Observability
from torsomap_core.frames.maps import DipoleTracks
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.recurrence import Burden
from torsomap_core.frames.status import AcquisitionStatus, Incident, ProcessingStatus
from torsomap_core.frames.stream import Gap, Marker, StreamInfo
from torsomap_core.frames.whole_run import RunAverage, RunMaps
from torsomap_core.latest_averages import LatestAverages
from torsomap_core.settings.settings import Settings
from torsomap_core.shapes import Shapes

FORMAT_VERSION = 1
BAD_SHARE = 0.1  # of the run, for a lead that has recovered to be listed all the same
_REASONS_KEPT = 8
_INCIDENTS_KEPT = 50  # events.csv has them all
_KEPT_NAMES = {
    Components: "components",
    HeartGeometry: "heart_geometry",
    HeartResult: "heart",
    Observability: "observability",
    DipoleTracks: "dipoles",
    RunAverage: "run_average",
    RunMaps: "run_maps",
}

Event = tuple[float, float | None, str, str]


class Summary:
    """Takes every frame of a run, in bounded memory. ``last`` keeps the latest of each kind that is worth storing.

    ``just_ended`` holds the averages that a reset ended with the last frame, by the names to store them under.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.just_ended: dict[str, Average] = {}
        self._ended: dict[tuple[int, int], dict[str, Any]] = {}
        self.doubts = DoubtLog()
        self.late = LateSummary()
        self._spreads = Spreads()
        self._last: dict[str, Any] = {}
        self._info = info
        self._verdicts: dict[int, Counter[Verdict]] = {}
        self._averages = LatestAverages()
        self._shapes = Shapes()
        self._leads: LeadReport | None = None
        self._bad_samples: Counter[str] = Counter()
        self._unavailable: dict[str, str] = {}
        self._failures: dict[str, tuple[str, ...]] = {}
        self._incidents: list[dict[str, Any]] = []
        self._gap_samples = 0
        self._reasons = Reasons()

    @property
    def last(self) -> dict[str, Any]:
        """The frames that stand at the end, by the names under which they are stored."""
        averages = {f"average_{family}": average for family, average in self._averages.by_family.items()}
        maps = {f"maps_{family}": maps for family, maps in self._averages.maps_by_family.items()}
        return self._last | self.late.frames | averages | maps

    def add(self, frame: Any) -> list[Event]:
        """The events that this frame brings: time, duration, kind and text."""
        time_s = getattr(frame, "time_s", getattr(frame, "first_sample", 0) / self._info.rate_hz)
        doubts: list[Event] = [
            (time_s, None, "doubt", doubt.text if raised else f"lifted: {doubt.title}")
            for doubt, raised in self.doubts.add(frame)
        ]
        return doubts + self._add(frame)

    def _add(self, frame: Any) -> list[Event]:
        rate_hz = self._info.rate_hz
        self.just_ended = {self._name_ended(average): average for average in self._averages.add(frame)}
        self.late.add(frame)
        match frame:
            case BeatResult():
                self._spreads.add(frame)
                self._verdicts.setdefault(frame.family, Counter())[frame.late.verdict] += 1
                if frame.late.verdict is Verdict.INDETERMINATE:
                    self._reasons.add(frame.late.reason)
            case Beat() if self._shapes.is_new(frame):  # its number may have been another shape's until now
                if frame.family in self._verdicts:
                    text = f"family {frame.family} is another shape from here on"
                    return [(frame.qrs_onset_sample / rate_hz, None, "family", text)]
            case LeadReport():
                return self._add_leads(frame)
            case Gap():
                self._gap_samples += frame.n_samples
                cause = f"{frame.cause} (length estimated)" if frame.estimated else frame.cause
                return [(frame.first_sample / rate_hz, frame.n_samples / rate_hz, "gap", cause)]
            case Marker():
                return [(frame.first_sample / rate_hz, None, frame.kind, frame.text)]
            case Burden() if frame.event:
                return [(frame.first_sample / rate_hz, None, "burden", frame.event)]
            case ProcessingStatus():
                self._unavailable = frame.unavailable
                self._failures["processing"] = frame.failures
            case AcquisitionStatus():
                alarm = frame.recorder.alarm  # one that stands at the end has cost samples, whatever it is
                self._failures["acquisition"] = (*frame.failures, *([alarm] if alarm else []))
            case Incident():
                if len(self._incidents) < _INCIDENTS_KEPT:
                    self._incidents.append({"time_s": round(frame.first_sample / rate_hz, 3), "text": frame.text})
                return [(frame.first_sample / rate_hz, None, "fault", frame.text)]
            case _ if type(frame) in _KEPT_NAMES:
                self._last[_KEPT_NAMES[type(frame)]] = frame
        return []

    def as_dict(self, settings: Settings, n_samples: int) -> dict[str, Any]:
        info = self._info
        verdicts = sum(self._verdicts.values(), Counter())
        components = self._last.get("components")
        bad_now = self._bad_now()
        bad = [label for label in info.labels if label in bad_now or self._bad_samples[label] > BAD_SHARE * n_samples]
        return {
            "format_version": FORMAT_VERSION,
            "version": VERSION,
            "source": info.source,
            **asdict(settings.subject.over(info.particulars)),
            "simulated": info.simulated,
            "n_leads": info.n_leads,
            "rate_hz": info.rate_hz,
            "n_samples": n_samples,
            "gap_samples": self._gap_samples,
            "n_beats": verdicts.total(),
            "bad_leads": bad,
            "doubts": [as_record(doubt, standing=standing) for doubt, standing in self.doubts.of_the_run(n_samples)],
            "mains_hz": self._leads and rounded(self._leads.mains_hz),
            "conditioning": self._leads and self._leads.conditioning,
            "n_components": components and int(components.signal_rank),
            "late": _burden(verdicts),
            "indeterminate_reasons": self._reasons.most_common(_REASONS_KEPT),
            "families": {str(family): _burden(counts) for family, counts in sorted(self._verdicts.items())},
            **self.late.as_dict(self._unavailable.get("saecg", "no beat was averaged")),
            "measures": self._spreads.as_dict(),
            "earlier_averages": list(self._ended.values()),
            "incidents": self._incidents,
            "failures": list(dict.fromkeys(text for texts in self._failures.values() for text in texts)),
            "unavailable": self._unavailable,
            "labels": list(info.labels),
            "settings": settings.for_the_record(),
        }

    def _name_ended(self, average: Average) -> str:
        stretch = average.index if average.reset_sample is None else average.reset_sample
        entry = self._ended.setdefault((stretch, average.family), {"name": f"earlier_average_{len(self._ended) + 1}"})
        entry.update(family=average.family, last_beat=average.index, n_beats=average.n_beats)
        entry["last_s"] = rounded((average.first_sample + average.waves.qrs_onset) / self._info.rate_hz)
        return str(entry["name"])

    def _add_leads(self, report: LeadReport) -> list[Event]:
        before = self._leads.states if self._leads else (LeadState.GOOD,) * len(report.states)
        for label in self._bad_now():
            self._bad_samples[label] += report.first_sample - (self._leads.first_sample if self._leads else 0)
        time_s = report.first_sample / self._info.rate_hz
        rhythm: list[Event] = []
        if report.uncounted != (self._leads.uncounted if self._leads else ""):
            rhythm.append((time_s, None, "rhythm", counting_text(report)))
        self._leads = report
        return rhythm + [
            (time_s, None, "lead", f"{label}: {state}" + (f" ({reason})" if reason else ""))
            for label, earlier, state, reason in zip(
                self._info.labels, before, report.states, report.reasons, strict=True
            )
            if state != earlier
        ]

    def _bad_now(self) -> set[str]:
        states = self._leads.states if self._leads else ()
        return {label for label, state in zip(self._info.labels, states, strict=False) if state != LeadState.GOOD}


def _burden(verdicts: Counter[Verdict]) -> dict[str, Any]:
    n_judged = verdicts[Verdict.PRESENT] + verdicts[Verdict.ABSENT]
    share = round(verdicts[Verdict.PRESENT] / n_judged, 4) if n_judged else None
    return {**{str(verdict): verdicts[verdict] for verdict in Verdict}, "burden": share}

"""The part of ``summary.json`` that sets single beats, recurring late potentials and signal averages side by side."""

import math
from collections import Counter
from typing import Any

from torsomap_core.frames.micropotentials import BeatResult, LateForm, Verdict
from torsomap_core.frames.recurrence import Burden, Recurrences, RecurringLate
from torsomap_core.frames.saecg import Saecg
from torsomap_core.late_words import SingleBeats, why_they_differ
from torsomap_core.signal_averages import SignalAverages

_FIGURES = ("fqrs_ms", "las40_ms", "rms40_uv", "noise_uv")


class LateSummary:
    """Takes every frame of a run."""

    def __init__(self) -> None:
        self.averages = SignalAverages()
        self.burden: Burden | None = None
        self.recurrences: Recurrences | None = None
        self._verdicts: Counter[Verdict] = Counter()
        self._forms: Counter[LateForm | None] = Counter()
        self._span_s: tuple[float, float] | None = None

    def add(self, frame: object) -> None:
        match frame:
            case BeatResult():
                self._verdicts[frame.late.verdict] += 1
                self._forms[frame.late.form] += 1
                self._span_s = (self._span_s[0] if self._span_s else frame.time_s, frame.time_s)
            case Saecg():
                self.averages = self.averages.with_frame(frame)
            case Burden():
                self.burden = frame
            case Recurrences():
                self.recurrences = frame

    @property
    def frames(self) -> dict[str, Any]:
        """What is worth storing, by name."""
        headline = self.averages.headline
        return ({} if headline is None else {"saecg": headline}) | self._named_averages | self._named_recurring

    def as_dict(self, why_no_average: str) -> dict[str, Any]:
        headline, n_present = self.averages.headline, self._verdicts[Verdict.PRESENT]
        commonest = next(iter(self._named_recurring.values()), None)
        start_s, stop_s = self._span_s or (0.0, 0.0)
        beats = SingleBeats(n_present, n_present + self._verdicts[Verdict.ABSENT], start_s, stop_s, commonest)
        none = {**dict.fromkeys((*_FIGURES, "n_beats", "verdict")), "reason": why_no_average, "borderline": False}
        return {
            "late_forms": {str(form): self._forms[form] for form in LateForm},
            "late_note": why_they_differ(beats, headline),
            "recurring": [{"name": name, **_recurring(each)} for name, each in self._named_recurring.items()],
            "saecg": none if headline is None else _saecg(headline),
            "saecgs": [
                {"name": name, "headline": each is headline, **_saecg(each)}
                for name, each in self._named_averages.items()
            ],
        }

    @property
    def _named_averages(self) -> dict[str, Saecg]:
        return {f"saecg_{place}": each for place, each in enumerate(self.averages.all, 1)}

    @property
    def _named_recurring(self) -> dict[str, RecurringLate]:
        return {f"recurring_{each.number}": each for each in self.recurrences.potentials} if self.recurrences else {}


def _saecg(saecg: Saecg) -> dict[str, Any]:
    return {
        **{name: rounded(getattr(saecg, name)) for name in _FIGURES},
        "n_beats": int(saecg.n_beats),
        "verdict": str(saecg.verdict),
        "reason": saecg.reason,
        "leads": saecg.leads,
        "highpass_hz": saecg.highpass_hz,
        "borderline": bool(saecg.borderline),
        "start_s": rounded(saecg.start_s),
        "stop_s": rounded(saecg.stop_s),
    }


def _recurring(late: RecurringLate) -> dict[str, Any]:
    return {
        **{name: int(getattr(late, name)) for name in ("number", "family", "n_beats", "n_judged")},
        **{name: str(getattr(late, name)) for name in ("form", "pattern", "behaviour", "rr_relation")},
        **{name: rounded(getattr(late, name)) for name in ("first_s", "last_s", "amplitude_uv", "end_ms")},
        "site_mm": None if late.site_mm is None else [rounded(each) for each in late.site_mm.tolist()],
        "site_radius_mm": rounded(late.site_radius_mm),
        "site_name": late.site_name,
    }


def rounded(value: float | None) -> float | None:
    """For JSON, which has no NaN."""
    return None if value is None or not math.isfinite(value) else round(float(value), 3)

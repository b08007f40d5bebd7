"""The per-beat measures. From each declaration follow its column of ``beats.csv``, the API, a trend and the report."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from torsomap_core.frames.micropotentials import BeatResult

FILTERED_LEAD_IN_MS = 100  # by which the curve of ``QrsFigures`` starts before the QRS onset


@dataclass(frozen=True)
class Measure:
    """One figure or word for each beat.

    Parameters
    ----------
    name
        The column, which ends in its unit.
    kind
        ``float`` or ``str``; ``int`` only for what every beat of every release has.
    title, unit
        A number that has a title gets a trend, on the page and in the report, and its quartiles in the summary.
    read
        Takes the value from a ``BeatResult`` that holds it in a field.
    computed_by
        Or ``"module:function"``, a ``function(info, beat, result)`` that gives a number, or None. The processing stage
        calls it for every beat, and the number travels in ``BeatResult.measures``.
    """

    name: str
    kind: type = float
    title: str = ""
    unit: str = ""
    read: Callable[[BeatResult], Any] | None = None
    computed_by: str = ""

    def value(self, result: BeatResult) -> Any:
        """None where it is unavailable."""
        return result.measures.get(self.name) if self.read is None else self.read(result)

    def number(self, result: BeatResult) -> float:
        """NaN where it is unavailable."""
        value = self.value(result)
        return math.nan if value is None else float(value)


def _figure(name: str) -> Callable[[BeatResult], Any]:
    return lambda result: None if result.figures is None else getattr(result.figures, name)


def _filtered_onset_ms(result: BeatResult) -> float | None:
    """From the QRS onset."""
    return None if result.figures is None else result.figures.onset_ms - FILTERED_LEAD_IN_MS


def _site(axis: int) -> Callable[[BeatResult], Any]:
    return lambda result: None if result.late.site_mm is None else result.late.site_mm[axis]


N_FIRST_COLUMNS = 19  # every result folder has these; an older one lacks some of the rest

# In the order of the columns: add at the end.
MEASURES: tuple[Measure, ...] = (
    Measure("time_s", read=attrgetter("time_s")),
    Measure("qrs_onset_s", read=attrgetter("qrs_onset_s")),
    Measure("qrs_offset_s", read=attrgetter("qrs_offset_s")),
    Measure("family", int, read=attrgetter("family")),
    Measure("noise_uv", title="Noise", unit="µV", read=attrgetter("late.noise_uv")),
    Measure("residue_rms_uv", title="Residue", unit="µV", read=lambda result: result.residue and result.residue.rms_uv),
    Measure("late_score", read=attrgetter("late.score")),
    Measure("late_uv", read=attrgetter("late.amplitude_uv")),
    Measure("late_verdict", str, read=attrgetter("late.verdict")),
    Measure("reason", str, read=attrgetter("late.reason")),
    Measure("beat", int, read=attrgetter("index")),
    Measure("kind", str, read=attrgetter("kind")),
    Measure("rr_ms", title="RR interval", unit="ms", read=attrgetter("rr_ms")),
    Measure("late_threshold", read=attrgetter("late.threshold")),
    Measure("late_duration_ms", read=attrgetter("late.duration_ms")),
    Measure("late_detectable_uv", read=attrgetter("late.detectable_uv")),
    Measure("late_site_x_mm", read=_site(0)),
    Measure("late_site_y_mm", read=_site(1)),
    Measure("late_site_z_mm", read=_site(2)),
    Measure("late_waveform_noise_uv", read=attrgetter("late.waveform_noise_uv")),
    Measure("fqrs_ms", title="Filtered QRS", unit="ms", read=_figure("fqrs_ms")),
    Measure("las40_ms", title="LAS40", unit="ms", read=_figure("las40_ms")),
    Measure("rms40_uv", title="RMS40", unit="µV", read=_figure("rms40_uv")),
    Measure("late_form", str, read=attrgetter("late.form")),
    Measure("late_end_ms", read=attrgetter("late.end_ms")),
    Measure("fqrs_sd_ms", read=_figure("fqrs_sd_ms")),
    Measure("las40_sd_ms", read=_figure("las40_sd_ms")),
    Measure("rms40_sd_uv", read=_figure("rms40_sd_uv")),
    Measure("late_number", read=attrgetter("late.number")),
    Measure("late_site_radius_mm", read=attrgetter("late.site_radius_mm")),
    Measure("late_site_name", str, read=attrgetter("late.site_name")),
    Measure("late_detectable_tail_uv", read=attrgetter("late.detectable_tail_uv")),
    Measure("late_detectable_inside_uv", read=attrgetter("late.detectable_inside_uv")),
    Measure("fqrs_onset_ms", read=_filtered_onset_ms),
    Measure("fqrs_prior_beats", read=_figure("n_prior_beats")),
)


def trended_measures() -> list[Measure]:
    return [measure for measure in MEASURES if measure.title]

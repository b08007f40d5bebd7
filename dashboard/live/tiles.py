"""The tiles of a strip, live or in review; among them this beat, the share of beats and the averaged test."""

from typing import Any, TypeAlias

from dashboard.figures.filtered_qrs import figures_text
from dashboard.figures.panel import figure_text, sentence
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.late_words import FORM_WORDS

Shown: TypeAlias = dict[str, dict[str, Any]]
"""For each element's id, the properties that ``static/link.js`` sets on it."""

_AVERAGE_TITLES: dict[str | None, str] = {
    Verdict.PRESENT: "Late potentials",
    Verdict.ABSENT: "None found",
    Verdict.INDETERMINATE: "No verdict",
}


def tile(name: str, value: str, detail: str, tone: str = "") -> Shown:
    return {name: {"tone": tone}, f"{name}-value": {"text": value}, f"{name}-detail": {"text": detail, "title": detail}}


def tile_with_figures(name: str, value: str, detail: str, tone: str, figures: str = "") -> Shown:
    return tile(name, value, detail, tone) | {f"{name}-figures": {"text": figures}}


def no_verdict_tile(value: str, detail: str = "") -> Shown:
    return tile_with_figures("verdict", value, detail, "none")


def verdict_tile(result: BeatResult, saecg: Saecg | None) -> Shown:
    """Beside an average that shows a late potential, a beat without one speaks for itself alone."""
    late = result.late
    details = [] if late.noise_uv is None else [f"noise {figure_text(late.noise_uv, 'µV')}"]
    if late.verdict is Verdict.PRESENT:
        words = f"▲ Late potential {figure_text(late.amplitude_uv, 'µV', digits=0)}"
        form = [FORM_WORDS[late.form]] if late.form else []
        details = [*form, figure_text(late.duration_ms, "ms", digits=0), *details]
    elif late.verdict is Verdict.ABSENT:
        words = "● None in this beat" if saecg and saecg.verdict is Verdict.PRESENT else "● No late potential"
        details.append(f"would show from {figure_text(late.detectable_uv, 'µV')}")
    else:
        words = "✕ Indeterminate"
        details.append(sentence(late.reason))
    figures = "" if result.figures is None else figures_text(result.figures)
    shown = tile_with_figures("verdict", words, " · ".join(details), late.verdict.value, figures)
    shown["verdict-detail"]["title"] = sentence(late.reason)
    return shown


def average_title(verdict: str | None, *, borderline: bool) -> str:
    return "Borderline" if borderline else _AVERAGE_TITLES.get(verdict, "Unavailable")


def average_figures(fqrs_ms: float | None, las40_ms: float | None, rms40_uv: float | None) -> str:
    if fqrs_ms is None or las40_ms is None or rms40_uv is None:
        return ""
    return f"fQRS {fqrs_ms:.0f} ms · LAS40 {las40_ms:.0f} ms · RMS40 {rms40_uv:.0f} µV"


def average_tile(saecg: Saecg | None, why_not: str) -> Shown:
    if saecg is None:
        return tile_with_figures("averaged", "No verdict", sentence(why_not), "none")
    detail = f"{saecg.n_beats} beats · noise {figure_text(saecg.noise_uv, 'µV', digits=2)}"
    shown = tile_with_figures(
        "averaged",
        average_title(saecg.verdict, borderline=saecg.borderline),
        sentence(saecg.reason) if saecg.verdict is Verdict.INDETERMINATE else detail,
        "average-borderline" if saecg.borderline else f"average-{saecg.verdict}",
        average_figures(saecg.fqrs_ms, saecg.las40_ms, saecg.rms40_uv),
    )
    shown["averaged-detail"]["title"] = sentence(saecg.reason)
    return shown

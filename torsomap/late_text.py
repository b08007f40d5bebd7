"""Single beats and the averaged test side by side, as a terminal gives them."""

from collections.abc import Iterator, Mapping
from typing import Any

from torsomap.results.late_summary import LateSummary
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.late_words import FORM_WORDS, PATTERN_WORDS, SingleBeats, average_word, why_they_differ


def live_lines(result: BeatResult, so_far: LateSummary, rate_hz: float) -> list[str]:
    """This beat, the recent share and the average on one line; then why they differ, if they do."""
    late, saecg, burden = result.late, so_far.averages.current, so_far.burden
    beats = SingleBeats.recent(burden, so_far.recurrences, rate_hz)
    parts = [f"this beat {late.verdict}" + (f" ({late.form})" if late.form else "")]
    if burden is not None and beats.n_judged:
        parts.append(f"last {burden.window_s:g} s: {beats.n_present} of {beats.n_judged}")
    if saecg is not None:
        parts.append(f"average {average_word(saecg.verdict, borderline=saecg.borderline)}")
    lines = [f"Late potentials: {' | '.join(parts)}"]
    if (figures := result.figures) is not None:
        lines.append(
            f"This beat: filtered QRS {figures.fqrs_ms:.0f} +/- {figures.fqrs_sd_ms:.0f} ms, "
            f"LAS40 {figures.las40_ms:.0f} +/- {figures.las40_sd_ms:.0f} ms, "
            f"RMS40 {figures.rms40_uv:.0f} +/- {figures.rms40_sd_uv:.0f} uV"
        )
    return [*lines, *filter(None, [why_they_differ(beats, saecg, late.verdict)])]


def summary_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    """Of a run that has beats."""
    if "late" in summary["unavailable"]:
        yield f"Late potentials: unavailable ({summary['unavailable']['late']})"
    else:
        yield from _single_beats(summary)
    saecg, n_averages = summary["saecg"], len(summary["saecgs"])
    if None in (saecg["fqrs_ms"], saecg["las40_ms"], saecg["rms40_uv"], saecg["noise_uv"]):
        yield f"Averaged ECG: unavailable ({saecg['reason']})"
    else:
        yield (
            f"Averaged ECG: {_figures(saecg)}, noise {saecg['noise_uv']:.2f} uV, {saecg['n_beats']} beats: "
            f"{saecg['verdict']} ({saecg['reason']})"
        )
    if n_averages > 1 and saecg["start_s"] is not None:
        yield f"  That is the average from {saecg['start_s']:.0f} to {saecg['stop_s']:.0f} s, one of {n_averages}."
    if summary["late_note"] and "late" not in summary["unavailable"]:
        yield summary["late_note"]


def _single_beats(summary: Mapping[str, Any]) -> Iterator[str]:
    late = summary["late"]
    forms = ", ".join(f"{count} {FORM_WORDS[form]}" for form, count in summary["late_forms"].items() if count)
    counts = ", ".join(f"{late[verdict]} {verdict}" for verdict in Verdict)
    yield f"Late potentials: {counts}" + (f" (present: {forms})" if forms else "")
    if 2 * late["indeterminate"] > summary["n_beats"]:
        yield f"Most often indeterminate because: {next(iter(summary['indeterminate_reasons']))}"
    for each in summary["recurring"]:
        yield (
            f"  No. {each['number']}: {FORM_WORDS[each['form']]}, {PATTERN_WORDS[each['pattern']]}, "
            f"{each['amplitude_uv']:.0f} uV, in {each['n_beats']} of {each['n_judged']} beats. "
            f"{each['behaviour']}. {each['rr_relation']}."
        )
        if each["site_radius_mm"] is not None:
            yield f"    Site: {each['site_name']} of a generic heart, within {each['site_radius_mm']:.0f} mm."
    medians = {name: spread["median"] for name, spread in summary["measures"].items()}
    if medians["fqrs_ms"] is not None:
        yield f"Median beat:  {_figures(medians)}"


def _figures(values: Mapping[str, Any]) -> str:
    return (
        f"filtered QRS {values['fqrs_ms']:.0f} ms, LAS40 {values['las40_ms']:.0f} ms, RMS40 {values['rms40_uv']:.0f} uV"
    )

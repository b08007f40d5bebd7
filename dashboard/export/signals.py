"""Signals against time: all leads, the standard twelve, a late potential and the averaged ECG."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dashboard.export.exhibit import Exhibit
from dashboard.export.style import PAGE_WIDTH_IN
from dashboard.figures.cycles import cycle_times_ms
from dashboard.figures.micropotentials import LOW_AMPLITUDE_UV, TERMINAL_MS, found_peak_uv
from dashboard.figures.panel import figure_text, peak, required, sentence
from dashboard.figures.theme import PAPER
from dashboard.state.rows import after_qrs_ms
from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.maps import TWELVE_LEADS
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.late_words import FORM_WORDS, average_word

SQUARE_MS, SQUARE_MV = 200.0, 0.5  # a large square of ECG paper
_GRID_INK = "#f0b9b9"


def draw_butterfly(axes: Axes, info: StreamInfo, cycle: Cycle | Average) -> None:
    """Every good lead on one baseline, with the QRS shaded."""
    times_ms = cycle_times_ms(cycle, info.rate_hz)
    end_ms = float(times_ms.take(cycle.waves.qrs_offset, mode="clip"))
    axes.axvspan(0, end_ms, color=PAPER.rule, alpha=0.6, linewidth=0)
    axes.plot(times_ms, cycle.potentials_uv[cycle.good].T / 1000, color=PAPER.ink, linewidth=0.35, alpha=0.6)
    axes.set(xlabel="Time from the QRS onset (ms)", ylabel="Potential (mV)")
    axes.set_title(f"{np.count_nonzero(cycle.good)} of {info.n_leads} leads, QRS {end_ms:.0f} ms", loc="right")


def draw_late(axes: Axes, info: StreamInfo, result: BeatResult) -> None:
    """The estimated waveform against the band that noise alone would fill."""
    late = result.late
    no_estimate = sentence(f"Beat {result.index} has no late-potential estimate: {late.reason}")
    waveform_uv, first_sample = required(late.waveform_uv, no_estimate), required(late.first_sample, no_estimate)
    times_ms = after_qrs_ms(result, first_sample, len(waveform_uv), info.rate_hz)
    band_uv = 2 * (late.waveform_noise_uv or 0.0)
    limit_uv = 1.3 * max(found_peak_uv(late, times_ms), 2.5 * band_uv)
    axes.axhspan(-band_uv, band_uv, color=PAPER.rule, linewidth=0, label="noise, ±2 SD")
    axes.plot(times_ms, waveform_uv, color=PAPER.verdict_colour(late.verdict))
    axes.set(xlabel="Time from the QRS end (ms)", ylabel="Potential (µV)", ylim=(-limit_uv, limit_uv))
    size = f", {figure_text(late.amplitude_uv, 'µV')}" * (late.verdict is Verdict.PRESENT)
    form = f", {FORM_WORDS[late.form]}" if late.form else ""
    axes.set_title(f"Late potential {late.verdict.value}{size}{form}")
    axes.legend(loc="upper right")


def draw_saecg(axes: Axes, info: StreamInfo, saecg: Saecg) -> None:
    """The filtered vector magnitude with its last 40 ms shaded, and the three standard figures."""
    magnitude_uv = required(saecg.magnitude_uv, sentence(f"There is no signal-averaged ECG: {saecg.reason}"))
    times_ms = 1000 * np.arange(len(magnitude_uv)) / info.rate_hz
    onset_ms = saecg.onset_ms if saecg.onset_ms is not None else times_ms[np.nanargmax(magnitude_uv)] - 50
    times_ms -= onset_ms
    axes.plot(times_ms, magnitude_uv, color=PAPER.ink)
    axes.axhline(LOW_AMPLITUDE_UV, color=PAPER.muted, linestyle="dashed", linewidth=0.6)
    if saecg.offset_ms is not None:
        end_ms = saecg.offset_ms - onset_ms
        terminal = (times_ms >= end_ms - TERMINAL_MS) & (times_ms <= end_ms)
        axes.fill_between(times_ms[terminal], magnitude_uv[terminal], color=PAPER.orange, alpha=0.5, linewidth=0)
        axes.axvline(end_ms, color=PAPER.muted, linestyle="dashed", linewidth=0.6)
    lines = [
        f"fQRS {figure_text(saecg.fqrs_ms, 'ms', digits=0)}",
        f"LAS40 {figure_text(saecg.las40_ms, 'ms', digits=0)}",
        f"RMS40 {figure_text(saecg.rms40_uv, 'µV')}",
        f"Noise {figure_text(saecg.noise_uv, 'µV', digits=2)}",
        f"Late potentials: {average_word(saecg.verdict, borderline=saecg.borderline)}",
    ]
    axes.text(1, 1, "\n".join(lines), transform=axes.transAxes, ha="right", va="top", linespacing=1.5)
    axes.set(xlim=(-30, max(260.0, 2 * (saecg.fqrs_ms or 0))), ylim=(0, None))
    axes.set(xlabel="Time from the filtered QRS onset (ms)", ylabel="Vector magnitude (µV)")
    axes.set_title(f"High-pass {saecg.highpass_hz:g} Hz")


def twelve_lead(figure: Figure, exhibit: Exhibit) -> None:
    """Four columns of three, in the proportions of ECG paper."""
    reason = "The standard leads need electrode positions, or leads with their names, and a beat that was seen whole."
    maps, cycle = required(exhibit.maps, reason), required(exhibit.cycle, reason)
    leads_mv = required(maps.twelve_lead_uv, reason) / 1000
    times_ms = cycle_times_ms(cycle, exhibit.info.rate_hz)
    width_ms = SQUARE_MS * np.ceil((np.ptp(times_ms) + SQUARE_MS / 4) / SQUARE_MS)
    half_row_mv = SQUARE_MV * np.ceil(peak(leads_mv) / SQUARE_MV + 0.1)
    right_ms, bottom_mv = 4 * width_ms, -6 * half_row_mv
    figure.set_size_inches(PAGE_WIDTH_IN, min(0.7 - PAGE_WIDTH_IN * bottom_mv / SQUARE_MV * SQUARE_MS / right_ms, 9))
    axes = figure.subplots()
    for squares, linewidth in ((0.2, 0.15), (1.0, 0.5)):
        axes.vlines(np.arange(0, right_ms + 1, squares * SQUARE_MS), bottom_mv, 0, _GRID_INK, linewidth=linewidth)
        axes.hlines(np.arange(bottom_mv, 0.01, squares * SQUARE_MV), 0, right_ms, _GRID_INK, linewidth=linewidth)
    for number, (name, lead_mv) in enumerate(zip(TWELVE_LEADS, leads_mv, strict=True)):
        left_ms, zero_mv = width_ms * (number // 3), -half_row_mv * (2 * (number % 3) + 1)
        axes.plot(left_ms + times_ms - times_ms[0], zero_mv + lead_mv, color=PAPER.ink)
        axes.text(left_ms + 20, zero_mv + 0.7 * half_row_mv, name, fontweight="bold")
    axes.set(xlim=(0, right_ms), ylim=(bottom_mv, 0), aspect=SQUARE_MS / SQUARE_MV, xticks=[], yticks=[])
    axes.set_frame_on(False)
    axes.set_xlabel(f"A large square is {SQUARE_MS:g} ms by {SQUARE_MV:g} mV. Leads: {maps.twelve_lead_origin}.")

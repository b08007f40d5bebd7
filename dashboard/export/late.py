"""A beat's filtered QRS over the average's, and the late potentials that recur."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dashboard.export.exhibit import Exhibit
from dashboard.export.maps import draw_field
from dashboard.export.style import PAGE_WIDTH_IN
from dashboard.figures.filtered_qrs import average_name, figures_text, filtered_curve, filtered_span_ms
from dashboard.figures.micropotentials import LOW_AMPLITUDE_UV
from dashboard.figures.panel import required
from dashboard.figures.recurring import (
    N_DELAYS_SHOWN,
    delay_range_ms,
    recurring_facts,
    recurring_field,
    recurring_title,
    waveform_times_ms,
)
from dashboard.figures.theme import PAPER
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.recurrence import RecurringLate
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.stream import StreamInfo

_MOST_DRAWN = 3  # that fit a page


def draw_filtered_qrs(axes: Axes, info: StreamInfo, result: BeatResult, saecg: Saecg | None) -> None:
    """Both vector magnitudes, with their end points."""
    why_not = f"Beat {result.index} has no filtered QRS."
    figures = required(result.figures, why_not)
    own, usual = required(filtered_curve(figures, info.rate_hz), why_not), filtered_curve(saecg, info.rate_hz)
    if usual is not None and saecg is not None:
        label = f"{average_name(result, saecg)}: {usual.duration_text}"
        axes.fill_between(usual.times_ms, usual.magnitude_uv, color=PAPER.muted, alpha=0.3, linewidth=0, label=label)
    colour = PAPER.verdict_colour(result.late.verdict)
    axes.plot(own.times_ms, own.magnitude_uv, color=colour, label=f"this beat: {own.duration_text}")
    for curve, ink in ((usual, PAPER.muted), (own, colour)):
        for time_ms in (curve.start_ms, curve.end_ms) if curve else ():
            axes.axvline(time_ms, ymax=0.7, color=ink, linestyle="dashed", linewidth=0.8)
    axes.axhline(LOW_AMPLITUDE_UV, color=PAPER.muted, linestyle="dotted", linewidth=0.6, label="40 µV")
    axes.set(xlim=filtered_span_ms([own, usual] if usual else [own]), ylim=(0, None), title=figures_text(figures))
    axes.set(xlabel="Time from the QRS onset (ms)", ylabel="Vector magnitude (µV)")
    axes.legend(loc="upper right")


def recurring(figure: Figure, exhibit: Exhibit) -> None:
    """A row for each: its own average, its map, and its delay from beat to beat."""
    potentials = required(exhibit.recurring or None, "No late potential recurred in this run.")[:_MOST_DRAWN]
    figure.set_size_inches(PAGE_WIDTH_IN, 0.3 + 2.7 * len(potentials))
    some = f": the commonest {len(potentials)} of {len(exhibit.recurring)}" * (len(exhibit.recurring) > _MOST_DRAWN)
    figure.suptitle(f"Recurring late potentials{some}" + " (simulated)" * exhibit.info.simulated)
    for row, late in zip(figure.subfigures(len(potentials), 1, squeeze=False)[:, 0], potentials, strict=True):
        average, late_map, delays = row.subplots(1, 3, width_ratios=(1, 1.3, 1))
        times_ms, band_uv = waveform_times_ms(late, exhibit.info.rate_hz), 2 * late.waveform_noise_uv
        average.axhspan(-band_uv, band_uv, color=PAPER.rule, linewidth=0)
        average.plot(times_ms, late.waveform_uv, color=PAPER.orange)
        average.set(xlabel="Time from the QRS onset (ms)", ylabel="Potential (µV)")
        average.set_title(f"Average of {late.n_beats} beats")
        draw_field(late_map, exhibit.info, recurring_field(late), "Its map")
        _draw_delays(delays, late)
        facts = recurring_facts(late)
        row.suptitle(recurring_title(late), fontsize=8)
        site = f"\n{facts['Site']}" * (late.site_mm is not None)
        row.supxlabel(f"{facts['Behaviour']} {facts['Rate']}{site}", fontsize=7, fontweight="normal", wrap=True)


def _draw_delays(axes: Axes, late: RecurringLate) -> None:
    delays_ms = late.delays_ms[-N_DELAYS_SHOWN:]
    places, without = np.arange(1 - len(delays_ms), 1), np.isnan(delays_ms)
    none_ms, top_ms = delay_range_ms(delays_ms)
    axes.plot(places, delays_ms, "^-", color=PAPER.orange, markersize=2.5, linewidth=0.5)
    axes.plot(places[without], np.full(without.sum(), none_ms), "o", color=PAPER.blue, markersize=1.5)
    axes.set(xlabel="Judged beats before the last", ylabel="Delay (ms)", title="▲ with it, ● without")
    axes.set(xlim=(places[0] - 1, 1), ylim=(none_ms - 0.1 * top_ms, 1.1 * top_ms))
    axes.set_yticks([0, top_ms / 2, top_ms])

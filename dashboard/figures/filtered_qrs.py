"""One beat's filtered QRS over that of the signal average."""

from typing import NamedTuple

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.micropotentials import LOW_AMPLITUDE_UV, TERMINAL_MS
from dashboard.figures.panel import Caption, Panel, Span, peak, required
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import BeatResult, QrsFigures
from torsomap_core.frames.saecg import Saecg
from torsomap_core.measures import FILTERED_LEAD_IN_MS

_BEAT_HIGHPASS_HZ = 40


class FilteredCurve(NamedTuple):
    """Times count from the beat's QRS onset, so that two curves lie on each other whatever their own end points."""

    times_ms: Floats
    magnitude_uv: Floats
    start_ms: float
    end_ms: float

    @property
    def duration_text(self) -> str:
        return f"{self.end_ms - self.start_ms:.0f} ms"


def filtered_curve(source: QrsFigures | Saecg | None, rate_hz: float) -> FilteredCurve | None:
    if source is None or source.magnitude_uv is None or source.onset_ms is None or source.offset_ms is None:
        return None
    times_ms = 1000 * np.arange(len(source.magnitude_uv)) / rate_hz - FILTERED_LEAD_IN_MS
    limits_ms = (source.onset_ms - FILTERED_LEAD_IN_MS, source.offset_ms - FILTERED_LEAD_IN_MS)
    return FilteredCurve(times_ms, source.magnitude_uv, *limits_ms)


def filtered_span_ms(curves: list[FilteredCurve]) -> Span:
    return -25.0, max(180.0, 60 * float(np.ceil(max(curve.end_ms for curve in curves) / 60 + 0.25)))


def average_name(result: BeatResult, saecg: Saecg) -> str:
    """It says where the average is no fair match for this beat."""
    other_band = f", {saecg.highpass_hz:g} Hz" * (saecg.highpass_hz != _BEAT_HIGHPASS_HZ)
    return f"average of {saecg.n_beats}{' usual' * (result.family != 0)}{other_band}"


def figures_text(figures: QrsFigures) -> str:
    """Each with its standard uncertainty."""
    return (
        f"fQRS {figures.fqrs_ms:.0f}±{figures.fqrs_sd_ms:.0f} ms · "
        f"LAS40 {figures.las40_ms:.0f}±{figures.las40_sd_ms:.0f} ms · "
        f"RMS40 {figures.rms40_uv:.0f}±{max(figures.rms40_sd_uv, 1):.0f} µV"
    )


class FilteredQrsPlot(Panel):
    """Both vector magnitudes, each with its end points; this beat's last 40 ms are shaded."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms from QRS onset", y_label="µV")
        self._display, theme = display, self.theme
        self._average = self.layer("Patch", "x y", fill_color=theme.muted, fill_alpha=0.35, line_color=None)
        self._terminal = self.layer("Quad", "left right bottom top fill_color", fill_alpha=0.13, line_color=None)
        self._limits = self.lines(theme.muted, "xs ys line_color", line_dash="dashed")
        self._beat = self.lines(theme.blue, "xs ys line_color", line_width=1.6)
        self._key = self.words(theme.muted, "x y text text_color", text_align="right", text_baseline="bottom")

    def show(self, result: BeatResult, saecg: Saecg | None) -> None:
        theme, rate_hz = self.theme, self._display.info.rate_hz
        own, usual = (filtered_curve(source, rate_hz) for source in (result.figures, saecg))
        curves = [curve for curve in (own, usual) if curve is not None]
        required(curves or None, f"No filtered QRS of this beat: {result.late.reason}")
        start_ms, stop_ms = filtered_span_ms(curves)
        peak_uv = max(1.5 * LOW_AMPLITUDE_UV, *(peak(curve.magnitude_uv) for curve in curves))
        top_uv = self._display.scales.limit("filtered_qrs", peak_uv)
        self.frame(x=(start_ms, stop_ms), y=(0, top_uv))
        colour, beats = theme.verdict_colour(result.late.verdict), [own] if own else []
        self._beat.set(
            xs=[each.times_ms for each in beats],
            ys=[each.magnitude_uv for each in beats],
            line_color=[colour] * len(beats),
        )
        self._terminal.set(
            left=[each.end_ms - TERMINAL_MS for each in beats],
            right=[each.end_ms for each in beats],
            bottom=[0] * len(beats),
            top=[LOW_AMPLITUDE_UV] * len(beats),
            fill_color=[colour] * len(beats),
        )
        if usual is None:
            self._average.set(x=[0], y=[0])
        else:
            self._average.set(x=np.pad(usual.times_ms, 1, mode="edge"), y=np.pad(usual.magnitude_uv, 1))
        inked = [(curve, ink) for curve, ink in ((usual, theme.muted), (own, colour)) if curve is not None]
        ends = [(time_ms, ink) for curve, ink in inked for time_ms in (curve.start_ms, curve.end_ms)]
        self._limits.set(
            xs=[[start_ms, stop_ms], *([end_ms] * 2 for end_ms, _ in ends)],
            ys=[[LOW_AMPLITUDE_UV] * 2, *[[0, 0.78 * top_uv]] * len(ends)],
            line_color=[theme.muted, *(ink for _, ink in ends)],
        )
        words = [
            f"this beat: {own.duration_text}" if own else "none of this beat",
            f"{average_name(result, saecg)}: {usual.duration_text}" if usual and saecg else "no average yet",
            f"{LOW_AMPLITUDE_UV:g} µV",
        ]
        self._key.set(
            x=[stop_ms] * 3,
            y=[0.9 * top_uv, 0.79 * top_uv, LOW_AMPLITUDE_UV],
            text=words,
            text_color=[colour, theme.muted, theme.muted],
        )
        self.caption = Caption()

"""One beat's micropotentials, and the standard averaged test."""

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.panel import Caption, Panel, figure_text, peak, round_up, sentence
from dashboard.state.rows import after_qrs_ms
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import BeatResult, LateForm, LatePotential, Verdict
from torsomap_core.frames.saecg import Saecg
from torsomap_core.late_words import average_word

LATE_SPAN_MS = (-70.0, 110.0)  # a tail or hidden activity begins well within the QRS
TERMINAL_MS = 40.0
LOW_AMPLITUDE_UV = 40.0


def found_peak_uv(late: LatePotential, times_ms: Floats) -> float:
    """What a scale must hold of a waveform with these times after the QRS. The QRS itself may leave the scale."""
    first_ms = LATE_SPAN_MS[0] if late.form in (LateForm.TAIL, LateForm.INSIDE) else 0.0
    return 0.0 if late.waveform_uv is None else peak(late.waveform_uv[times_ms >= first_ms])


class LateCurve(Panel):
    """The estimated waveform round the end of the QRS, against the band that noise alone would fill."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms after the QRS", y_label="µV")
        self._display = display
        self.frame(x=LATE_SPAN_MS)
        self._noise = self.boxes(self.theme.muted, 0.25)
        self._qrs_end = self.lines(self.theme.muted, line_dash="dashed")
        self._curve = self.lines(self.theme.blue, "xs ys line_color", line_width=1.8)

    def show(self, result: BeatResult) -> None:
        late = result.late
        if late.waveform_uv is None or late.first_sample is None:
            self.explain(f"No estimate for this beat: {late.reason}")
            return
        times_ms = after_qrs_ms(result, late.first_sample, len(late.waveform_uv), self._display.info.rate_hz)
        band_uv = 2 * (late.waveform_noise_uv or 0.0)
        limit_uv = self._display.scales.limit("late", max(found_peak_uv(late, times_ms), 2.5 * band_uv))
        self.frame(y=(-1.05 * limit_uv, 1.05 * limit_uv))
        self._noise.set(left=[LATE_SPAN_MS[0]], right=[LATE_SPAN_MS[1]], bottom=[-band_uv], top=[band_uv])
        self._qrs_end.set(xs=[[0, 0]], ys=[[-2 * limit_uv, 2 * limit_uv]])
        colour = self.theme.verdict_colour(late.verdict)
        self._curve.set(xs=[times_ms], ys=[late.waveform_uv], line_color=[colour])
        self.caption = Caption(note="grey: noise, ±2 SD")


class ResidueCurves(Panel):
    """The published non-dipolar residue through the beat, whole and band-passed."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms after the QRS", y_label="µV RMS")
        self._display = display
        self._qrs = self.boxes(self.theme.muted, 0.12)
        self._curves = self.lines(self.theme.violet, "xs ys line_color", line_width=1.6)
        self._key = self.words(self.theme.ink, "x y text text_color", text_align="right")

    def show(self, result: BeatResult) -> None:
        residue = result.residue
        if residue is None:
            self.explain("This beat has no residue")
            return
        times_ms = after_qrs_ms(result, residue.first_sample, len(residue.curve_uv), self._display.info.rate_hz)
        top_uv = self._display.scales.limit("residue", peak(residue.curve_uv))
        start_ms, stop_ms = 20 * np.floor(times_ms[0] / 20), 20 * np.ceil(times_ms[-1] / 20)
        self.frame(x=(start_ms, stop_ms), y=(0, 1.05 * top_uv))
        self._qrs.set(left=[1000 * (result.qrs_onset_s - result.qrs_offset_s)], right=[0], bottom=[0], top=[2 * top_uv])
        colours = [self.theme.violet, self.theme.trace]
        curves = [residue.curve_uv, residue.filtered_curve_uv]
        self._curves.set(xs=[times_ms] * 2, ys=curves, line_color=colours)
        self._key.set(
            x=[stop_ms] * 2, y=[0.95 * top_uv, 0.84 * top_uv], text=["unfiltered", "band-passed"], text_color=colours
        )
        self.caption = Caption(note=f"{figure_text(residue.rms_uv, 'µV')} RMS")


class SaecgPlot(Panel):
    """The filtered vector magnitude with its last 40 ms shaded, and the three standard figures."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms from the filtered QRS onset", y_label="µV")
        self._display = display
        self._terminal = self.boxes(self.theme.orange, 0.18)
        self._limits = self.lines(self.theme.muted, line_dash="dashed")
        self._curve = self.lines(self.theme.ink, line_width=1.4)
        self._figures = self.words(self.theme.ink, "x y text text_color", text_align="right", size_px=12)

    def show(self, saecg: Saecg) -> None:
        if saecg.magnitude_uv is None:
            self.explain(saecg.reason)
            return
        times_ms = 1000 * np.arange(len(saecg.magnitude_uv)) / self._display.info.rate_hz
        onset_ms = saecg.onset_ms if saecg.onset_ms is not None else times_ms[np.nanargmax(saecg.magnitude_uv)] - 50
        top_uv = 1.05 * round_up(max(peak(saecg.magnitude_uv), 1.25 * LOW_AMPLITUDE_UV))
        stop_ms = max(260.0, 50 * np.ceil((saecg.fqrs_ms or 0) / 25))
        self.frame(x=(-30, stop_ms), y=(0, top_uv))
        self._curve.set(xs=[times_ms - onset_ms], ys=[saecg.magnitude_uv])
        end_ms = np.nan if saecg.offset_ms is None else saecg.offset_ms - onset_ms
        self._terminal.set(left=[end_ms - TERMINAL_MS], right=[end_ms], bottom=[0], top=[top_uv])
        self._limits.set(xs=[[-30, end_ms + 10], [end_ms, end_ms]], ys=[[LOW_AMPLITUDE_UV] * 2, [0, top_uv]])
        lines = [
            f"fQRS {figure_text(saecg.fqrs_ms, 'ms', digits=0)}",
            f"LAS40 {figure_text(saecg.las40_ms, 'ms', digits=0)}",
            f"RMS40 {figure_text(saecg.rms40_uv, 'µV')}",
            average_word(saecg.verdict, borderline=saecg.borderline),
        ]
        ink = self.theme.muted if saecg.verdict is Verdict.INDETERMINATE else self.theme.ink
        self._figures.set(
            x=[stop_ms] * 4,
            y=[top_uv * share for share in (0.93, 0.8, 0.67, 0.54)],
            text=lines,
            text_color=[ink, ink, ink, self.theme.verdict_colour(saecg.verdict)],
        )
        self.caption = Caption(
            note=f"{saecg.n_beats} beats · noise {figure_text(saecg.noise_uv, 'µV', digits=2)}",
            remark=sentence(saecg.reason),
        )

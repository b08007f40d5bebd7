"""Many beats at once: the waterfall, the trends and the burden."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.panel import Caption, ColourBar, Panel, Picture, Span, figure_text, round_up
from dashboard.figures.theme import VERDICT_MARKERS, css_gradient
from dashboard.state.rows import WATERFALL_MS, BeatRow
from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.measures import Measure

WATERFALL_RATIOS = (1.0, 8.0)
_FLAG_MS = (WATERFALL_MS[0] - 10, WATERFALL_MS[0] - 3)  # where a row's verdict is drawn
BURDEN_BAND = (1.12, 1.5)  # above the amplitudes, in units of their scale


@dataclass(frozen=True)
class BurdenCourse:
    """Each of the ``steps`` is a time and the share that holds from then on; None where no beat was judged."""

    steps: Sequence[tuple[float, float | None]]
    alarm_share: float | None
    note: str


def _top(values: Floats) -> float:
    """A scale that a few artefacts do not flatten."""
    known = values[np.isfinite(values)]
    return round_up(1.15 * float(np.quantile(known, 0.98))) if known.size else 1.0


class Waterfall(Panel):
    """A row a beat, the newest on top: where round the end of the QRS its waveform stands above its noise."""

    def __init__(self, display: Display, n_rows: int) -> None:
        super().__init__(display.theme, x_label="ms after the QRS")
        self._n_rows = n_rows
        self.frame(x=(_FLAG_MS[0], WATERFALL_MS[-1] + 1), y=(0, n_rows))
        self._picture = Picture(self, smooth=False)
        self._verdicts = self.layer(
            "Quad", "bottom top fill_color", left=_FLAG_MS[0], right=_FLAG_MS[1], line_color=None
        )

    def show(self, rows: Sequence[BeatRow], note: str) -> None:
        rows = rows[-self._n_rows :]
        envelopes = np.array([row.envelope for row in rows])
        if not np.isfinite(envelopes).any():
            self.explain("No beat has an estimate to draw")
            return
        low, high = WATERFALL_RATIOS
        bottoms = np.arange(self._n_rows - len(rows), self._n_rows)
        spans = {"x": (WATERFALL_MS[0], WATERFALL_MS[-1] + 1), "y": (int(bottoms[0]), self._n_rows)}
        self._picture.set((envelopes - low) / (high - low), self.theme.intensity, **spans)
        colours = [self.theme.verdict_colour(row.verdict) for row in rows]
        self._verdicts.set(bottom=bottoms, top=bottoms + 1, fill_color=colours)
        bar = ColourBar(f"{low:g}", f"{high:g}", "× noise", css_gradient(self.theme.intensity))
        self.caption = Caption(note=note, bar=bar)


class LateTrend(Panel):
    """Each beat's amplitude and verdict over the least that it could have shown, with the burden in a band above."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="seconds", y_label="µV")
        theme = self.theme
        self._band = self.boxes(theme.rule, 0.75)
        self._burden = self.layer("Patch", "x y", fill_color=theme.orange, fill_alpha=0.7, line_color=None)
        self._alarm = self.lines(theme.ink, line_dash="dotted")
        self._names = self.words(
            theme.muted, text_align="left", text_baseline="top", x_offset=3, y_offset=1, size_px=10
        )
        self._detectable = self.lines(theme.muted)
        self._beats = self.layer("Scatter", "x y marker fill_color line_color size")

    def show(self, rows: Sequence[BeatRow], burden: BurdenCourse, span_s: Span, zero_s: float) -> None:
        """The axis covers ``span_s`` and counts from ``zero_s``."""
        times_s = np.array([row.time_s for row in rows]) - zero_s
        amplitudes_uv = np.array([row.amplitude_uv for row in rows])
        detectable_uv = np.array([row.detectable_uv for row in rows])
        top_uv = max(_top(amplitudes_uv), _top(detectable_uv))
        low_uv, high_uv = (share * top_uv for share in BURDEN_BAND)
        self.frame(x=span_s, y=(-0.04 * top_uv, high_uv), y_ticks=[0, top_uv / 2, top_uv])
        colours = [self.theme.verdict_colour(row.verdict) for row in rows]
        self._beats.set(
            x=times_s,
            y=np.minimum(np.nan_to_num(amplitudes_uv), top_uv),
            marker=[VERDICT_MARKERS[row.verdict] for row in rows],
            size=[7 if row.verdict is Verdict.PRESENT else 4 for row in rows],
            fill_color=colours,
            line_color=colours,
        )
        self._detectable.set(xs=[times_s], ys=[np.minimum(detectable_uv, top_uv)])
        self._band.set(left=[span_s[0]], right=[span_s[1]], bottom=[low_uv], top=[high_uv])
        self._names.set(x=[span_s[0]] * 2, y=[high_uv, top_uv], text=["burden, 0 to 100 %", "line: least detectable"])
        shares = np.array([share or 0.0 for _, share in burden.steps])
        # Steps as one outline: Bokeh's own stepped area hangs the browser when it has no rows.
        edges_s = np.array([*(time_s - zero_s for time_s, _ in burden.steps), times_s[-1]])
        heights_uv = low_uv + np.r_[0, shares.repeat(2), 0] * (high_uv - low_uv)
        self._burden.set(x=edges_s.repeat(2), y=heights_uv)
        if burden.alarm_share is not None:
            self._alarm.set(xs=[span_s], ys=[[low_uv + burden.alarm_share * (high_uv - low_uv)] * 2])
        self.caption = Caption(note=burden.note)


class FigureTrend(Panel):
    """One figure of each beat against time."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="seconds", y_label="")
        self._beats = self.layer("Scatter", "x y", size=4, fill_color=self.theme.violet, line_color=None)

    def show(self, rows: Sequence[BeatRow], figures: Sequence[float], unit: str, span_s: Span, zero_s: float) -> None:
        """``figures`` has a value for each row, NaN where there is none."""
        values = np.array(figures)
        if not np.isfinite(values).any():
            self.explain("No beat has this figure yet")
            return
        bottom, top = -_top(-values) if np.nanmin(values) < 0 else 0, _top(values)
        self.frame(x=span_s, y=(1.04 * bottom, 1.04 * top))
        self._beats.set(x=[row.time_s - zero_s for row in rows], y=np.clip(values, bottom, top))
        self.caption = Caption(note=f"median {figure_text(float(np.nanmedian(values)), unit)}")

    def show_measure(self, rows: Sequence[BeatRow], measure: Measure, span_s: Span, zero_s: float) -> None:
        self.show(rows, [row.measures.get(measure.name, np.nan) for row in rows], measure.unit, span_s, zero_s)

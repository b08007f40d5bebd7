"""One cycle or average in time: butterfly plot, twelve leads, vector loops and correlation, under one cursor."""

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.panel import Caption, Layer, Panel, Span, figure_text, peak, required, sentence
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.maps import TWELVE_LEADS, Comparison, CycleMaps

MOST_POINTS = 500
# Name, then the rows of X (left), Y (feet) and Z (back) that point right and up on the screen, with their signs.
VCG_PLANES = (("frontal", (0, 1), (1, -1)), ("horizontal", (0, 2), (1, 1)), ("sagittal", (2, 1), (1, -1)))
VCG_CENTRES = np.array([(0, 0), (0, -2.1), (2.1, 0)])  # neighbours share an axis


def cycle_times_ms(cycle: Cycle | Average, rate_hz: float) -> Floats:
    """The times of a cycle's columns, from its QRS onset."""
    return 1000 * (np.arange(cycle.potentials_uv.shape[1]) - cycle.waves.qrs_onset) / rate_hz


def _drawn_columns(times_ms: Floats, span_ms: Span) -> slice:
    start, stop = np.searchsorted(times_ms, span_ms)
    return slice(start, stop, max(1, (stop - start) // MOST_POINTS))


def _cursor(panel: Panel) -> Layer:
    """A line on the overlay, which moves without the plot beneath being drawn again."""
    return panel.lines(panel.theme.yellow, level="overlay", line_alpha=0.6)


class Butterfly(Panel):
    """Every good lead on one baseline, with the waves shaded."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms from QRS onset", y_label="mV")
        self._display = display
        self._limit_mv = 1.0
        self._cycle: Cycle | Average | None = None
        self._waves = self.boxes(self.theme.muted, 0.13)
        self.words(self.theme.muted, "x y text", on=self._waves, text_baseline="top")
        self._leads = self.lines(self.theme.trace, line_alpha=0.45 if display.info.n_leads > 24 else 0.8)
        self._cursor = _cursor(self)

    def show(self, cycle: Cycle | Average, span_ms: Span) -> None:
        times_ms = cycle_times_ms(cycle, self._display.info.rate_hz)
        columns = _drawn_columns(times_ms, span_ms)
        self._cycle = cycle
        leads_mv = cycle.potentials_uv[cycle.good, columns] / 1000
        limit_mv = self._limit_mv = 1.12 * self._display.scales.limit("butterfly", peak(leads_mv))
        self.frame(x=span_ms, y=(-limit_mv, limit_mv))
        self._leads.set(xs=[times_ms[columns]] * len(leads_mv), ys=leads_mv)
        waves = cycle.waves
        limits = {"P": (waves.p_onset, waves.p_offset), "QRS": (waves.qrs_onset, waves.qrs_offset)}
        spans_ms = {
            name: times_ms.take([start, stop], mode="clip")
            for name, (start, stop) in limits.items()
            if start is not None and stop is not None
        }
        self._waves.set(
            left=[span[0] for span in spans_ms.values()],
            right=[span[1] for span in spans_ms.values()],
            bottom=[-limit_mv] * len(spans_ms),
            top=[limit_mv] * len(spans_ms),
            x=[span.mean() for span in spans_ms.values()],
            y=[limit_mv] * len(spans_ms),
            text=list(spans_ms),
        )
        durations = [f"QRS {spans_ms['QRS'][1]:.0f} ms"]
        if waves.t_offset is not None:
            durations.append(f"QT {times_ms.take(waves.t_offset, mode='clip'):.0f} ms")
        self.caption = Caption(note=" · ".join(durations))

    def point(self, time_ms: float) -> None:
        self._cursor.set(xs=[[time_ms, time_ms]], ys=[[-self._limit_mv, self._limit_mv]])

    def read(self, x: float, y: float) -> str:
        """The lead that passes nearest."""
        if (cycle := self._cycle) is None:
            return ""
        times_ms = cycle_times_ms(cycle, self._display.info.rate_hz)
        column = int(np.abs(times_ms - x).argmin())
        values_uv = cycle.potentials_uv[:, column]
        lead = int(np.where(cycle.good, np.abs(values_uv - 1000 * y), np.inf).argmin())
        return f"{self._display.info.labels[lead]}: {figure_text(values_uv[lead], 'µV')}\nat {times_ms[column]:z.0f} ms"


class TwelveLead(Panel):
    """The standard leads in four columns of three."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme)
        self._display = display
        self._span_ms: Span = (0.0, 1.0)
        self._shown: tuple[Floats, Floats] | None = None
        self._columns, self._rows = np.divmod(np.arange(12), 3)
        self.frame(x=(0, 4), y=(-3.22, 0.22))
        labels = self.words(self.theme.muted, text_align="left", text_baseline="top")
        labels.set(x=self._columns + 0.02, y=-self._rows - 0.02, text=list(TWELVE_LEADS))
        self._leads = self.lines(self.theme.trace, line_width=1.3)
        self._cursor = _cursor(self)

    def _across(self, times_ms: Floats | float) -> Floats:
        return np.asarray(0.03 + 0.94 * (times_ms - self._span_ms[0]) / (self._span_ms[1] - self._span_ms[0]))

    def time_at(self, x: float) -> float:
        return self._span_ms[0] + (x % 1 - 0.03) / 0.94 * (self._span_ms[1] - self._span_ms[0])

    def show(self, times_ms: Floats, maps: CycleMaps, span_ms: Span, why_not: str) -> None:
        leads_uv = required(maps.twelve_lead_uv, why_not)
        self._span_ms, self._shown = span_ms, (times_ms, leads_uv)
        columns = _drawn_columns(times_ms, span_ms)
        row_uv = self._display.scales.limit("twelve_lead", 1.4 * peak(leads_uv))
        xs = self._columns[:, None] + self._across(times_ms[columns])
        ys = leads_uv[:, columns] / row_uv - self._rows[:, None] - 0.5
        self._leads.set(xs=xs, ys=ys)
        self.caption = Caption(
            note=f"{row_uv / 1000:g} mV between rows", remark=sentence(f"Leads: {maps.twelve_lead_origin}")
        )

    def point(self, time_ms: float) -> None:
        places = np.arange(4) + self._across(time_ms)
        self._cursor.set(xs=[[place, place] for place in places.tolist()], ys=[[-3, 0]] * 4)

    def read(self, x: float, y: float) -> str:
        if self._shown is None or not 0 <= x < 4:
            return ""
        times_ms, leads_uv = self._shown
        lead, column = 3 * int(x) + min(max(int(-y), 0), 2), np.abs(times_ms - self.time_at(x)).argmin()
        return f"{TWELVE_LEADS[lead]}: {figure_text(leads_uv[lead, column], 'µV')}\nat {times_ms[column]:z.0f} ms"


class VectorLoops(Panel):
    """The vectorcardiogram in three planes, on one scale; the QRS loop stands out."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme)
        self._display = display
        self._loops: Floats = np.zeros((3, 2, 1))
        self._shown: tuple[Floats, Floats] = (np.zeros(1), np.zeros((3, 1)))
        self.frame(x=(-1.05, 3.15), y=(-3.15, 1.05))
        xs, ys = VCG_CENTRES.T.tolist()
        self.lines(self.theme.rule).set(
            xs=[[x - 1, x + 1] for x in xs] + [[x, x] for x in xs],
            ys=[[y, y] for y in ys] + [[y - 1, y + 1] for y in ys],
        )
        names = self.words(self.theme.muted, text_align="left", text_baseline="top", size_px=10)
        names.set(x=[x - 1 for x in xs], y=[y + 1 for y in ys], text=[name for name, _, _ in VCG_PLANES])
        self._rest = self.lines(self.theme.muted)
        self._qrs = self.lines(self.theme.trace, line_width=1.6)
        self._cursor = self.layer(
            "Scatter", "x y", level="overlay", size=7, fill_color=self.theme.yellow, line_color=None
        )

    def show(self, cycle: Cycle | Average, maps: CycleMaps, why_not: str) -> None:
        vcg_uv = required(maps.vcg_uv, why_not)
        self._shown = (cycle_times_ms(cycle, self._display.info.rate_hz), vcg_uv)
        limit_uv = self._display.scales.limit("vcg", peak(vcg_uv))
        self._loops = np.array([vcg_uv[list(rows)] * np.array(signs)[:, None] for _, rows, signs in VCG_PLANES])
        self._loops /= limit_uv
        self._loops += VCG_CENTRES[:, :, None]
        qrs = self._loops[:, :, cycle.waves.qrs_onset : cycle.waves.qrs_offset + 1]
        for layer, loops in ((self._rest, self._loops), (self._qrs, qrs)):
            layer.set(xs=loops[:, 0], ys=loops[:, 1])
        self.caption = Caption(
            note=f"±{limit_uv / 1000:g} mV", remark=sentence(f"X, Y, Z: {maps.vcg_origin}"), aspect=1.0
        )

    def point(self, column: int) -> None:
        x, y = self._loops[:, :, min(column, self._loops.shape[2] - 1)].T
        self._cursor.set(x=x, y=y)

    def read(self, x: float, y: float) -> str:
        """The nearest point of a loop."""
        times_ms, vcg_uv = self._shown
        column = np.hypot(self._loops[:, 0] - x, self._loops[:, 1] - y).min(axis=0).argmin()
        axes = (f"{name} {figure_text(value_uv)}" for name, value_uv in zip("XYZ", vcg_uv[:, column], strict=True))
        return f"{', '.join(axes)} µV\nat {times_ms[column]:z.0f} ms"


class CorrelationCurve(Panel):
    """How like the reference beat's map this beat's is, instant by instant."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms from QRS onset", y_label="r")
        self.frame(y=(-1.05, 1.05))
        self._curve = self.lines(self.theme.violet, line_width=1.5)
        self._cursor = _cursor(self)

    def show(self, times_ms: Floats, comparison: Comparison, span_ms: Span) -> None:
        self.frame(x=span_ms)
        self._curve.set(xs=[times_ms], ys=[comparison.correlation_curve])
        figures = (
            f"QRS {figure_text(comparison.qrs_correlation, digits=3)}",
            f"QRST {figure_text(comparison.whole_correlation, digits=3)}",
            f"integrals {figure_text(comparison.pearson, digits=3)}",
            f"RMS error {figure_text(comparison.rms_error_uv, 'µV')}",
        )
        self.caption = Caption(note=comparison.reference, remark="r: " + " · ".join(figures))

    def point(self, time_ms: float) -> None:
        self._cursor.set(xs=[[time_ms, time_ms]], ys=[[-1.05, 1.05]])

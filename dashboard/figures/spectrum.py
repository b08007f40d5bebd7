"""Singular values against the level that noise reaches, and the components' time courses."""

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.panel import ROUND_STEPS, Caption, Panel, figure_text, peak, round_up
from torsomap_core.arrays import Floats
from torsomap_core.frames.components import Components
from torsomap_core.frames.heart import Observability

MOST_TICK_STEPS = 3  # more labels would overprint on a low card
DECADES_SHOWN = 7  # exact sums of leads give values that are zero but for rounding


class Spectrum(Panel):
    def __init__(self, display: Display, x_label: str, y_label: str) -> None:
        super().__init__(display.theme, x_label=x_label, y_label=y_label, log_y=True)
        self._noise = self.lines(self.theme.orange, line_dash="dashed", line_width=1.3)
        self.words(
            self.theme.orange, on=self._noise, text_align="left", text_baseline="bottom", x_offset=3, y_offset=-2
        )
        self._values = self.layer("Scatter", "x y fill_color line_color", size=6)

    def _draw(self, values: Floats, noise_line: float, n_above: int, note: str, remark: str = "") -> None:
        if not (values > 0).any():
            self.explain("There is no signal")
            return
        lowest = values.max() / 10**DECADES_SHOWN
        shown = np.append(values, noise_line)
        bottom = max(shown[shown > lowest].min() / 2, lowest)
        stop = len(values) + 1
        low, high = int(np.floor(np.log10(bottom))), int(np.ceil(np.log10(1.2 * shown.max())))
        decades = range(high, low - 1, -max(1, -((low - high) // MOST_TICK_STEPS)))
        self.frame(x=(0, stop), y=(10.0**low, 10.0**high), y_ticks=[10.0**decade for decade in decades])
        ranks = np.arange(1, stop)
        self._values.set(
            x=ranks,
            y=np.where(values > lowest, values, np.nan),
            fill_color=[self.theme.trace if rank <= n_above else self.theme.panel for rank in ranks],
            line_color=[self.theme.trace if rank <= n_above else self.theme.muted for rank in ranks],
        )
        self._noise.set(xs=[[0, stop]], ys=[[noise_line] * 2], x=[0], y=[noise_line], text=["noise"])
        self.caption = Caption(note=note, remark=remark)


class ComponentSpectrum(Spectrum):
    def __init__(self, display: Display) -> None:
        super().__init__(display, "component", "µV")

    def show(self, components: Components) -> None:
        rank = components.signal_rank
        self._draw(components.singular_values_uv, components.noise_line_uv, rank, f"signal rank {rank}")


class ObservabilitySpectrum(Spectrum):
    def __init__(self, display: Display) -> None:
        super().__init__(display, "heart pattern", "transfer")

    def show(self, observability: Observability) -> None:
        values, n_above = observability.singular_values, observability.n_observable
        cosines, remark = observability.overlap, ""
        if len(cosines):
            remark = f"Overlap with {len(cosines)} measured components: {cosines.min():.2f} to {cosines.max():.2f}"
        self._draw(values, observability.noise_line, n_above, f"{n_above} of {len(values)} above noise", remark)


class Courses(Panel):
    """Some components' time courses in the last beat, each on its own scale; grey beyond the signal rank."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="ms")
        self._display = display
        self._courses = self.lines(self.theme.trace, "xs ys line_color", line_width=1.4)
        self._labels = self.words(self.theme.muted, text_align="right", text_baseline="top")
        self._shown: tuple[Floats, range] = (np.zeros((0, 0)), range(0))

    def read(self, x: float, y: float) -> str:
        (courses_uv, numbers), row, column = self._shown, int(-y), self._display.info.samples_in(x)
        if not (0 <= row < len(courses_uv) and 0 <= column < courses_uv.shape[1]):
            return ""
        return f"Component {numbers[row] + 1}: {figure_text(courses_uv[row, column], 'µV')}\nat {x:.0f} ms"

    def show(self, components: Components, numbers: range) -> None:
        courses_uv = components.courses_uv[numbers.start : numbers.stop]
        if not courses_uv.size:
            self.explain(f"There are only {len(components.courses_uv)} components")
            return
        self._shown = (courses_uv, numbers)
        rows = np.arange(len(courses_uv))
        times_ms = 1000 * np.arange(courses_uv.shape[1]) / self._display.info.rate_hz
        stop_ms = 20 * float(np.ceil(times_ms[-1] / 20))
        limits_uv = np.array([round_up(peak(course), ROUND_STEPS) for course in courses_uv])
        self.frame(x=(0, stop_ms), y=(-len(rows), 0))
        self._courses.set(
            xs=[times_ms] * len(rows),
            ys=0.6 * courses_uv / limits_uv[:, None] - rows[:, None] - 0.5,
            line_color=[
                self.theme.trace if numbers[row] < components.signal_rank else self.theme.muted for row in rows
            ],
        )
        labels = [f"{numbers[row] + 1}: ±{limits_uv[row]:g} µV" for row in rows]
        self._labels.set(x=[stop_ms] * len(rows), y=-rows, text=labels)
        self.caption = Caption(note=f"beat {components.index}")

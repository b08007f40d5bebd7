"""Signals against time: the monitor's sweep, and every lead side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dashboard.figures.display import Display
from dashboard.figures.panel import ROUND_STEPS, SKETCH, Caption, Panel, round_up, shortened
from dashboard.figures.theme import VERDICT_MARKERS
from dashboard.state.samples import RawRing, SampleRing
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import LeadState
from torsomap_core.frames.micropotentials import Verdict

SWEEP_S = 6.0
SWEEP_POINTS = 750
ERASED_POINTS = 18
LABEL_MARGIN_S = 0.42
MOST_NOTES = 4
NOTE_HEIGHT = 0.055
TILE_S = 2.0
TILE_POINTS = 80
SMALLEST_SPAN_UV = 200.0


@dataclass(frozen=True)
class BeatMark:
    time_s: float
    verdict: Verdict | None
    letter: str


def _origin(ring: SampleRing) -> str:
    return "as recorded, less each lead's offset · " * isinstance(ring, RawRing)


def _span_uv(traces_uv: Floats, quantile: float) -> float:
    """The peak-to-peak height that holds this share of the rows."""
    known = np.nan_to_num(traces_uv)
    return max(float(np.quantile(np.ptp(known, axis=1), quantile)), SMALLEST_SPAN_UV) if known.size else 1000.0


class Sweep(Panel):
    """A few leads drawn as a bedside monitor draws them: a pen crosses the screen and erases the last pass."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme)
        self._display = display
        theme = self.theme
        self.frame(x=(-LABEL_MARGIN_S, SWEEP_S), y=(0, 1))
        seconds = range(math.ceil(SWEEP_S))
        self.lines(theme.rule).set(xs=[[s, s] for s in seconds], ys=[[0, 0.93] for _ in seconds])
        self._traces = self.lines(theme.trace, "xs ys line_color", level=SKETCH)
        self._labels = self.words(
            theme.ink, "y text text_color", level="overlay", x=-LABEL_MARGIN_S, text_align="left", size_px=12
        )
        self._marks = self.layer(
            "Scatter", "x marker fill_color line_color", level="overlay", y=0.965, size=10, line_width=1.5
        )
        self.words(theme.ink, "x text", on=self._marks, level="overlay", y=0.965, x_offset=9, text_align="left")
        self._notes = self.words(theme.yellow, "x y text text_align", text_baseline="bottom")

    def show(self, ring: SampleRing, end_s: float, leads: Sequence[int], states: Sequence[LeadState]) -> None:
        times_s, traces_uv = ring.outline(leads, end_s, SWEEP_S, SWEEP_POINTS)
        traces_uv[:, :ERASED_POINTS] = np.nan
        good = [states[lead] is LeadState.GOOD for lead in leads]
        row_uv = self._display.scales.limit("sweep", _span_uv(traces_uv[good], 0.8))
        order = np.argsort(times_s % SWEEP_S)
        row = 0.9 / len(leads)
        baselines = 0.92 - row * (np.arange(len(leads)) + 0.5)
        reach = np.where(good, 1.2, 0.35)[:, None]  # a bad lead must not scribble over its neighbours
        heights = baselines[:, None] + row * np.clip(traces_uv[:, order] / row_uv, -reach, reach)
        colours = [self.theme.state_colour(states[lead]) for lead in leads]
        self._traces.set(xs=[times_s[order] % SWEEP_S] * len(leads), ys=heights, line_color=colours)
        labels = [shortened(self._display.info.labels[lead], 7) for lead in leads]
        inks = [self.theme.ink if is_good else colour for is_good, colour in zip(good, colours, strict=True)]
        self._labels.keep(y=baselines.tolist(), text=labels, text_color=inks)
        self.caption = Caption(note=f"{_origin(ring)}{row_uv / 1000:g} mV between rows · 1 s between lines")

    def mark(self, end_s: float, beats: Sequence[BeatMark], notes: Sequence[tuple[float, str]]) -> None:
        start_s = end_s - SWEEP_S * (1 - ERASED_POINTS / SWEEP_POINTS)
        beats = [beat for beat in beats if start_s <= beat.time_s <= end_s]
        colours = [self.theme.verdict_colour(beat.verdict) for beat in beats]
        self._marks.keep(
            x=[beat.time_s % SWEEP_S for beat in beats],
            marker=[VERDICT_MARKERS[beat.verdict] if beat.verdict else "dash" for beat in beats],
            fill_color=colours,
            line_color=colours,
            text=[beat.letter for beat in beats],
        )
        placed = [(time_s % SWEEP_S, shortened(text, 40)) for time_s, text in notes if start_s <= time_s <= end_s]
        placed = placed[-MOST_NOTES:]
        self._notes.keep(
            x=[x for x, _ in placed],
            y=[NOTE_HEIGHT * line for line in range(len(placed))],  # a line each, so that none covers another
            text=[f"▲ {text}" if x < SWEEP_S / 2 else f"{text} ▲" for x, text in placed],
            text_align=["left" if x < SWEEP_S / 2 else "right" for x, _ in placed],
        )


class LeadTrace(Panel):
    """One lead's last seconds, against axes."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme, x_label="", y_label="µV")
        self._display = display
        self.frame(x=(-2 * TILE_S, 0))
        self._trace = self.lines(self.theme.trace, "xs ys line_color")

    def show(self, ring: SampleRing, end_s: float, lead: int, state: LeadState, note: str) -> None:
        times_s, traces_uv = ring.outline([lead], end_s, 2 * TILE_S, 600)
        limit_uv = round_up(max(np.abs(np.nan_to_num(traces_uv)).max(), 100), ROUND_STEPS)
        self.frame(y=(-limit_uv, limit_uv))
        colour = self.theme.state_colour(state)
        self._trace.set(xs=[times_s - end_s], ys=[traces_uv[0]], line_color=[colour])
        self.caption = Caption(remark=note)


class LeadTiles(Panel):
    """Every lead's last two seconds in a grid, in the stream's order."""

    def __init__(self, display: Display) -> None:
        super().__init__(display.theme)
        self._display = display
        n_leads = display.info.n_leads
        self._n_columns = max(1, round(math.sqrt(0.6 * n_leads)))
        self._rows, self._columns = np.divmod(np.arange(n_leads), self._n_columns)
        self.frame(x=(0, self._n_columns), y=(-self._rows[-1] - 1, 0))
        self._chosen = self.boxes(self.theme.ink, 0.13)
        self._traces = self.lines(self.theme.trace, "xs ys line_color", level=SKETCH)
        labels = self.words(self.theme.muted, level="overlay", text_align="left", text_baseline="top", size_px=10)
        labels.set(
            x=self._columns + 0.03,
            y=-self._rows,
            text=[shortened(label, 9) for label in display.info.labels],
        )

    def lead_at(self, x: float, y: float) -> int | None:
        lead = math.floor(-y) * self._n_columns + math.floor(x)
        return lead if 0 <= x < self._n_columns and 0 <= lead < len(self._rows) else None

    def choose(self, lead: int) -> None:
        column, row = int(self._columns[lead]), int(self._rows[lead])
        self._chosen.set(left=[column], right=[column + 1], bottom=[-row - 1], top=[-row])

    def show(self, ring: SampleRing, end_s: float, states: Sequence[LeadState]) -> None:
        n_points = TILE_POINTS * (1 if len(states) > 24 else 3)
        _, traces_uv = ring.outline(range(len(states)), end_s, TILE_S, n_points)
        colours = np.array([self.theme.state_colour(state) for state in states])
        good = [state is LeadState.GOOD for state in states]
        tile_uv = self._display.scales.limit("tiles", 1.3 * _span_uv(traces_uv[good], 0.9))
        xs = self._columns[:, None] + np.linspace(0.04, 0.96, n_points + 1)
        ys = np.full(xs.shape, np.nan)  # the last column lifts the pen between tiles
        reach = np.where(good, 0.55, 0.22)[:, None]  # a bad lead must leave its label readable
        ys[:, :-1] = np.clip(traces_uv / tile_uv, -np.minimum(reach, 0.42), reach) - self._rows[:, None] - 0.58
        used = np.unique(colours).tolist()
        self._traces.set(
            xs=[xs[colours == colour].ravel() for colour in used],
            ys=[ys[colours == colour].ravel() for colour in used],
            line_color=used,
        )
        self.caption = Caption(note=f"{_origin(ring)}{TILE_S:g} s by {tile_uv / 1000:g} mV a tile")

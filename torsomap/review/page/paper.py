"""Leads on ECG paper: any stretch of the recording, at a chosen speed and gain, with callipers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dashboard.figures.panel import Caption, Panel, figure_text, shortened
from dashboard.figures.theme import VERDICT_MARKERS, Theme
from dashboard.live.monitor import KIND_LETTERS
from torsomap.review.page.ruler import Ruler, Size, clock, set_rows
from torsomap.review.stored import StoredRun
from torsomap.review.stored_events import Event
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import BeatKind, LeadState
from torsomap_core.frames.micropotentials import Verdict

PX_PER_MM = 96 / 25.4  # as CSS has it; a screen's own millimetre may differ, but the grid's squares hold
SPEEDS_MM_S = (10.0, 25.0, 50.0, 100.0, 200.0, 500.0, 1000.0)
GAINS_MM_MV = (0.5, 1.0, 2.5, 5.0, 10.0, 20.0, 50.0, 100.0, 200.0, 500.0, 1000.0)
_LABEL_LETTERS = 3.6
_MOST_SAMPLES = 2**24  # of all leads, in one window


@dataclass(frozen=True)
class Sheet:
    """What is on the paper. Its middle is at ``middle_s``; without a gain, one that fits is chosen."""

    middle_s: float
    speed_mm_s: float = 25.0
    gain_mm_mv: float | None = None
    first_lead: int = 0
    n_leads: int = 12
    raw: bool = False


class Paper(Panel):
    def __init__(self, run: StoredRun, theme: Theme) -> None:
        super().__init__(theme)
        self._run = run
        self.ruler = Ruler(0, 1, 0, 1)
        self.gain_mm_mv = 10.0
        self.row_px = 1.0
        self._foot, self._top, self._first_lead = 0.0, 1.0, 0
        self._loaded: tuple[int, int, bool] | None = None
        self._leads_uv: Floats = np.zeros((run.info.n_leads, 0))
        self._grid = self.lines(theme.muted, "xs ys line_alpha")
        self._gaps = self.boxes(theme.alarm, 0.15)
        self._traces = self.lines(theme.trace, "xs ys line_color")
        self._marks = self.layer("Scatter", "x y marker fill_color line_color", size=9, line_width=1.5)
        self._words = self.words(theme.muted, "x y text text_align text_color", size_px=10)
        self._chosen = self.layer(
            "Quad", "left right bottom top", level="overlay", fill_color=theme.ink, fill_alpha=0.1, line_color=None
        )
        self._cursor = self.lines(theme.yellow, level="overlay", line_alpha=0.7)
        self._callipers = self.lines(theme.ink, level="overlay", line_width=1.3)
        plate = {"background_fill_color": theme.ink, "padding": 3, "level": "overlay", "text_baseline": "bottom"}
        self._measured = self.words(theme.panel, "x y text text_align", size_px=12, **plate)

    def show(self, size: Size, sheet: Sheet, markers: Sequence[Event]) -> None:
        run, info = self._run, self._run.info
        left = _LABEL_LETTERS * size.letter
        half_s = (size.width - left) / (sheet.speed_mm_s * PX_PER_MM) / 2
        length_s = min(2 * half_s, _MOST_SAMPLES / info.n_leads / info.rate_hz)
        start_s = max(min(sheet.middle_s - length_s / 2, run.span_s[1] - length_s), run.span_s[0])
        self.ruler = Ruler(start_s, start_s + length_s, left, left + (size.width - left) * length_s / 2 / half_s)
        self._foot, self._top, self._first_lead = 1.1 * size.letter, size.height - 1.3 * size.letter, sheet.first_lead
        self.row_px = (self._top - self._foot) / sheet.n_leads
        self.frame(x=(0, size.width), y=(0, size.height))
        self._load(sheet.raw)
        states, _ = run.events.states(self.ruler.start_s, self.ruler.stop_s)
        self.gain_mm_mv = sheet.gain_mm_mv or self._fitting_gain(states)
        words = self._draw_traces(sheet, states) + self._draw_beats(size.letter) + self._draw_events(markers, size)
        self._draw_grid()
        words += [(x, self._foot / 2 - 1, text, "center", self.theme.muted) for x, text in zip(*self.ruler.ticks())]  # noqa: B905
        set_rows(self._words, "x y text text_align text_color", words)
        note = f"square: {5000 / sheet.speed_mm_s:g} ms × {_voltage(5000 / self.gain_mm_mv)}"
        self.caption = Caption(note=note + " · offsets taken off" * sheet.raw)

    def point(self, time_s: float, row: int | None) -> None:
        """Mark a moment, and shade a beat's QRS."""
        columns = self._run.beats.columns
        limits_s = [0.0, 0.0] if row is None else [columns["qrs_onset_s"][row], columns["qrs_offset_s"][row]]
        left, right, x = self.ruler.x([*limits_s, time_s]).tolist()
        self._chosen.set(left=[left], right=[right], bottom=[self._foot], top=[self._top])
        self._cursor.set(xs=[[x if self.ruler.holds(time_s) else math.nan] * 2], ys=[[self._foot, self._top]])

    def lead_at(self, y: float) -> int:
        place = int((self._top - min(max(y, self._foot + 1), self._top)) // self.row_px)
        return min(self._first_lead + place, self._run.info.n_leads - 1)

    def measure(self, lead: int, times_s: tuple[float, float] | None) -> str:
        """Put callipers on a lead between two times, or take them away. Returns what they measure."""
        if times_s is None:
            self._callipers.set(xs=[], ys=[])
            set_rows(self._measured, "x y text text_align", [])
            return ""
        rate_hz = self._run.info.rate_hz
        start_s, stop_s = (round(time_s * rate_hz) / rate_hz for time_s in sorted(times_s))
        left, right = self.ruler.x([start_s, stop_s]).tolist()
        rise_uv = self._value_uv(lead, stop_s) - self._value_uv(lead, start_s)
        words = f"{1000 * (stop_s - start_s):.0f} ms"
        if stop_s - start_s >= 0.2:  # no heart is faster
            words += f" · {60 / (stop_s - start_s):.0f} a minute"
        if math.isfinite(rise_uv):
            words += f" · {self._run.info.labels[lead]} {'+' * (rise_uv > 0)}{figure_text(rise_uv, 'µV')}"
        y = min(max(self._baseline(lead) + self.row_px / 2, self._foot), self._top - self.row_px / 3)
        height = [self._foot, self._top]
        seen = self.ruler.start_s < stop_s and start_s < self.ruler.stop_s
        self._callipers.set(xs=[[left] * 2, [right] * 2, [left, right]] * seen, ys=[height, height, [y, y]] * seen)
        align = "left" if left < self.ruler.right * 0.7 else "right"
        label = (left + 4 if align == "left" else right - 4, y + 3, words, align)
        set_rows(self._measured, "x y text text_align", [label] * seen)
        return words

    def read(self, x: float, y: float) -> str:
        lead, time_s = self.lead_at(y), self.ruler.time_s(x)
        return f"{self._run.info.labels[lead]}: {figure_text(self._value_uv(lead, time_s), 'µV')}\n{clock(time_s, 3)}"

    def _value_uv(self, lead: int, time_s: float) -> float:
        """As drawn, but with its offset; NaN off the paper."""
        column = round(time_s * self._run.info.rate_hz) - (self._loaded or (0,))[0]
        return float(self._leads_uv[lead, column]) if 0 <= column < self._leads_uv.shape[1] else math.nan

    def _baseline(self, lead: int) -> float:
        return self._top - (lead - self._first_lead + 0.5) * self.row_px

    def _load(self, raw: bool) -> None:
        rate_hz, signals = self._run.info.rate_hz, self._run.signals
        start, stop = math.floor(self.ruler.start_s * rate_hz), math.ceil(self.ruler.stop_s * rate_hz) + 1
        if (start, stop, raw) != self._loaded:
            self._leads_uv = (signals.raw if raw else signals.conditioned)(start, stop)
            self._loaded = (start, stop, raw)

    def _fitting_gain(self, states: Sequence[LeadState]) -> float:
        """The largest usual gain at which most leads keep to their rows."""
        good_uv = self._leads_uv[[state is LeadState.GOOD for state in states]]
        spans_uv = np.fmax.reduce(good_uv, axis=1) - np.fmin.reduce(good_uv, axis=1)
        if not len(spans_uv := spans_uv[spans_uv > 0]):
            return 10.0
        room_mm_mv = 1.5 * self.row_px / PX_PER_MM / (np.quantile(spans_uv, 0.7) / 1000)
        return max((gain for gain in GAINS_MM_MV if gain <= min(room_mm_mv, 20)), default=GAINS_MM_MV[0])

    def _draw_traces(self, sheet: Sheet, states: Sequence[LeadState]) -> list[tuple[float, float, str, str, str]]:
        info, theme = self._run.info, self.theme
        leads = range(sheet.first_lead, sheet.first_lead + sheet.n_leads)
        columns, leads_uv = _outline(self._leads_uv[leads], int(info.rate_hz / self.ruler.px_per_s))
        if sheet.raw:
            counts = np.maximum(np.isfinite(leads_uv).sum(axis=1, keepdims=True), 1)
            leads_uv = leads_uv - np.nansum(leads_uv, axis=1, keepdims=True) / counts
        baselines = np.array([self._baseline(lead) for lead in leads])
        # A bad lead must not scribble over its neighbours.
        reach = np.array([[self._top if states[lead] is LeadState.GOOD else self.row_px / 2] for lead in leads])
        ys = baselines[:, None] + np.clip(leads_uv * (self.gain_mm_mv * PX_PER_MM / 1000), -reach, reach)
        xs = self.ruler.x((math.floor(self.ruler.start_s * info.rate_hz) + columns) / info.rate_hz)
        colours = [theme.state_colour(states[lead]) for lead in leads]
        self._traces.set(xs=[xs] * len(leads), ys=ys.clip(self._foot, self._top), line_color=colours)
        named = slice(None, None, math.ceil(self._foot * 0.7 / self.row_px))
        return [
            (0, y, shortened(info.labels[lead], 8), "left", theme.ink if colour == theme.trace else colour)
            for lead, y, colour in list(zip(leads, baselines, colours, strict=True))[named]
        ]

    def _draw_beats(self, letter_px: float) -> list[tuple[float, float, str, str, str]]:
        beats, y = self._run.beats, self._top + 0.65 * letter_px
        rows = beats.between(self.ruler.start_s, self.ruler.stop_s)
        marks, words = [], []
        for row, x in zip(rows, self.ruler.x(beats.times_s[rows]), strict=True):
            verdict, family = Verdict(beats.columns["late_verdict"][row]), beats.columns["family"][row]
            marks.append((x, y, VERDICT_MARKERS[verdict], *[self.theme.verdict_colour(verdict)] * 2))
            letter = KIND_LETTERS.get(BeatKind(beats.columns["kind"][row]), "")
            words.append((x + 0.55 * letter_px, y, letter + f" f{family}" * bool(family), "left", self.theme.ink))
        set_rows(self._marks, "x y marker fill_color line_color", marks)
        return words

    def _draw_events(self, markers: Sequence[Event], size: Size) -> list[tuple[float, float, str, str, str]]:
        ruler = self.ruler
        gaps = [gap for gap in self._run.events.gaps if -gap.duration_s <= gap.time_s - ruler.start_s]
        gaps = [gap for gap in gaps if gap.time_s <= ruler.stop_s]
        spans = [(*ruler.x([gap.time_s, gap.time_s + gap.duration_s]), self._foot, self._top) for gap in gaps]
        set_rows(self._gaps, "left right bottom top", spans)
        events = sorted([*gaps, *(each for each in markers if ruler.holds(each.time_s))], key=lambda each: each.time_s)
        return [
            (
                x - 4,
                self._foot + (0.5 + at % 3) * size.letter,
                f"▲ {shortened(event.words, 40)}",
                "left",
                self.theme.yellow,
            )
            for at, (event, x) in enumerate(zip(events, ruler.x([each.time_s for each in events]), strict=True))
        ]

    def _draw_grid(self) -> None:
        """Lines a millimetre apart, every fifth stronger. They are fixed in time, so they scroll with the traces."""
        ruler, xs, ys = self.ruler, [], []
        origin = ruler.left - ruler.start_s * ruler.px_per_s
        for pitch in (PX_PER_MM, 5 * PX_PER_MM):  # one path of each strength is much quicker than a line each
            across = np.arange(ruler.left + (origin - ruler.left) % pitch, ruler.right, pitch)
            down = np.arange(self._top, self._foot, -pitch)
            xs.append(np.r_[across.repeat(3), np.tile([ruler.left, ruler.right, np.nan], len(down))])
            ys.append(np.r_[np.tile([self._foot, self._top, np.nan], len(across)), down.repeat(3)])
        self._grid.set(xs=xs, ys=ys, line_alpha=[0.06, 0.17])


def _voltage(value_uv: float) -> str:
    return f"{value_uv / 1000:g} mV" if value_uv >= 500 else f"{value_uv:g} µV"


def _outline(leads_uv: Floats, width: int) -> tuple[Floats, Floats]:
    """Columns and values: of each run of ``width`` samples its least and its greatest, so that no spike is lost."""
    n_bins = leads_uv.shape[1] // max(width, 1)
    if width <= 2:
        return np.arange(leads_uv.shape[1], dtype=float), leads_uv
    binned_uv = leads_uv[:, : n_bins * width].reshape(len(leads_uv), n_bins, width)
    extremes = np.sort(np.stack([binned_uv.argmin(axis=2), binned_uv.argmax(axis=2)], axis=2), axis=2)
    columns = (np.arange(2 * n_bins) + 0.5) * width / 2 - 0.5
    return columns, np.take_along_axis(binned_uv, extremes, axis=2).reshape(len(leads_uv), -1)

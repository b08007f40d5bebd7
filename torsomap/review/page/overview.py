"""The whole run in lanes: a per-beat figure, the verdicts, their burden, lead faults, gaps and markers."""

from collections.abc import Mapping, Sequence

import numpy as np

from dashboard.figures.panel import ROUND_STEPS, Caption, Panel, Span, figure_text, round_up, shortened
from dashboard.figures.theme import Theme
from torsomap.review.page.ruler import Ruler, Size, clock, set_rows
from torsomap.review.stored import StoredRun
from torsomap.review.stored_events import Event
from torsomap_core.arrays import Floats, Integers
from torsomap_core.corrections import AverageStretch, Correction, RejectStretch
from torsomap_core.frames.beats import LeadState
from torsomap_core.frames.micropotentials import Verdict
from torsomap_core.measures import trended_measures

# Each lane's foot and top, as shares of the height above the clock.
_LANES = {"trend": (0.66, 1.0), "verdicts": (0.46, 0.62), "burden": (0.2, 0.42), "leads": (0.1, 0.17)}
_VERDICT_BANDS = {Verdict.PRESENT: (0.5, 1.0), Verdict.ABSENT: (0.2, 0.5), Verdict.INDETERMINATE: (0.0, 0.2)}
_SHORTEST_S = 10.0
_LABEL_LETTERS = 6.2
_HOVER_PX = 5
_MOST_MARKER_LETTERS = 24


def trend_choices(run: StoredRun) -> dict[str, tuple[str, str]]:
    """The title and the unit of each per-beat figure that this run has."""
    choices = {"rate": ("Heart rate", "a minute"), "late_uv": ("Late amplitude", "µV")}
    choices |= {measure.name: (measure.title, measure.unit) for measure in trended_measures()}
    return {name: words for name, words in choices.items() if name == "rate" or np.isfinite(_trend(run, name)).any()}


def _trend(run: StoredRun, name: str) -> Floats:
    columns = run.beats.columns
    if name == "late_uv":  # without a late potential it is only the size of the noise
        return np.where(columns["late_verdict"] == Verdict.PRESENT, columns[name], np.nan)
    return np.asarray(60_000 / np.maximum(columns["rr_ms"], 1) if name == "rate" else columns[name])


class Overview(Panel):
    """``span_s`` is the part of the run that is drawn. What falls on one pixel is drawn once."""

    def __init__(self, run: StoredRun, theme: Theme) -> None:
        super().__init__(theme)
        self._run = run
        self.span_s: Span = run.span_s
        self._ruler = Ruler(*run.span_s, 0, 1)
        self._foot, self._top = 0.0, 1.0
        self._measure = "rate"
        self._markers: Sequence[Event] = ()
        self._lanes = self.boxes(theme.rule, 0.35)
        self._stretches = self.boxes(theme.ink, 0.16, "left right bottom top fill_color")
        self._ticks = self.layer("Segment", "x0 y0 x1 y1", line_color=theme.rule)
        self._burden = self.layer("Patch", "x y", fill_color=theme.orange, fill_alpha=0.55, line_color=None)
        self._alarm = self.lines(theme.ink, line_dash="dotted", line_alpha=0.6)
        self._bars = self.layer("Quad", "left right bottom top fill_color", line_color=None)
        self._points = self.layer("Scatter", "x y fill_color size", line_color=None)
        self._flags = self.layer("Scatter", "x y", marker="triangle", size=7, fill_color=theme.yellow, line_color=None)
        self.words(theme.yellow, on=self._flags, size_px=9, text_align="left", x_offset=6)
        self._words = self.words(theme.muted, "x y text text_align", size_px=10)
        self._window = self.layer(
            "Quad",
            "left right bottom top",
            level="overlay",
            fill_color=theme.ink,
            fill_alpha=0.14,
            line_color=theme.muted,
        )
        self.words(theme.ink, on=self._window, level="overlay", size_px=13, text_align="left", text_baseline="top")
        self._cursor = self.lines(theme.yellow, level="overlay", line_width=1.5)

    def time_at(self, x: float) -> tuple[float, float]:
        """The time at a pixel, and how far in time a click may be off."""
        return self._ruler.time_s(x), _HOVER_PX / self._ruler.px_per_s

    def stop_near(self, x: float, y: float) -> float | None:
        """The marker or the late potential that a click on its lane is meant for."""
        time_s, reach_s = self.time_at(x)
        beats = self._run.beats
        if y < self._y("leads", 0):
            times_s = np.array([marker.time_s for marker in self._markers])
        elif self._y("verdicts", _VERDICT_BANDS[Verdict.PRESENT][0]) <= y <= self._y("verdicts", 1):
            times_s = beats.times_s[beats.columns["late_verdict"] == Verdict.PRESENT]
        else:
            return None
        near_s = times_s[np.abs(times_s - time_s) <= reach_s]
        return float(near_s[np.abs(near_s - time_s).argmin()]) if len(near_s) else None

    def zoom(self, x: float, factor: float) -> None:
        (first_s, last_s), (start_s, stop_s), time_s = self._run.span_s, self.span_s, self._ruler.time_s(x)
        length_s = min(max(factor * (stop_s - start_s), _SHORTEST_S), last_s - first_s)
        self._move_to(time_s - (time_s - start_s) * length_s / (stop_s - start_s), length_s)

    def follow(self, time_s: float) -> None:
        start_s, stop_s = self.span_s
        if not start_s <= time_s <= stop_s:
            self._move_to(time_s - (stop_s - start_s) / 2, stop_s - start_s)

    def _move_to(self, start_s: float, length_s: float) -> None:
        first_s, last_s = self._run.span_s
        start_s = max(min(start_s, last_s - length_s), first_s)
        self.span_s = (start_s, start_s + length_s)

    def show(self, size: Size, measure: str, markers: Sequence[Event], corrections: Sequence[Correction]) -> None:
        self._ruler = ruler = Ruler(*self.span_s, _LABEL_LETTERS * size.letter, size.width - 2)
        self._foot, self._top, self._measure, self._markers = size.letter, size.height - 2, measure, markers
        self.frame(x=(0, size.width), y=(0, size.height))
        self._lanes.set(
            left=[ruler.left] * len(_LANES),
            right=[ruler.right] * len(_LANES),
            bottom=[self._y(lane, 0) for lane in _LANES],
            top=[self._y(lane, 1) for lane in _LANES],
        )
        xs, clocks = ruler.ticks()
        self._ticks.set(x0=xs, x1=xs, y0=[self._foot] * len(xs), y1=[self._top] * len(xs))
        rows = np.array(self._run.beats.between(*self.span_s), dtype=int)
        low, high = self._draw_trend(rows)
        self._draw_burden()
        self._draw_bars(rows)
        self._draw_markers(size.letter)
        self._draw_stretches(corrections)
        labels = [
            (self._y("trend", 0.82), f"{high:g}"),
            (self._y("trend", 0.18), f"{low:g}"),
            (self._y("verdicts", 0.5), "Verdicts"),
            (self._y("burden", 0.5), "Burden"),
            (self._y("leads", 0.5), "Lead faults"),
        ]
        self._words.set(
            x=[*xs, *[ruler.left - 6] * len(labels)],
            y=[*[self._foot / 2 - 1] * len(xs), *(y for y, _ in labels)],
            text=[*clocks, *(text for _, text in labels)],
            text_align=["center"] * len(xs) + ["right"] * len(labels),
        )
        self.caption = Caption()

    def point(self, time_s: float, stretches_s: Mapping[str, Span]) -> None:
        """Mark the moment that the view shows, and its stretches with their names."""
        x = float(self._ruler.x([time_s])[0])
        self._cursor.set(xs=[[x, x]], ys=[[self._foot, self._top]])
        edges = {name: self._ruler.x(list(span_s)).tolist() for name, span_s in stretches_s.items()}
        rows = [(*xs, self._foot, self._top, xs[0] + 3, self._top, name) for name, xs in edges.items()]
        set_rows(self._window, "left right bottom top x y text", rows)

    def read(self, x: float, y: float) -> str:
        (time_s, reach_s), run = self.time_at(x), self._run
        lines = [clock(time_s, 1)]
        if run.n_beats:
            row = run.beats.nearest(self.stop_near(x, y) or time_s)
            result, (title, unit) = run.beats.result(row), trend_choices(run)[self._measure]
            if abs(result.time_s - time_s) < max(reach_s, 1.0):
                lines.append(f"Beat {result.index}, {result.kind}: late potential {result.late.verdict}")
                lines.append(f"{title} {figure_text(_trend(run, self._measure)[row], unit)}")
            share = self._burden_at(np.array([time_s]))[0]
            window_s = run.settings.micropotentials.burden_window_s
            lines.append(f"Burden {figure_text(100 * share, '%', digits=0)} over {window_s:g} s")
        faults = run.events.faults_in(time_s - reach_s, time_s + reach_s)
        if bad := list(dict.fromkeys(f"{run.info.labels[fault.lead]} {fault.state}" for fault in faults)):
            lines.append(shortened(", ".join(bad), 90))
        events = (*self._markers, *run.events.gaps, *run.events.alarms)
        near = [each for each in events if -reach_s <= time_s - each.time_s <= each.duration_s + reach_s]
        return "\n".join([*lines, *(shortened(event.words, 90) for event in near[:4])])

    def _y(self, lane: str, share: float) -> float:
        foot, top = _LANES[lane]
        return self._foot + (foot + share * (top - foot)) * (self._top - self._foot)

    def _mark_px(self, rows: Integers) -> int:
        """A beat's width: more where there is room."""
        return int(min(max((self._ruler.right - self._ruler.left) / max(len(rows), 1) / 2, 1), 3))

    def _draw_trend(self, rows: Integers) -> Span:
        beats, values = self._run.beats, _trend(self._run, self._measure)
        known = values[np.isfinite(values)]
        # A pause or an artefact must not flatten the rest; it is drawn at the lane's edge.
        low, high = np.quantile(known, [0.005, 0.995]).tolist() if len(known) else (0.0, 100.0)
        step = round_up(max(high - low, abs(high) / 10) / 5, ROUND_STEPS)
        low, high = step * float(np.floor(low / step)), step * float(np.floor(high / step) + 1)
        rows = rows[np.isfinite(values[rows])]
        foot, top = self._y("trend", 0), self._y("trend", 1)
        ys = np.interp(values[rows], (low, high), (foot + 1, top - 1))
        dots = np.unique(
            np.c_[beats.columns["family"][rows] > 0, self._ruler.x(beats.times_s[rows]), ys].round(), axis=0
        )
        colours = [self.theme.violet if other else self.theme.trace for other in dots[:, 0]]
        self._points.set(x=dots[:, 1], y=dots[:, 2], fill_color=colours, size=[1.4 + self._mark_px(rows)] * len(dots))
        return low, high

    def _burden_at(self, times_s: Floats) -> Floats:
        """The share of the judged beats in the window before each time that had a late potential; NaN without any."""
        beats, window_s = self._run.beats, self._run.settings.micropotentials.burden_window_s
        verdicts = beats.columns["late_verdict"]
        counts = [
            np.searchsorted(chosen_s, times_s, "right") - np.searchsorted(chosen_s, times_s - window_s, "right")
            for chosen_s in (beats.times_s[verdicts == verdict] for verdict in (Verdict.PRESENT, Verdict.ABSENT))
        ]
        return np.asarray(counts[0] / np.where(counts[0] + counts[1], counts[0] + counts[1], np.nan))

    def _draw_burden(self) -> None:
        ruler = self._ruler
        times_s = np.linspace(ruler.start_s, ruler.stop_s, max(int(ruler.right - ruler.left) // 2, 2))
        foot, top = self._y("burden", 0), self._y("burden", 1)
        ys = foot + np.nan_to_num(self._burden_at(times_s)) * (top - foot)
        self._burden.set(x=np.r_[ruler.left, ruler.x(times_s), ruler.right], y=np.r_[foot, ys, foot])
        alarm = self._y("burden", self._run.settings.micropotentials.burden_alarm_share)
        self._alarm.set(xs=[[ruler.left, ruler.right]], ys=[[alarm, alarm]])

    def _draw_bars(self, rows: Integers) -> None:
        run, ruler, theme = self._run, self._ruler, self.theme
        width = self._mark_px(rows)
        bars: list[tuple[float, float, float, float, str]] = []
        for verdict, (foot, top) in _VERDICT_BANDS.items():
            times_s = run.beats.times_s[rows[run.beats.columns["late_verdict"][rows] == verdict]]
            heights = (self._y("verdicts", foot), self._y("verdicts", top))
            bars += [
                (x - 0.5, x - 0.5 + width, *heights, theme.verdict_colour(verdict))
                for x in np.unique(ruler.x(times_s).round())
            ]
        spans = [
            (fault.start_s, fault.stop_s, self._y("leads", 0), self._y("leads", 1), self._fault_colour(fault.state))
            for fault in run.events.faults_in(*self.span_s)
        ]
        spans.sort(key=lambda span: span[0] - min(span[1], run.span_s[1]))  # a long one must not hide a short one
        spans += [
            (gap.time_s, gap.time_s + gap.duration_s, self._y("leads", 0), self._top, f"{theme.alarm}80")
            for gap in run.events.gaps
            if gap.time_s <= ruler.stop_s and gap.time_s + gap.duration_s >= ruler.start_s
        ]
        for start_s, stop_s, *rest in spans:
            left, right = ruler.x([start_s, stop_s]).round().tolist()
            bars.append((left, max(right, left + 2), *rest))  # type: ignore[arg-type]
        set_rows(self._bars, "left right bottom top fill_color", list(dict.fromkeys(bars)))

    def _fault_colour(self, state: LeadState) -> str:
        return self.theme.state_colour(state) + "60" * (state is LeadState.EXCLUDED)

    def _draw_markers(self, letter_px: float) -> None:
        shown = {float(self._ruler.x([m.time_s])[0].round()): m for m in self._markers if self._ruler.holds(m.time_s)}
        rooms = np.diff([*shown, self._ruler.right]) / (0.42 * letter_px) - 3
        texts = [
            shortened(marker.words, min(int(room), _MOST_MARKER_LETTERS)) if room >= 4 else ""
            for marker, room in zip(shown.values(), rooms, strict=True)
        ]
        self._flags.set(x=list(shown), y=[(self._foot + self._y("leads", 0)) / 2] * len(shown), text=texts)

    def _draw_stretches(self, corrections: Sequence[Correction]) -> None:
        averaged = [each for each in corrections if isinstance(each, AverageStretch)][-1:]
        rows = []
        for each in (*averaged, *(each for each in corrections if isinstance(each, RejectStretch))):
            left, right = self._ruler.x([each.start_s, each.stop_s or self._run.span_s[1]])
            rows.append(
                (left, right, self._foot, self._top, self.theme.trace if each in averaged else self.theme.alarm)
            )
        set_rows(self._stretches, "left right bottom top fill_color", rows)

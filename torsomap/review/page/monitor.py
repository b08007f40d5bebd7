"""The first view in review: scrolling traces, the map at the cursor, and the beat's late potential."""

from dataclasses import replace
from typing import Any

import numpy as np

from dashboard.figures.fields import late_field
from dashboard.figures.filtered_qrs import FilteredQrsPlot
from dashboard.figures.maps import Colouring, Field, SurfaceMap, lead_map
from dashboard.figures.micropotentials import LateCurve
from dashboard.figures.panel import Span, peak, sentence
from dashboard.figures.trends import Waterfall
from dashboard.live.monitor import MOST_TRACES, N_WATERFALL_ROWS, SMALLEST_MAP_SCALE_UV
from dashboard.live.tiles import Shown
from torsomap.review.page.desk import Desk, ReviewView
from torsomap.review.page.paper import GAINS_MM_MV, SPEEDS_MM_S, Paper, Sheet
from torsomap.review.page.ruler import Size, clock
from torsomap_core.errors import UnavailableError

LEAD_COUNTS = (1, 3, 6, 12, 24, 48)
_MARGIN = 0.06  # of the paper's width: a cursor that comes nearer to an edge is brought to the middle
_MAP_REACH_S = 1.0  # around the cursor, for the scale, so that it holds still within a beat


class Monitor(ReviewView):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        display, n_leads = desk.display, desk.run.info.n_leads
        self.paper = Paper(desk.run, display.theme)
        self._map = lead_map(display, large=True)
        self._late_curve, self._late_map = LateCurve(display), lead_map(display)
        self._filtered_qrs = FilteredQrsPlot(display)
        self._waterfall = Waterfall(display, N_WATERFALL_ROWS)
        self.panels = {
            "paper": self.paper,
            "moment_map": self._map,
            "filtered_qrs": self._filtered_qrs,
            "late_curve": self._late_curve,
            "late_map": self._late_map,
            "waterfall": self._waterfall,
        }
        for panel in (self._map, self._late_map, self._waterfall):
            panel.plan["events"].append("tap")
        self._sheet = desk.preferences.sheet or Sheet(
            desk.place.time_s, n_leads=n_leads if n_leads <= MOST_TRACES else 12
        )
        self._callipers: tuple[int, tuple[float, float] | None] = (0, None)
        self._measuring = False
        self._followed_s: float | None = None
        self._grabbed, self._grabbed_at = self._sheet, (0.0, 0.0)
        self._measured = ""

    @property
    def stretches_s(self) -> dict[str, Span]:
        return {} if self.paper.caption.reason else {"": (self.paper.ruler.start_s, self.paper.ruler.stop_s)}

    def ask(self, name: str, value: str) -> None:
        sheet, ruler = self._sheet, self.paper.ruler
        match name:
            case "speed":
                self._change(speed_mm_s=_chosen(SPEEDS_MM_S, sheet.speed_mm_s, value), middle_s=self.desk.place.time_s)
            case "gain":
                self._change(gain_mm_mv=_chosen(GAINS_MM_MV, self.paper.gain_mm_mv, value))
            case "raw":
                self._change(raw=not sheet.raw if value == "other" else value == "raw")
            case "n-leads":
                self._change(n_leads=int(value))
            case "first-lead":
                self._change(first_lead=int(value))
            case "scroll-leads":
                self._change(first_lead=sheet.first_lead + int(value))
            case "page-leads":
                self._change(first_lead=sheet.first_lead + int(value) * sheet.n_leads)
            case "scroll":
                self._scroll_to(sheet.middle_s + float(value) * (ruler.stop_s - ruler.start_s))
            case "callipers":
                self._measuring, self._callipers = not self._measuring, (0, None)

    def point(self, card: str, event: str, x: float, y: float) -> None:
        desk, ruler = self.desk, self.paper.ruler
        if isinstance(panel := self.panels.get(card), SurfaceMap):
            if (lead := panel.lead_at(x, y)) is not None:
                self._change(first_lead=lead - self._sheet.n_leads // 2)
                desk.preferences.choices.inspected = lead
        elif card == "waterfall":
            rows = self._waterfall_rows()
            desk.place.go(desk.result_at(rows[min(max(int(y) - N_WATERFALL_ROWS, -len(rows)), -1)]).time_s)
        elif event == "down":
            self._grabbed, self._grabbed_at = self._sheet, (x, y)
        elif event == "tap":
            desk.place.go(ruler.time_s(x))
            desk.preferences.choices.inspected = self.paper.lead_at(y)
            self._followed_s, self._callipers = desk.place.time_s, (0, None)
        elif event == "drag" and self._measuring:
            from_x, from_y = self._grabbed_at
            self._callipers = (self.paper.lead_at(from_y), (ruler.time_s(from_x), ruler.time_s(x)))
        elif event == "drag":
            from_x, from_y = self._grabbed_at
            self._change(first_lead=self._grabbed.first_lead + int((y - from_y) / self.paper.row_px))
            self._scroll_to(self._grabbed.middle_s - (x - from_x) / ruler.px_per_s)

    def update(self) -> Shown:
        desk, run = self.desk, self.desk.run
        if (size := desk.preferences.sizes.get("paper")) is not None:
            with self.paper.explaining():
                self._draw_paper(size)
        if self.changed("map", desk.place.time_s):
            with self._map.explaining():
                self._draw_map()
        no_late = run.findings.why_not("late", "")
        if not no_late and self.changed("beat", desk.place.row):
            with self._filtered_qrs.explaining():
                self._filtered_qrs.show(desk.result, run.findings.saecg)
            with self._late_curve.explaining():
                self._late_curve.show(desk.result)
            with self._late_map.explaining():
                self._late_map.show(late_field(desk.result))
            with self._waterfall.explaining():
                self._waterfall.show([desk.row_at(row) for row in self._waterfall_rows()], "this one on top")
        missing = [desk.display.advice, no_late and sentence(f"No late potentials: {no_late}")]
        has_figures = bool(run.summary.get("measures", {}).get("fqrs_ms", {}).get("n_beats"))
        return self._controls() | {
            "monitor-view": {"data": {"late": not no_late, "measuring": self._measuring, "filtered": has_figures}},
            "missing": {"text": " ".join(filter(None, missing))},
        }

    def _waterfall_rows(self) -> range:
        return range(max(self.desk.row + 1 - N_WATERFALL_ROWS, 0), self.desk.row + 1)

    def _change(self, **changes: Any) -> None:
        sheet, n_leads = replace(self._sheet, **changes), self.desk.run.info.n_leads
        n_shown = min(max(sheet.n_leads, 1), n_leads)
        sheet = replace(sheet, n_leads=n_shown, first_lead=min(max(sheet.first_lead, 0), n_leads - n_shown))
        self._sheet = self.desk.preferences.sheet = sheet

    def _scroll_to(self, middle_s: float) -> None:
        """The cursor keeps its beat for as long as that stays on the paper."""
        place, (first_s, last_s), ruler = self.desk.place, self.desk.run.span_s, self.paper.ruler
        half_s = min(ruler.stop_s - ruler.start_s, last_s - first_s) / 2
        middle_s = min(max(middle_s, first_s + half_s), last_s - half_s)
        self._change(middle_s=middle_s)
        if abs(place.time_s - middle_s) > half_s:
            place.go_to_beat_near(middle_s, half_s / 2)
        self._followed_s = place.time_s

    def _draw_paper(self, size: Size) -> None:
        desk, paper, time_s = self.desk, self.paper, self.desk.place.time_s
        if desk.run.recording is None:
            raise UnavailableError("There are no traces without the recording")
        if time_s != self._followed_s:
            self._followed_s, margin_s = time_s, _MARGIN * (paper.ruler.stop_s - paper.ruler.start_s)
            if not paper.ruler.start_s + margin_s <= time_s <= paper.ruler.stop_s - margin_s:
                self._change(middle_s=time_s)
        if redrawn := self.changed("paper", size, self._sheet, desk.review.corrections):
            paper.show(size, self._sheet, desk.markers)
            self._change(gain_mm_mv=paper.gain_mm_mv, middle_s=(paper.ruler.start_s + paper.ruler.stop_s) / 2)
            self.changed("paper", size, self._sheet, desk.review.corrections)
        if self.changed("cursor", time_s) | redrawn:
            paper.point(time_s, desk.place.row)
        if self.changed("callipers", self._callipers) | redrawn:
            self._measured = paper.measure(*self._callipers)

    def _draw_map(self) -> None:
        run, time_s = self.desk.run, self.desk.place.time_s
        if run.recording is None:
            raise UnavailableError("There is no map of a moment without the recording")
        sample, reach = round(time_s * run.info.rate_hz), round(_MAP_REACH_S * run.info.rate_hz)
        around_uv = run.signals.conditioned(sample - reach, sample + reach)
        good = run.events.good(time_s - _MAP_REACH_S, time_s + _MAP_REACH_S) & np.isfinite(around_uv[:, reach])
        reach_uv, note = max(peak(around_uv[good]), SMALLEST_MAP_SCALE_UV), f"at {clock(time_s, 3)}"
        self._map.show(Field("moment_map", around_uv[:, reach], "µV", good, Colouring.COMPRESSED, reach_uv, note))

    def _controls(self) -> Shown:
        sheet, n_leads = self._sheet, self.desk.run.info.n_leads
        counts = [(n, f"{n} lead{'s' * (n > 1)}") for n in LEAD_COUNTS if n < n_leads] + [(n_leads, "All leads")]
        return {
            "speed": {"options": [(f"{s:g}", f"{s:g} mm/s") for s in SPEEDS_MM_S], "value": f"{sheet.speed_mm_s:g}"},
            "gain": {
                "options": [(f"{g:g}", f"{g:g} mm/mV") for g in GAINS_MM_MV],
                "value": f"{self.paper.gain_mm_mv:g}",
            },
            "n-leads": {"options": counts, "value": sheet.n_leads},
            "first-lead": {
                "max": n_leads - sheet.n_leads,
                "value": sheet.first_lead,
                "hidden": sheet.n_leads == n_leads,
            },
            "raw": {"value": "raw" if sheet.raw else "conditioned"},
            "callipers": {"pressed": self._measuring},
            "measured": {"text": self._measured},
        }


def _chosen(choices: tuple[float, ...], present: float, value: str) -> float:
    """``value`` is one of the choices, or ``more`` or ``less`` than the present one."""
    if value in ("more", "less"):
        return choices[min(max(choices.index(present) + (1 if value == "more" else -1), 0), len(choices) - 1)]
    return choices[choices.index(float(value))]

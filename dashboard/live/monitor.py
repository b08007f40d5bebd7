"""The bedside view: traces, the live map, and the last beats' micropotentials."""

import itertools
from functools import partial

import numpy as np

from dashboard.figures.fields import late_field
from dashboard.figures.filtered_qrs import FilteredQrsPlot
from dashboard.figures.maps import Colouring, Field, SurfaceMap, lead_map
from dashboard.figures.micropotentials import LateCurve
from dashboard.figures.panel import figure_text, peak, required, sentence
from dashboard.figures.solids import SolidMap, torso_map
from dashboard.figures.traces import BeatMark, Sweep
from dashboard.figures.trends import BurdenCourse, FigureTrend, LateTrend, Waterfall
from dashboard.live.tiles import Shown
from dashboard.live.view import Moment, View
from torsomap_core.frames.beats import BeatKind
from torsomap_core.frames.micropotentials import BeatResult

TICKS_A_SWEEP = 4  # the traces give way to the map, all the more on a slow machine
TREND_PERIOD_S = 2.5
MAP_WINDOW_S = 0.04
MAP_SCALE_WINDOW_S = 2.5
SMALLEST_MAP_SCALE_UV = 100.0
N_WATERFALL_ROWS = 50
MOST_TRACES = 15
N_SPREAD_TRACES = 6
TREND_SPANS_S = (60.0, 180.0, 300.0)
KIND_LETTERS = {BeatKind.PREMATURE: "S", BeatKind.ECTOPIC: "V", BeatKind.PACED: "P"}


def trend_span_s(moment: Moment) -> tuple[float, float]:
    """The shortest span, back from now, that holds the beats so far."""
    known_s = moment.end_s - moment.history.rows[0].time_s
    span_s = next((span_s for span_s in TREND_SPANS_S if span_s >= known_s), TREND_SPANS_S[-1])
    return -span_s, 0.02 * span_s


def _burden_course(moment: Moment) -> BurdenCourse:
    """Live, the figure is left to the strip: a trend is drawn less often, and would contradict it."""
    burdens = [(time_s, burden) for time_s, burden in moment.history.burdens if time_s <= moment.end_s]
    if not burdens:
        return BurdenCourse([], None, "")
    last = burdens[-1][1]
    share = figure_text(None if last.share is None else 100 * last.share, "%", digits=0)
    name = f"burden {share}" if moment.frozen else "burden"
    steps = [(time_s, burden.share) for time_s, burden in burdens]
    return BurdenCourse(steps, last.alarm_share, f"{name} over {last.window_s:g} s")


class Monitor(View):
    def build(self) -> None:
        display = self.display
        self._sweep = self.add("sweep", Sweep(display))
        self._map = None if display.torso is None else torso_map(display, display.torso, moving=True)
        self._filtered_qrs = self.add("filtered_qrs", FilteredQrsPlot(display))
        self._late_curve = self.add("late_curve", LateCurve(display))
        self._late_map = self.add("late_map", lead_map(display))
        self._waterfall = self.add("waterfall", Waterfall(display, N_WATERFALL_ROWS))
        self._trend = self.add("trend", LateTrend(display))
        self._rate_trend = self.add("rate_trend", FigureTrend(display))
        self._ticks = itertools.count()
        self._reach_uv = SMALLEST_MAP_SCALE_UV
        self.choices.traced = self.choices.traced or self._usual_leads()
        self._sweep.explain("Waiting for samples")
        if self._map is not None:
            self.add("live_map", self._map).explain("Waiting for samples")
            self.on_pointer("live_map", partial(self._trace_lead, self._map))

    def _usual_leads(self) -> list[int]:
        """All of a few leads; of many, those nearest V1 to V6, or else an even spread."""
        n_leads, torso = self.display.info.n_leads, self.display.torso
        if n_leads <= MOST_TRACES:
            return list(range(n_leads))
        if torso is not None and torso.electrodes_xy is not None:
            sites = [place for name, place in torso.landmarks.items() if name.startswith("V")]
            chosen: list[int] = []
            for site in sites:
                distances = np.nan_to_num(np.linalg.norm(torso.electrodes_xy - site, axis=1), nan=np.inf)
                distances[chosen] = np.inf
                chosen.append(int(distances.argmin()))
            if len(set(chosen)) > 2:
                return chosen
        return [place * (n_leads - 1) // (N_SPREAD_TRACES - 1) for place in range(N_SPREAD_TRACES)]

    def _trace_lead(self, live_map: SurfaceMap | SolidMap, x: float, y: float) -> None:
        """Put the clicked electrode's trace on top, in place of the lowest."""
        lead, traced = live_map.lead_at(x, y), self.choices.traced
        if lead is not None and lead not in traced:
            self.choices.traced = [lead, *traced[:-1]]

    def update(self, moment: Moment) -> Shown:
        history = moment.history
        if history.ring.held_s > 0:
            if self._map is not None and self.changed("map", moment.end_s):
                self._draw_map(self._map, moment)
            sweep_due = next(self._ticks) % TICKS_A_SWEEP == 0
            if sweep_due and self.changed("sweep", moment.end_s, self.choices.raw, *self.choices.traced):
                self._draw_sweep(moment)
        result, no_late = history.last_result(moment.end_s), history.findings.why_not("late", "")
        no_figures = history.findings.why_not("late_figures", "")
        if not no_figures and self.changed("filtered", result, history.findings.saecg):
            with self._filtered_qrs.explaining():
                self._filtered_qrs.show(required(result, "Waiting for a beat"), history.findings.saecg)
        if self.changed("beat", result):
            with self._late_curve.explaining():
                self._late_curve.show(required(result, "Waiting for a beat"))
            with self._late_map.explaining():
                self._late_map.show(late_field(required(result, "Waiting for a beat")))
        # The slower pictures follow a tick later, so that they never hold up the verdict.
        elif self.due("trends", 0 if moment.frozen else TREND_PERIOD_S) and self.changed(
            "trends", result, no_late, moment.frozen
        ):
            self._draw_trends(moment, result, judged=not no_late)
        missing = [self.display.advice, no_late and sentence(f"No late potentials: {no_late}")]
        missing.append(history.findings.why_missing("late_figures", "filtered QRS"))
        return {
            "monitor-view": {"data": {"late": not no_late, "filtered": not no_figures}},
            "missing": {"text": " ".join(filter(None, missing))},
        }

    def _draw_trends(self, moment: Moment, result: BeatResult | None, *, judged: bool) -> None:
        rows = [] if result is None else [row for row in moment.history.rows if row.index <= result.index]
        if not rows:
            for panel in (self._waterfall, self._trend, self._rate_trend):
                panel.explain("Waiting for a beat")
        elif judged:
            self._waterfall.show(rows, "newest on top")
            self._trend.show(rows, _burden_course(moment), trend_span_s(moment), rows[-1].time_s)
        else:
            self._rate_trend.show(
                rows, [row.rate_bpm for row in rows], "a minute", trend_span_s(moment), rows[-1].time_s
            )

    def _draw_map(self, live_map: SurfaceMap | SolidMap, moment: Moment) -> None:
        """Live, the strongest instant since the last frame, so that no QRS falls between two; frozen, the very one."""
        ring, good = moment.history.ring, moment.history.leads_at(moment.end_s).good
        if self.due("reach", 0.5):
            self._reach_uv = max(peak(ring.window(moment.end_s, MAP_SCALE_WINDOW_S)[good]), SMALLEST_MAP_SCALE_UV)
        window_uv = ring.window(moment.end_s, 0.0 if moment.frozen else MAP_WINDOW_S)
        values_uv = window_uv[:, np.nansum(window_uv[good] ** 2, axis=0).argmax()]
        live_map.show(Field("live_map", values_uv, "µV", good, Colouring.COMPRESSED, self._reach_uv))

    def _draw_sweep(self, moment: Moment) -> None:
        history = moment.history
        ring = history.traces(raw=self.choices.raw)
        self._sweep.show(ring, moment.end_s, self.choices.traced, history.leads_at(moment.end_s).states)
        marks = [
            BeatMark(beat.time_s, beat.result.late.verdict if beat.result else None, KIND_LETTERS.get(beat.kind, ""))
            for beat in history.beats.values()
        ]
        self._sweep.mark(moment.end_s, marks, history.notes)

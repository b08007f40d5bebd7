"""The running SVD, and the residue that its first components leave."""

from dashboard.figures.fields import component_field, residue_field
from dashboard.figures.maps import lead_map
from dashboard.figures.micropotentials import ResidueCurves
from dashboard.figures.panel import required
from dashboard.figures.spectrum import ComponentSpectrum, Courses
from dashboard.figures.trends import FigureTrend
from dashboard.live.monitor import trend_span_s
from dashboard.live.tiles import Shown
from dashboard.live.view import Moment, View
from torsomap_core.measures import trended_measures

N_SHOWN = 6


class ComponentsView(View):
    def build(self) -> None:
        display = self.display
        self._spectrum = self.add("spectrum", ComponentSpectrum(display))
        self._courses = self.add("courses", Courses(display))
        self._maps = [self.add(f"component_{place}", lead_map(display)) for place in range(N_SHOWN)]
        self._residue_curves = self.add("residue_curves", ResidueCurves(display))
        self._residue_map = self.add("residue_map", lead_map(display))
        self._trend = self.add("measure_trend", FigureTrend(display))
        self._measures = {measure.name: measure for measure in trended_measures()}

    def ask(self, name: str, value: str) -> None:
        if name == "first-component":
            self.choices.first_component = max(0, int(value))
        elif name == "measure" and value in self._measures:
            self.choices.measure = value

    def update(self, moment: Moment) -> Shown:
        history, first = moment.history, self.choices.first_component
        components = history.findings.components
        reason = history.findings.why_not("components", "Waiting for a beat")
        if self.changed("components", components, reason, first):
            with self._spectrum.explaining():
                self._spectrum.show(required(components, reason))
            with self._courses.explaining():
                self._courses.show(required(components, reason), range(first, first + N_SHOWN))
            for place, panel in enumerate(self._maps):
                with panel.explaining():
                    panel.show(component_field(required(components, reason), first + place))
        result = history.last_result(moment.end_s)
        reason = history.findings.why_not("residue", "")
        if self.changed("residue", result, reason):
            if reason or result is None:
                for residue_panel in (self._residue_curves, self._residue_map):
                    residue_panel.explain(reason or "Waiting for a beat")
            else:
                self._residue_curves.show(result)
                with self._residue_map.explaining():
                    self._residue_map.show(residue_field(result))
        if reason and self.choices.measure == "residue_rms_uv":  # every stream has intervals to show instead
            self.choices.measure = "rr_ms"
        if self.changed("trend", result, self.choices.measure):
            if result is None:
                self._trend.explain("Waiting for a beat")
            else:
                rows = [row for row in history.rows if row.index <= result.index]
                measure = self._measures[self.choices.measure]
                self._trend.show_measure(rows, measure, trend_span_s(moment), result.time_s)
        titles: Shown = {
            f"component_{place}-title": {"text": f"Component {first + place + 1}"} for place in range(N_SHOWN)
        }
        n_leads = self.display.info.n_leads
        for place in range(N_SHOWN):
            titles[f"component_{place}-card"] = {"hidden": first + place >= n_leads}
        residue_cards = ("residue_curves", "residue_map")
        missing = self.leave_out(
            "components", dict.fromkeys(residue_cards, history.findings.why_missing("residue", "residue"))
        )
        titles["measure"] = {"value": self.choices.measure}
        return titles | missing | {"first-component": {"value": first, "hidden": n_leads <= N_SHOWN}}

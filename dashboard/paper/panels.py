"""The report's figures, by the names of their cards."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from dashboard.figures import fields
from dashboard.figures.cycles import Butterfly, TwelveLead, VectorLoops, cycle_times_ms
from dashboard.figures.dipoles import DipolePlanes
from dashboard.figures.display import Display
from dashboard.figures.electrodes import Electrodes
from dashboard.figures.filtered_qrs import FilteredQrsPlot
from dashboard.figures.maps import SurfaceMap, lead_map
from dashboard.figures.micropotentials import LateCurve, ResidueCurves, SaecgPlot
from dashboard.figures.panel import Panel
from dashboard.figures.recurring import RecurringPanels
from dashboard.figures.spectrum import ComponentSpectrum, ObservabilitySpectrum
from dashboard.figures.surfaces import heart_surface, ventricles_of
from dashboard.figures.trends import BurdenCourse, FigureTrend, LateTrend, Waterfall
from dashboard.state.record import Record
from torsomap_core.frames.maps import INTERVALS
from torsomap_core.measures import trended_measures

SomePanel = TypeVar("SomePanel", bound=Panel)
N_COMPONENT_MAPS = 4


class ReportPanels:
    """A section that the run cannot support has no panels; the page says why."""

    def __init__(self, record: Record, display: Display, bad_labels: Collection[str]) -> None:
        self.by_card: dict[str, Panel] = {}
        self._record = record
        self._findings = record.findings
        self._display = display
        self._states = record.states(bad_labels)
        for draw in (
            self._beats,
            self._recurring,
            self._averaged_ecg,
            self._average,
            self._components,
            self._heart,
            self._leads,
        ):
            draw()

    @contextmanager
    def _card(self, name: str, panel: SomePanel) -> Iterator[SomePanel]:
        self.by_card[name] = panel
        with panel.explaining():
            yield panel

    def _beats(self) -> None:
        record, display = self._record, self._display
        if record.example is None or record.span_s is None:
            return
        rows = sorted(record.rows, key=lambda row: row.index)
        alarm_share = None if self._findings.burden is None else self._findings.burden.alarm_share
        burden = BurdenCourse(
            record.tally.shares(), alarm_share, f"burden in stretches of {record.tally.stretch_s:g} s"
        )
        if not self._findings.why_not("late", ""):
            with self._card("trend", LateTrend(display)) as trend:
                trend.show(rows, burden, (record.span_s[0] - 1, record.span_s[1] + 1), 0.0)
            with self._card("waterfall", Waterfall(display, len(rows))) as waterfall:
                waterfall.show(rows, "last on top")
            if record.example.figures is not None:
                with self._card("filtered_qrs", FilteredQrsPlot(display)) as filtered:
                    filtered.show(record.example, self._findings.signal_averages.headline)
            with self._card("late_curve", LateCurve(display)) as curve:
                curve.show(record.example)
            with self._card("late_map", lead_map(display)) as late_map:
                late_map.show(fields.late_field(record.example))
        for measure in trended_measures():
            if any(np.isfinite(row.measures.get(measure.name, np.nan)) for row in rows):
                with self._card(f"measure_{measure.name}", FigureTrend(display)) as course:
                    course.show_measure(rows, measure, (record.span_s[0] - 1, record.span_s[1] + 1), 0.0)
        if record.example.residue is not None:
            with self._card("residue_curves", ResidueCurves(display)) as curves:
                curves.show(record.example)
            with self._card("residue_map", lead_map(display)) as residue_map:
                residue_map.show(fields.residue_field(record.example))

    def _recurring(self) -> None:
        findings = self._findings
        for late in findings.recurrences.potentials if findings.recurrences else ():
            panels = RecurringPanels(self._display)
            panels.show(late, findings.geometry)
            drawn = {card: panel for card, panel in panels.by_card.items() if not panel.caption.reason}
            self.by_card |= {f"recurring_{late.number}_{card}": panel for card, panel in drawn.items()}

    def _averaged_ecg(self) -> None:
        saecg = self._findings.signal_averages.headline
        if saecg is not None and saecg.magnitude_uv is not None:
            with self._card("saecg", SaecgPlot(self._display)) as plot:
                plot.show(saecg)
            with self._card("saecg_map", lead_map(self._display)) as by_lead:
                by_lead.show(fields.saecg_field(saecg, "fqrs"))

    def _average(self) -> None:
        display = self._display
        average, maps = self._findings.average_with_maps(0)
        if average is None:
            return
        times_ms = cycle_times_ms(average, display.info.rate_hz)
        span_ms = (float(times_ms[0]), float(times_ms[-1]))
        with self._card("butterfly", Butterfly(display)) as butterfly:
            butterfly.show(average, span_ms)
        if maps is None:
            return
        if maps.vcg_uv is not None:
            with self._card("vcg", VectorLoops(display)) as loops:
                loops.show(average, maps, "")
        if maps.twelve_lead_uv is not None:
            with self._card("twelve_lead", TwelveLead(display)) as leads:
                leads.show(times_ms, maps, span_ms, "")
        for interval in INTERVALS:
            with self._card(f"integral_{interval}", lead_map(display)) as integral:
                integral.show(fields.integral_field(maps, average.good, interval))

    def _components(self) -> None:
        if (components := self._findings.components) is None:
            return
        with self._card("spectrum", ComponentSpectrum(self._display)) as spectrum:
            spectrum.show(components)
        for number in range(min(N_COMPONENT_MAPS, components.maps.shape[1])):
            with self._card(f"component_{number}", lead_map(self._display)) as component:
                component.show(fields.component_field(components, number))

    def _heart(self) -> None:
        display, findings = self._display, self._findings
        geometry, heart = findings.geometry, findings.heart
        if geometry is not None and heart is not None:
            surface = heart_surface(geometry)
            ventricles = ventricles_of(surface, geometry)
            column = int(np.linalg.norm(heart.potentials_uv, axis=0).argmax())
            with self._card("heart_potentials", SurfaceMap(display, surface)) as potentials:
                potentials.show(fields.heart_field(heart, column, f"at {1000 * column / display.info.rate_hz:.0f} ms"))
            with self._card("activation", SurfaceMap(display, ventricles)) as activation:
                activation.show(fields.activation_field(heart))
            if heart.recovery_ms is not None:
                with self._card("recovery", SurfaceMap(display, ventricles)) as recovery:
                    recovery.show(fields.recovery_field(heart))
            # The last beat of a live run may lack a late potential that recurs; one that does not recur may be chance.
            late_heart = findings.late_heart if findings.recurrences and findings.recurrences.potentials else heart
            if late_heart is not None and late_heart.late_map_uv is not None:
                with self._card("heart_late", SurfaceMap(display, surface)) as late:
                    late.show(fields.heart_late_field(late_heart))
        if findings.observability is not None:
            with self._card("observability", ObservabilitySpectrum(display)) as spectrum:
                spectrum.show(findings.observability)
        if findings.dipoles is not None:
            with self._card("dipoles", DipolePlanes(display)) as planes:
                planes.show(findings.dipoles, geometry)

    def _leads(self) -> None:
        if self._display.torso is not None and self._findings.leads is not None:
            with self._card("electrodes", Electrodes(self._display, self._display.torso)) as electrodes:
                electrodes.show(self._states)

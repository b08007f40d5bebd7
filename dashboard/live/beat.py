"""One beat or average taken apart, under one time cursor."""

from dataclasses import replace

import numpy as np

from dashboard.figures import fields
from dashboard.figures.cycles import Butterfly, CorrelationCurve, TwelveLead, VectorLoops, cycle_times_ms
from dashboard.figures.maps import Colouring, Field, lead_map
from dashboard.figures.micropotentials import SaecgPlot
from dashboard.figures.panel import Span, clock_text, peak, required, sentence
from dashboard.figures.solids import large_map
from dashboard.live.tiles import Shown
from dashboard.live.view import Cursor, Moment, View
from dashboard.state.findings import Findings
from dashboard.state.history import Seen
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.maps import INTERVALS, CycleMaps
from torsomap_core.frames.micropotentials import BeatResult
from torsomap_core.frames.status import Action, Command

MAP_CHOICES = {
    **{interval: f"{interval} integral" for interval in INTERVALS},
    "departure": "QRST departure",
    "late": "Late potential",
    "residue": "Residue",
    **{figure: f"Averaged ECG: {name}" for figure, name in fields.SAECG_FIGURES.items()},
}
QRS_MARGINS_MS = (20.0, 60.0)
MAPS_AWAITED_BEATS = 3
NO_MAPS = "The processing node has sent no maps of this beat"


def _beat_name(beat: Seen) -> str:
    verdict = "no result" if beat.result is None else beat.result.late.verdict.value
    return f"Beat {beat.index} · {clock_text(beat.time_s)} · {beat.kind.value} · {verdict}"


def _has_ended(cycle: Cycle | Average, findings: Findings) -> bool:
    """An average stays in view after a reset or a change of shape, until there is a new one."""
    return isinstance(cycle, Average) and cycle.family not in findings.averages.by_family


def _account(cycle: Cycle | Average, result: BeatResult | None, findings: Findings) -> str:
    if isinstance(cycle, Average):
        ended = ". This average has ended" * _has_ended(cycle, findings)
        return f"Family {cycle.family}: {cycle.n_beats} beats, up to beat {cycle.index}{ended}"
    if result is None:
        return f"Beat {cycle.index}: no late-potential result"
    late = result.late
    return f"Beat {cycle.index}: late potential {late.verdict.value}. {sentence(late.reason)}"


class BeatView(View):
    def build(self) -> None:
        display = self.display
        self._butterfly = self.add("butterfly", Butterfly(display))
        self._twelve_lead = self.add("twelve_lead", TwelveLead(display))
        self._vcg = self.add("vcg", VectorLoops(display))
        self._cursor_map = self.add("cursor_map", large_map(display))
        self._map = self.add("beat_map", lead_map(display))
        self._difference = self.add("difference_map", lead_map(display))
        self._correlation = self.add("correlation", CorrelationCurve(display))
        self._saecg = self.add("saecg", SaecgPlot(display))
        self._cursor = Cursor("beat")
        self._cycle: Cycle | Average | None = None
        self._maps: CycleMaps | None = None
        self._result: BeatResult | None = None
        self._held_as = ""
        self._compared = False
        self._offered: list[int] = []
        self._reach_uv = 0.0
        for card in ("butterfly", "correlation"):
            self.on_pointer(card, lambda x, y: self._cursor.set(x))
        self.on_pointer("twelve_lead", lambda x, y: self._cursor.set(self._twelve_lead.time_at(x)))

    def ask(self, name: str, value: str) -> None:
        choices, cycle = self.choices, self._cycle
        self._cursor.ask(name, value)
        if name == "beat":
            choices.beat = value
        elif name == "span":
            choices.span = value
        elif name == "beat-map" and value in MAP_CHOICES:
            choices.beat_map = value
        elif name == "step" and cycle is not None and self._offered:
            kind, _, number = choices.beat.partition(":")  # which may not have been drawn yet
            here = np.searchsorted(self._offered, int(number) if kind == "beat" else cycle.index)
            choices.beat = f"beat:{np.take(self._offered, here + int(value), mode='clip')}"
        elif name == "reference" and cycle is not None:
            dominant = isinstance(cycle, Average) and cycle.family == 0
            self.send(Command(Action.SET_REFERENCE, "average" if dominant else "", cycle.index))

    def _hold(self, moment: Moment, beats: list[Seen]) -> None:
        """Take the chosen cycle. One that follows the stream waits for its maps; a picked one outlives the history."""
        kind, _, number = self.choices.beat.partition(":")
        cycle: Cycle | Average | None
        if kind == "average":
            (cycle, maps), result = moment.history.findings.average_with_maps(int(number)), None
        else:
            beat = moment.history.beats.get(int(number)) if kind == "beat" else beats[-1] if beats else None
            cycle, maps, result = (None, None, None) if beat is None else (beat.cycle, beat.maps, beat.result)
        if cycle is None:
            return
        if maps is None and self._maps is not None and self._held_as == self.choices.beat:
            lag = cycle.index - self._maps.index
            if 0 <= lag <= MAPS_AWAITED_BEATS:
                return
        self._cycle, self._maps, self._result, self._held_as = cycle, maps, result, self.choices.beat

    def update(self, moment: Moment) -> Shown:
        choices, findings = self.choices, moment.history.findings
        beats = [beat for beat in moment.history.beats.values() if beat.cycle and beat.time_s <= moment.end_s]
        self._offered = [beat.index for beat in beats]
        self._hold(moment, beats)
        reason = findings.why_not("saecg", "Waiting for enough like beats")
        if self.changed("saecg", findings.saecg, reason):
            with self._saecg.explaining():
                self._saecg.show(required(findings.saecg, reason))
        shown = self._controls(findings, beats)
        methods = {"twelve_lead": "12-lead", "vcg": "vector loops", "saecg": "averaged ECG"}
        shown |= self.leave_out("beat", {card: findings.why_missing(card, name) for card, name in methods.items()})
        self._compared |= self._maps is not None and self._maps.comparison is not None
        shown |= {f"{card}-card": {"hidden": not self._compared} for card in ("difference_map", "correlation")}
        if (cycle := self._cycle) is None:
            return shown
        times_ms = cycle_times_ms(cycle, self.display.info.rate_hz)
        span_ms: Span = (float(times_ms[0]), float(times_ms[-1]))
        if choices.span == "qrs":
            span_ms = (
                -QRS_MARGINS_MS[0],
                float(times_ms.take(cycle.waves.qrs_offset, mode="clip")) + QRS_MARGINS_MS[1],
            )
        if self.changed("cycle", cycle, self._maps, span_ms):
            self._draw_cycle(findings, cycle, span_ms)
        if self.changed("maps", cycle, self._maps, choices.beat_map, findings.saecg):
            self._draw_maps(findings, cycle)
        shown |= self._cursor.advance(*span_ms)
        column = int(np.abs(times_ms - self._cursor.time_ms).argmin())
        if self.changed("cursor", cycle, self._maps, column, span_ms):
            for panel in (self._butterfly, self._twelve_lead, self._correlation):
                panel.point(float(times_ms[column]))
            self._vcg.point(column)
            values_uv, note = cycle.potentials_uv[:, column], f"at {times_ms[column]:z.0f} ms"
            self._cursor_map.show(
                Field("cursor", values_uv, "µV", cycle.good, Colouring.COMPRESSED, self._reach_uv, note)
            )
        account = _account(cycle, self._result, findings)
        return shown | {"beat-account": {"text": account, "title": account}}

    def _controls(self, findings: Findings, beats: list[Seen]) -> Shown:
        families = sorted({0, *findings.averages.by_family})
        options = {f"average:{family}": f"Average of family {family}" for family in families}
        options["latest"] = "Latest beat"
        options |= {f"beat:{beat.index}": _beat_name(beat) for beat in reversed(beats)}
        options.setdefault(self.choices.beat, self.choices.beat.replace(":", " ").capitalize())
        cycle = self._cycle
        is_other_average = isinstance(cycle, Average) and (cycle.family != 0 or _has_ended(cycle, findings))
        return {
            "beat-choice": {"options": list(options.items()), "value": self.choices.beat},
            "span": {"value": self.choices.span},
            "beat-map": {"options": list(MAP_CHOICES.items()), "value": self.choices.beat_map},
            "reference": {"disabled": cycle is None or is_other_average},
        }

    def _draw_cycle(self, findings: Findings, cycle: Cycle | Average, span_ms: Span) -> None:
        times_ms = cycle_times_ms(cycle, self.display.info.rate_hz)
        self._reach_uv = peak(cycle.potentials_uv[cycle.good])
        self._butterfly.show(cycle, span_ms)
        with self._twelve_lead.explaining():
            reason = findings.why_not("twelve_lead", NO_MAPS)
            self._twelve_lead.show(times_ms, required(self._maps, reason), span_ms, reason)
        with self._vcg.explaining():
            reason = findings.why_not("vcg", NO_MAPS)
            self._vcg.show(cycle, required(self._maps, reason), reason)
        with self._correlation.explaining():
            reason = "No reference for this beat. Choose a beat, then press Set as reference"
            self._correlation.show(times_ms, required(self._maps.comparison if self._maps else None, reason), span_ms)

    def _draw_maps(self, findings: Findings, cycle: Cycle | Average) -> None:
        choice = self.choices.beat_map
        with self._map.explaining():
            self._map.show(self._field(findings, cycle, choice))
        with self._difference.explaining():
            interval = choice if choice in INTERVALS else "QRS"
            self._difference.show(fields.difference_field(required(self._maps, NO_MAPS), cycle.good, interval))

    def _field(self, findings: Findings, cycle: Cycle | Average, choice: str) -> Field:
        if choice in INTERVALS:
            maps = required(self._maps, NO_MAPS)
            field = fields.integral_field(maps, cycle.good, choice)
            return replace(field, note=field.note and f"{field.note}, against {maps.basis}")
        if choice == "departure":
            if reason := findings.why_not("departure", ""):
                raise UnavailableError(reason)
            return fields.departure_field(required(self._maps, NO_MAPS), cycle.good, "QRST")
        if choice in fields.SAECG_FIGURES:
            return fields.saecg_field(required(findings.saecg, findings.why_not("saecg", "No average yet")), choice)
        if self._result is None:
            raise UnavailableError("This map is made from a single beat's result. Choose a beat that has one")
        return fields.late_field(self._result) if choice == "late" else fields.residue_field(self._result)

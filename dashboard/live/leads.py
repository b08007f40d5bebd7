"""The view for putting electrodes on: where each is, how it is doing, and its trace."""

from collections.abc import Callable

from dashboard.figures.electrodes import Electrodes, state_counts
from dashboard.figures.panel import figure_text, sentence
from dashboard.figures.traces import LeadTiles, LeadTrace
from dashboard.live.tiles import Shown
from dashboard.live.view import Moment, View
from dashboard.state.findings import Findings
from torsomap_core.frames.beats import LeadState
from torsomap_core.frames.doubts import DoubtKind
from torsomap_core.frames.status import Action, Command
from torsomap_core.rewiring import as_marker_text, read_step

TILE_PERIOD_S = 0.4
TRACE_PERIOD_S = 0.1
MOST_LISTED = 40


class Leads(View):
    def build(self) -> None:
        display = self.display
        self._states: tuple[LeadState, ...] = ()
        self._repair = ""
        self._tiles = self.add("tiles", LeadTiles(display))
        self._trace = self.add("lead_trace", LeadTrace(display))
        self._electrodes = None if display.torso is None else self.add("electrodes", Electrodes(display, display.torso))
        self._follow_pointer("tiles", self._tiles.lead_at)
        if self._electrodes is not None:
            self._follow_pointer("electrodes", self._electrodes.lead_at)

    def _follow_pointer(self, card: str, lead_at: Callable[[float, float], int | None]) -> None:
        def inspect(x: float, y: float) -> None:
            if (lead := lead_at(x, y)) is not None:
                self.choices.inspected = lead

        self.on_pointer(card, inspect, "mousemove")
        self.on_pointer(card, inspect)  # a touch screen has no pointer to hover

    def _toggle(self, lead: int) -> None:
        self.choices.inspected = lead
        excluded = self._states[lead] is LeadState.EXCLUDED
        self.send(Command(Action.INCLUDE_LEAD if excluded else Action.EXCLUDE_LEAD, self.display.info.labels[lead]))

    def ask(self, name: str, value: str) -> None:
        if name == "lead" and 0 <= int(value) < len(self._states):
            self.choices.inspected = int(value)
        elif name == "repair" and self._repair:
            self.send(Command(Action.REWIRE, as_marker_text(self._repair)))
        elif name == "exclude":
            self._toggle(int(value) if value else self.choices.inspected)

    def update(self, moment: Moment) -> Shown:
        findings, ring = moment.history.leads_at(moment.end_s), moment.history.traces(raw=self.choices.raw)
        states = self._states = findings.states
        lead, labels = self.choices.inspected, self.display.info.labels
        if self._electrodes is not None and self.changed("states", states):
            self._electrodes.show(states)
        if self.changed("inspected", lead):
            self._tiles.choose(lead)
            if self._electrodes is not None:
                self._electrodes.choose(lead)
        if self.due("tiles", TILE_PERIOD_S) and self.changed("tiles", moment.end_s, self.choices.raw, states):
            self._tiles.show(ring, moment.end_s, states)
        if self.due("trace", TRACE_PERIOD_S) and self.changed("trace", moment.end_s, self.choices.raw, lead, states):
            self._trace.show(ring, moment.end_s, lead, states[lead], _account(findings, lead))
        doubts = () if findings.leads is None else findings.leads.doubts
        self._repair = next((doubt.repair for doubt in doubts if doubt.kind is DoubtKind.WIRING), "")
        mended = {word for text in as_marker_text(self._repair).splitlines() for word in read_step(text)[1:]}
        flagged = [number for number, state in enumerate(states) if state is not LeadState.GOOD]
        rows = [
            {
                "cells": [labels[number], states[number].value, sentence(findings.leads.reasons[number])],
                "tone": states[number].value,
                "button": ["Repair", "repair", number]
                if states[number] is LeadState.MISWIRED and labels[number] in mended
                else ["Include" if states[number] is LeadState.EXCLUDED else "Exclude", "exclude", number],
            }
            for number in flagged[:MOST_LISTED]
            if findings.leads is not None
        ]
        return {
            "lead": {"options": list(enumerate(labels)), "value": lead},
            "exclude": {"text": "Include" if states[lead] is LeadState.EXCLUDED else "Exclude"},
            "flagged": {"rows": rows},
            "flagged-note": {"text": "not judged yet" if findings.leads is None else state_counts(states)},
            "all-good": {"hidden": bool(flagged) or findings.leads is None},
            "unplaced": {"text": self.display.advice},
        }


def _account(findings: Findings, lead: int) -> str:
    report = findings.leads
    if report is None:
        return "Not judged yet"
    state = ": ".join(filter(None, [report.states[lead].value.capitalize(), report.reasons[lead]]))
    figures = (
        f"noise {figure_text(report.noise_uv[lead], 'µV')}",
        f"mains {figure_text(report.mains_uv[lead], 'µV')}",
        f"offset {figure_text(report.offset_uv[lead] / 1000, 'mV')}",
    )
    return sentence(" · ".join([state, *figures]))

"""The live page's other four views, shown a history that is made from the stored run at the tab's place."""

from concurrent.futures import Future, wait
from dataclasses import replace
from typing import Any

from dashboard.figures.panel import required
from dashboard.live.beat import BeatView
from dashboard.live.components import ComponentsView
from dashboard.live.heart import HeartView
from dashboard.live.late import LateView
from dashboard.live.leads import Leads
from dashboard.live.tiles import Shown
from dashboard.live.view import Moment, View
from dashboard.state.history import History, Seen
from dashboard.state.samples import SampleRing
from torsomap.review.page.correcting import correct
from torsomap.review.page.desk import Desk, ReviewView
from torsomap.review.stored import N_COMPONENT_BEATS
from torsomap_core.corrections import ExcludeLead, qrs_moves_ms
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Average, Cycle, LeadState, Samples
from torsomap_core.frames.doubts import Doubt, DoubtKind
from torsomap_core.frames.status import Action, Command

_LEADS_BEFORE_S, _LEADS_AFTER_S = 3.2, 1.0  # what the tiles and the lead's trace show
_TREND_S = 60.0
_PROMPT_S = 0.15  # a heart map that is ready within this comes with the rest of the beat


class Replayed(ReviewView):
    view_type: type[View]

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._view = self.view_type(desk.display, desk.preferences.choices, self._obey)
        self.panels = self._view.panels
        self._ring = SampleRing(0, desk.run.info.rate_hz)  # only the leads' view draws samples
        self._made: tuple[object, Moment] | None = None

    def ask(self, name: str, value: str) -> None:
        self._view.ask(name, value)

    def point(self, card: str, event: str, x: float, y: float) -> None:
        self._view.point(card, event, x, y)

    def update(self) -> Shown:
        if self._made is None or self._made[0] != self._key():
            history = History(self.desk.run.info, self._ring, replace(self.desk.run.findings))
            end_s = self._fill(history)
            self._made = (self._key(), Moment(history, end_s, frozen=True))
        return self._view.update(self._made[1])

    def _key(self) -> object:
        """What the history depends on."""
        return self.desk.place.row

    def _fill(self, history: History) -> float:
        """Add what the view draws, and give the time that it is to look back from."""
        raise NotImplementedError

    def _obey(self, command: Command) -> None:
        """Do in review what the live page would ask of a node."""

    def _seen(self, **frames: Any) -> dict[int, Seen]:
        result = self.desk.result
        seen = Seen(result.index, result.time_s, result.rr_ms, result.family, result.kind, result, **frames)
        return {result.index: seen}


class ReplayedLeads(Replayed):
    view_type = Leads

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._ring = SampleRing(desk.run.info.n_leads, desk.run.info.rate_hz)

    def _key(self) -> object:
        return self.desk.place.time_s, self.desk.review.corrections

    def _fill(self, history: History) -> float:
        desk, run, time_s = self.desk, self.desk.run, self.desk.place.time_s
        start, stop = (round((time_s + lag_s) * run.info.rate_hz) for lag_s in (-_LEADS_BEFORE_S, _LEADS_AFTER_S))
        start = max(start, 0)
        if run.recording is not None:
            self._ring.push(Samples(start, run.signals.conditioned(start, stop)))
        report = run.lead_report(time_s)
        states, reasons = list(report.states), list(report.reasons)
        for each in self._exclusions():
            if each not in run.applied and each.lead in run.info.labels:
                lead = run.info.labels.index(each.lead)
                states[lead], reasons[lead] = LeadState.EXCLUDED, "from the next re-analysis on"
        doubts = tuple(
            Doubt(DoubtKind.WIRING, each["title"], each["text"], repair=each["repair"])
            for each in run.summary.get("doubts", ())
            if each["kind"] == DoubtKind.WIRING
        )
        history.findings.leads = replace(report, states=tuple(states), reasons=tuple(reasons), doubts=doubts)
        return max(stop / desk.run.info.rate_hz, self._ring.end_s)

    def _exclusions(self) -> list[ExcludeLead]:
        desk = self.desk
        return [
            each for each in desk.review.corrections if isinstance(each, ExcludeLead) and each.holds(desk.place.time_s)
        ]

    def _obey(self, command: Command) -> None:
        desk = self.desk
        if command.action is Action.REWIRE:
            correct(desk, "accept-repair", "")
        elif command.action is Action.EXCLUDE_LEAD:
            desk.file(kind="exclude_lead", lead=command.text)
        elif lifted := [each for each in self._exclusions() if each.lead == command.text]:
            desk.review.change([each for each in desk.review.corrections if each not in lifted])
            desk.notice = f"Lead {command.text} is no longer excluded."
        elif any(isinstance(each, ExcludeLead) and each.lead == command.text for each in desk.run.applied):
            desk.notice = f"Lead {command.text} returns with the next re-analysis."
        else:
            raise InputError(f"Lead {command.text} was excluded in the run itself, not by a correction.")


class ReplayedBeat(Replayed):
    view_type = BeatView
    _cycle: Cycle | Average

    def update(self) -> Shown:
        shown = super().update()
        del shown["beat-choice"]
        shown["reference"] = {"disabled": False}
        if self.desk.averaged_family is None:  # the verdict stands above
            shown["beat-account"] = {"text": "Drag a violet line to move this family's QRS limit.", "title": ""}
        onset_ms, offset_ms = self._limits_ms()
        return shown | {"qrs-limits": {"data": {"onset": onset_ms, "offset": offset_ms}}}

    def ask(self, name: str, value: str) -> None:
        if name in ("drag-onset", "drag-offset"):
            limit = name.removeprefix("drag-")
            if move_ms := round(float(value) - self._limits_ms()[limit == "offset"]):
                self.desk.file(kind="move_qrs", family=self._cycle.family, **{f"{limit}_ms": move_ms})
        else:
            super().ask(name, value)

    def _limits_ms(self) -> tuple[float, float]:
        """Where on the plots the QRS limits will lie once the corrections are applied."""
        desk, cycle = self.desk, self._cycle
        filed, applied = (qrs_moves_ms(each, cycle.family) for each in (desk.review.corrections, desk.run.applied))
        length_ms = 1000 * (cycle.waves.qrs_offset - cycle.waves.qrs_onset) / desk.run.info.rate_hz
        return filed[0] - applied[0], length_ms + filed[1] - applied[1]

    def _key(self) -> object:
        return self.desk.place.row, self.desk.preferences.showing, self.desk.maps.reference

    def _fill(self, history: History) -> float:
        desk, choices = self.desk, self.desk.preferences.choices
        if (family := desk.averaged_family) is None:
            self._cycle = cycle = desk.run.signals.cycle(desk.row)
            history.beats = self._seen(cycle=cycle, maps=desk.maps.push(cycle))
            choices.beat = f"beat:{cycle.index}"
        else:
            averages = history.findings.averages = history.findings.averages.copy()
            self._cycle = average = required(averages.by_family.get(family), "This family has no average")
            if desk.run.recording is not None:  # without it, it is not known which leads are electrodes
                averages.maps_by_family[family] = desk.maps.push(average)
            choices.beat = desk.preferences.showing
        return float("inf")

    def _obey(self, command: Command) -> None:
        self.desk.maps.set_reference(self._cycle)
        self.desk.notice = "In this tab, beats are now compared with this one."


class ReplayedComponents(Replayed):
    view_type = ComponentsView

    def update(self) -> Shown:
        shown = super().update()
        stored = self.desk.run.recording is None
        note = "at the run's end" if stored else f"of this beat and the {N_COMPONENT_BEATS - 1} before"
        courses = self.panels["courses"]
        courses.caption = replace(courses.caption, note=note)
        return shown

    def _fill(self, history: History) -> float:
        desk, result = self.desk, self.desk.result
        if desk.run.recording is not None:
            history.findings.components = desk.run.components(result.index)
        history.beats = self._seen()
        history.rows.extend(
            map(desk.row_at, range(desk.run.beats.between(result.time_s - _TREND_S, 0).start, desk.row + 1))
        )
        return result.time_s


class ReplayedLate(Replayed):
    view_type = LateView

    def _key(self) -> object:
        return None  # it is of the whole run

    def _fill(self, history: History) -> float:
        return float("inf")


class ReplayedHeart(Replayed):
    view_type = HeartView

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._work: tuple[object, Future[tuple[list[Any], dict[str, str]]]] | None = None

    def update(self) -> Shown:
        shown, family = super().update(), self.desk.averaged_family
        if "heart-account" in shown and family is not None:
            account = f"Average of family {family}: {shown['heart-account']['text'].partition(': ')[2]}"
            shown["heart-account"] = {"text": account, "title": account}
        if (late := self.panels.get("heart_late")) is not None and late.caption.reason:
            late.explain("Choose a beat that has a late potential")
        return shown | {"heart_late-title": {"text": "Late potential"}}

    def _key(self) -> object:
        return self.desk.place.row, self.desk.preferences.showing

    def _fill(self, history: History) -> float:
        desk, findings = self.desk, history.findings
        if desk.run.recording is None:
            required(findings.heart, "No heart map was stored, and there is no recording to make one from")
            return float("inf")
        if self._work is None or self._work[0] != self._key():
            if self._work is not None:
                self._work[1].cancel()
            beat = desk.result.index if desk.averaged_family is None else None
            self._work = (self._key(), desk.review.worker.submit(self._solve, beat, desk.averaged_family or 0))
            wait([self._work[1]], _PROMPT_S)
        if not self._work[1].done():
            raise UnavailableError("Mapping this beat on the heart…")
        frames, reasons = self._work[1].result()
        findings.heart = findings.late_heart = findings.dipoles = findings.observability = findings.geometry = None
        status = required(findings.processing, "")
        for frame in (*frames, replace(status, unavailable=status.unavailable | reasons)):
            findings.add(frame)
        return float("inf")

    def _solve(self, beat: int | None, family: int) -> tuple[list[Any], dict[str, str]]:
        frames, reasons = [], {}
        for method in ("heart", "dipoles"):
            try:
                frames += self.desk.run.heart(beat, method, family)
            except (UnavailableError, InputError) as error:
                reasons[method] = str(error)
        return frames, reasons

"""One tab of the live page: what it shows of the feed, and what its controls do."""

import time
from concurrent.futures import Future
from typing import Any

from bokeh.document import Document

from dashboard.figures.display import Display, Scales
from dashboard.figures.surfaces import projection_named
from dashboard.figures.theme import DARK
from dashboard.live.beat import BeatView
from dashboard.live.components import ComponentsView
from dashboard.live.doubts import doubt_bar, repair_command
from dashboard.live.feed import Feed
from dashboard.live.heart import HeartView
from dashboard.live.late import LateView
from dashboard.live.leads import Leads
from dashboard.live.monitor import Monitor
from dashboard.live.strip import SWITCHES, strip
from dashboard.live.tab import Tab
from dashboard.live.tiles import Shown
from dashboard.live.view import Choices, Moment, View
from dashboard.state.history import History
from torsomap_core.frames.status import Action, Command, Reply

VIEWS: dict[str, type[View]] = {
    "monitor": Monitor,
    "leads": Leads,
    "beat": BeatView,
    "components": ComponentsView,
    "heart": HeartView,
    "late": LateView,
}
NOTICE_S = 6.0


class Session(Tab):
    def __init__(self, document: Document, feed: Feed) -> None:
        self._feed = feed
        self._choices = Choices()
        self._scales = Scales()
        self._live: History | None = None
        self._frozen: History | None = None
        self._views: dict[str, View] = {}
        self._replies: list[Future[Reply]] = []
        self._notice = (Reply(True), 0.0)
        self._in_sight = True
        super().__init__(document, "page.html", switches=SWITCHES)

    def _update(self) -> tuple[Shown, dict[str, Any]]:
        self._feed.drain()
        if self._feed.history is not self._live:
            self._begin_run()
        shown, plots = self._update_view()
        return shown | strip(self._feed) | doubt_bar(self._live) | self._controls(), plots

    def _begin_run(self) -> None:
        if self._live is not None:
            self._choices = Choices(view=self._choices.view, projection=self._choices.projection)
        self._live, self._frozen, self._scales = self._feed.history, None, Scales()
        self._views.clear()

    def _update_view(self) -> tuple[Shown, dict[str, Any]]:
        """The state of the visible view's elements, and what has changed in its plots by card."""
        history, name = self._frozen or self._live, self._choices.view
        if history is None or not self._in_sight:
            return {}, {}
        try:
            view = self._views.get(name) or self._build_view(history, name)
            shown = view.update(Moment(history, history.ring.end_s - self._choices.back_s, self._frozen is not None))
        except Exception as error:  # the strip must go on, and a figure that is out of date must not stay
            return self._failure(name, error), {}
        plots = self._take_plots(view.panels, shown)
        mapped = view.display.torso is not None
        shown["projection"] = {"value": self._choices.projection, "disabled": not mapped}
        return shown | {"failure": {"text": ""}, "stream": {"data": {"mapped": mapped}}}, plots

    def _build_view(self, history: History, name: str) -> View:
        display = Display.of_stream(history.info, DARK, self._scales, self._choices.projection)
        view = self._views[name] = VIEWS[name](display, self._choices, self._send)
        return view

    def _controls(self) -> Shown:
        while self._replies and self._replies[0].done():
            self._notice = (self._replies.pop(0).result(), time.monotonic() + NOTICE_S)
        reply, until = self._notice
        frozen, back_s = self._frozen, self._choices.back_s
        offer = self._feed.offer
        ended = self._feed.acquisition is not None and self._feed.acquisition.ended
        held_s = 0.0 if frozen is None else max(frozen.ring.held_s - 0.1, 0.0)
        return {
            "run-controls": {"disabled": ended},
            "offer": {"hidden": offer is None, "data": {"ready": offer is not None and offer.ready}},
            "offer-words": {"text": "" if offer is None else offer.words},
            "notice": {"text": reply.message * (time.monotonic() < until), "tone": "" if reply.ok else "alarm"},
            "views": {"data": {"frozen": frozen is not None}},
            "freeze": {"pressed": frozen is not None, "text": "Freeze" if frozen is None else "Resume"},
            "look-back": {"hidden": frozen is None},
            "back": {"min": -round(held_s, 1), "value": -back_s},
            "back-clock": {"text": f"−{back_s:.2f} s"},
            "raw": {"pressed": self._choices.raw},
            "lock": {"pressed": self._scales.locked},
        }

    def _send(self, command: Command) -> None:
        self._replies.append(self._feed.send(command))

    def _act(self, name: str, value: str) -> None:
        choices = self._choices
        match name:
            case "view" if value in VIEWS:
                choices.view = value
            case "sight":
                self._in_sight = value == "visible"
            case "projection":
                choices.projection = projection_named(value)
                self._views.clear()
            case "review" if self._feed.offer is not None:
                self._feed.offer.accept()
            case "raw":
                choices.raw = not choices.raw
            case "accept-repair" if command := repair_command(self._live):
                self._send(command)
            case "lock":
                self._scales.locked = not self._scales.locked
            case "freeze":
                self._frozen = self._live.frozen() if self._live is not None and self._frozen is None else None
                choices.back_s = 0.0
            case "back" if self._frozen is not None:
                choices.back_s = max(0.0, min(self._frozen.ring.held_s, -float(value)))
            case "record":
                self._send(Command(Action.STOP_RECORDING if value == "true" else Action.START_RECORDING))
            case "marker":
                self._send(Command(Action.ADD_MARKER, value.strip() or "marker"))
            case "reset":
                self._send(Command(Action.RESET_AVERAGE))
            case _ if name.removeprefix("switch-") in SWITCHES:
                action = Action.SWITCH_OFF if value == "true" else Action.SWITCH_ON
                self._send(Command(action, name.removeprefix("switch-")))
            case "pointer" if view := self._views.get(choices.view):
                card, event, x, y = value.split()
                view.point(card, event, float(x), float(y))
            case _ if view := self._views.get(choices.view):
                view.ask(name, value)

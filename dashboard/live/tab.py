"""One tab: its Bokeh document, and the conversation with its browser.

Each tick updates the visible view, and sends what changed in its plots and among the page's own elements as one packet
on the ``Link``. The browser answers every other tick once it has drawn it. Nothing more is sent while six ticks
are unanswered, so a stalled or hidden tab queues nothing, here or in the network.
"""

import json
import logging
import time
from collections.abc import Mapping
from typing import Any

from bokeh.core import properties
from bokeh.document import Document
from bokeh.model import DataModel

from dashboard.figures.packet import pack
from dashboard.figures.panel import Panel
from dashboard.live.tiles import Shown
from dashboard.templating import template

TICK_MS = 40
TICKS_IN_FLIGHT = 6
HEARTBEAT_S = 0.2

_log = logging.getLogger(__name__)


class Link(DataModel):
    """``shown`` goes to the browser; ``asked`` and ``drawn`` come from it."""

    shown: Any = properties.Nullable(properties.Bytes)
    asked: Any = properties.String(default="")
    drawn: Any = properties.Int(default=-1)


class Tab:
    def __init__(self, document: Document, page: str, **variables: Any) -> None:
        self._placed: dict[str, Panel] = {}
        self._failures: set[str] = set()
        self._sent: Shown = {}
        self._sent_at = 0.0
        self._tick = 0

        self._link = Link(name="link")
        self._link.on_change("asked", self._on_ask)
        document.add_root(self._link)
        document.title = "torsomap"
        document.template = template(page)
        document.template_variables.update(variables)
        document.config.update(reconnect_session=False, notify_connection_status=False, notifications=None)
        document.add_periodic_callback(self._on_tick, TICK_MS)

    def _update(self) -> tuple[Shown, dict[str, Any]]:
        """The state of the page's elements, and what has changed in its plots by card."""
        raise NotImplementedError

    def _act(self, name: str, value: str) -> None:
        """Do what one of the page's controls asks."""
        raise NotImplementedError

    def _on_tick(self) -> None:
        if self._link.drawn < 0 or self._tick - self._link.drawn >= TICKS_IN_FLIGHT:
            return
        shown, plots = self._update()
        changes = {}
        for name, element in shown.items():
            before = self._sent.get(name, {})
            if changed := {key: value for key, value in element.items() if key not in before or before[key] != value}:
                changes[name] = changed
                self._sent[name] = before | element
        if changes or plots or time.monotonic() - self._sent_at > HEARTBEAT_S:
            self._tick += 1
            self._sent_at = time.monotonic()
            self._link.shown = pack({"tick": self._tick, "changes": changes, "plots": plots})

    def _take_plots(self, panels: Mapping[str, Panel], shown: Shown) -> dict[str, Any]:
        """What the browser has not been sent of these panels. Their captions are added to ``shown``."""
        plots = {}
        for card, panel in panels.items():
            shown.setdefault(f"{card}-card", {})["caption"] = panel.caption
            if panel.caption.reason and card not in self._placed:
                continue  # a plot takes the browser long to make, so one with nothing to show yet is not made yet
            changes = panel.take_changes()
            if self._placed.get(card) is not panel:
                self._placed[card] = panel
                changes["plan"] = panel.plan
            if changes:
                plots[card] = changes
        return plots

    def _failure(self, name: str, error: Exception) -> Shown:
        """What stands in place of a view that raised. It is logged once."""
        if (cause := f"{name} view: {type(error).__name__}") not in self._failures:
            self._failures.add(cause)
            _log.exception("The %s view could not be drawn.", name)
        return {"failure": {"text": f"This view could not be drawn: {error}"}}

    def _on_ask(self, attr: str, old: str, new: str) -> None:
        try:
            _, name, value = json.loads(new)
            self._act(name, str(value))
        except (ValueError, TypeError, IndexError):
            _log.warning("A page asked for something that is not understood: %.80r", new)

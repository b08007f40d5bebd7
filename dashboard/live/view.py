"""What the views have in common."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from dashboard.figures.display import Display
from dashboard.figures.panel import Panel, sentence
from dashboard.figures.surfaces import Projection
from dashboard.live.tiles import Shown
from dashboard.state.history import History
from torsomap_core.frames.status import Command

SomePanel = TypeVar("SomePanel", bound=Panel)
FILM_SLOWDOWN = 25.0


@dataclass
class Choices:
    """What a tab's user has chosen. It outlives the views, which are built again for a new stream or projection."""

    view: str = "monitor"
    projection: Projection = "unrolled"
    back_s: float = 0.0
    raw: bool = False  # whether traces are shown as recorded
    traced: list[int] = field(default_factory=list)
    inspected: int = 0
    beat: str = "average:0"
    span: str = "cycle"
    beat_map: str = "QRS"
    first_component: int = 0
    measure: str = "residue_rms_uv"
    pattern: int = 0
    torso_map: str = "skin"
    recurring: int | None = None


@dataclass(frozen=True)
class Moment:
    """What to draw: a history, as far as ``end_s``."""

    history: History
    end_s: float
    frozen: bool


class Cursor:
    """A time within a beat, which the user sets or lets run as a slow film."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.time_ms = 40.0
        self._played_at: float | None = None

    def ask(self, name: str, value: str) -> None:
        if name == f"{self._name}-time":
            self.set(float(value))
        elif name == f"{self._name}-play":
            self._played_at = time.monotonic() if self._played_at is None else None

    def set(self, time_ms: float) -> None:
        self.time_ms, self._played_at = time_ms, None

    def advance(self, start_ms: float, stop_ms: float) -> Shown:
        """Move on if the film is playing, stay within the span, and give the state of the controls."""
        if self._played_at is not None:
            now = time.monotonic()
            self.time_ms += 1000 * (now - self._played_at) / FILM_SLOWDOWN
            self._played_at = now
            if self.time_ms > stop_ms:
                self.time_ms = start_ms
        self.time_ms = min(max(self.time_ms, start_ms), stop_ms)
        playing = self._played_at is not None
        return {
            f"{self._name}-time": {"min": round(start_ms), "max": round(stop_ms), "value": round(self.time_ms)},
            f"{self._name}-clock": {"text": f"{self.time_ms:z.0f} ms"},
            f"{self._name}-play": {"pressed": playing, "text": "Pause" if playing else "Play"},
        }


class View:
    """Panels by the names of their cards. Only the visible view is updated, and only where its frames changed."""

    def __init__(self, display: Display, choices: Choices, send: Callable[[Command], None]) -> None:
        self.display = display
        self.choices = choices
        self.send = send
        self.panels: dict[str, Panel] = {}
        self._drawn: dict[str, tuple[object, ...]] = {}
        self._due_at: dict[str, float] = {}
        self._pointers: dict[tuple[str, str], Callable[[float, float], None]] = {}
        self.build()

    def build(self) -> None:
        raise NotImplementedError

    def update(self, moment: Moment) -> Shown:
        """Bring the panels up to date, and give the state of the view's own controls."""
        raise NotImplementedError

    def ask(self, name: str, value: str) -> None:
        """Act on one of the view's own controls."""

    def add(self, card: str, panel: SomePanel) -> SomePanel:
        self.panels[card] = panel
        return panel

    def on_pointer(self, card: str, act: Callable[[float, float], None], event: str = "tap") -> None:
        """Call ``act`` with the plot's coordinates at each of Bokeh's ``tap`` or ``mousemove`` events."""
        self.panels[card].plan["events"].append(event)
        self._pointers[card, event] = act

    def point(self, card: str, event: str, x: float, y: float) -> None:
        if (act := self._pointers.get((card, event))) and math.isfinite(x + y):
            act(x, y)

    def leave_out(self, view: str, reasons: dict[str, str]) -> Shown:
        """Hide each card that has a reason, which the stream can never fill, and give the reasons below the others."""
        shown: Shown = {f"{card}-card": {"hidden": bool(reason)} for card, reason in reasons.items()}
        return shown | {
            f"{view}-missing": {"text": " ".join(dict.fromkeys(map(sentence, filter(None, reasons.values()))))}
        }

    def changed(self, subject: str, *inputs: object) -> bool:
        """Whether these differ from the inputs last given for this subject. Frames are compared by identity."""
        inputs = (*inputs, self.display.scales.locked)
        if self._drawn.get(subject) == inputs:
            return False
        self._drawn[subject] = inputs
        return True

    def due(self, subject: str, period_s: float) -> bool:
        now = time.monotonic()
        if period_s and now < self._due_at.get(subject, 0.0):
            return False
        self._due_at[subject] = now + period_s
        return True

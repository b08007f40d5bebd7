"""Plots laid out in the browser's own pixels, with time across: the overview and the traces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dashboard.figures.panel import Layer
from torsomap_core.arrays import Floats

_TICK_STEPS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400)
_TICK_ROOM_PX = 85


@dataclass(frozen=True)
class Size:
    """A plot's size, and that of the page's lettering, in CSS pixels."""

    width: float
    height: float
    letter: float


@dataclass(frozen=True)
class Ruler:
    """``start_s`` to ``stop_s``, drawn from pixel ``left`` to ``right``."""

    start_s: float
    stop_s: float
    left: float
    right: float

    @property
    def px_per_s(self) -> float:
        return (self.right - self.left) / (self.stop_s - self.start_s)

    def x(self, times_s: Floats | list[float]) -> Floats:
        """Where these times lie; those beyond the ends lie at the ends."""
        return np.asarray(np.interp(times_s, (self.start_s, self.stop_s), (self.left, self.right)))

    def time_s(self, x: float) -> float:
        return self.start_s + (min(max(x, self.left), self.right) - self.left) / self.px_per_s

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s <= self.stop_s

    def ticks(self) -> tuple[Floats, list[str]]:
        """The places and the words of round times."""
        step_s = next((step for step in _TICK_STEPS_S if step * self.px_per_s >= _TICK_ROOM_PX), _TICK_STEPS_S[-1])
        last_s = self.stop_s - _TICK_ROOM_PX / 4 / self.px_per_s  # or its words would be cut
        times_s = [step_s * n for n in range(math.ceil(self.start_s / step_s), math.floor(last_s / step_s) + 1)]
        return self.x(times_s), [clock(time_s, (step_s < 1) + (step_s < 0.1)) for time_s in times_s]


def clock(time_s: float, digits: int = 0) -> str:
    """As ``1:02:03.4``, without the hour in the first one."""
    minutes, seconds = divmod(round(max(time_s, 0), digits), 60)
    hours, minutes = divmod(int(minutes), 60)
    return (f"{hours}:{minutes:02}" if hours else f"{minutes}") + f":{seconds:0{2 + digits + (digits > 0)}.{digits}f}"


def set_rows(layer: Layer, columns: str, rows: Sequence[Sequence[Any]]) -> None:
    layer.set(**{name: [row[at] for row in rows] for at, name in enumerate(columns.split())})

"""What all the figures of one page share: the stream, the colours, the torso and the scales."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Self

from dashboard.figures.panel import round_up
from dashboard.figures.surfaces import Projection, Surface, torso_surface
from dashboard.figures.theme import Theme
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.advice import has_standard_leads_only

SHRINK_BELOW = 0.55


def source_name(info: StreamInfo) -> str:
    """What to call a stream where there is little room: a file without its folder, a simulator without its port."""
    path = PurePath(info.source)
    if path.suffix[1:].isalpha():
        return path.name
    return info.source.partition(" on ")[0] if info.simulated else info.source


def particulars_text(particulars: Particulars) -> str:
    """Subject, visit and date on one line, the date to the minute."""
    visit = particulars.visit and f"visit {particulars.visit}"
    return " · ".join(filter(None, [particulars.subject, visit, particulars.date[:16].replace("T", " ")]))


class Scales:
    """Round limits by name. They follow the data without flickering, and not at all while ``locked``."""

    def __init__(self) -> None:
        self.locked = False
        self._limits: dict[str, float] = {}

    def limit(self, name: str, peak: float) -> float:
        limit = self._limits.get(name)
        if limit is None or not (self.locked or SHRINK_BELOW * limit < peak <= limit):
            limit = self._limits[name] = round_up(peak)
        return limit


@dataclass(frozen=True)
class Display:
    """``torso`` is None where the stream cannot be mapped, and ``unmapped`` then says why."""

    info: StreamInfo
    theme: Theme
    scales: Scales
    torso: Surface | None
    unmapped: str = ""
    solid: bool = False  # whether a view's main map is on a torso that turns

    @property
    def advice(self) -> str:
        """``unmapped``, except for standard leads, of which nobody expects a map."""
        return "" if has_standard_leads_only(self.info) else self.unmapped

    @classmethod
    def of_stream(cls, info: StreamInfo, theme: Theme, scales: Scales, view: Projection = "unrolled") -> Self:
        try:
            return cls(
                info,
                theme,
                scales,
                torso_surface(info, "octahedron" if view == "octahedron" else "unrolled"),
                solid=view == "solid",
            )
        except UnavailableError as error:
            return cls(info, theme, scales, None, str(error))

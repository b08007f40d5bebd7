"""Each family's latest average, for as long as it stands for the beats that are coming."""

from dataclasses import dataclass, field
from typing import Self

from torsomap_core.frames.beats import MAX_FAMILIES, Average, Beat
from torsomap_core.frames.maps import CycleMaps
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.shapes import Shapes


@dataclass
class LatestAverages:
    """``add`` is given every frame of a stream. An average goes at a reset, or when its family changes shape."""

    by_family: dict[int, Average] = field(default_factory=dict)
    maps_by_family: dict[int, CycleMaps] = field(default_factory=dict)
    _shapes: Shapes = field(default_factory=Shapes)

    @property
    def dominant(self) -> Average | None:
        return self.by_family.get(0)

    def add(self, frame: object) -> None:
        if isinstance(frame, Beat | Average) and self._shapes.is_new(frame):
            self.by_family.pop(frame.family, None)
            self.maps_by_family.pop(frame.family, None)
        match frame:
            case Average() if self._is_current(frame):
                self.by_family[frame.family] = frame
            case CycleMaps() if frame.averaged and self._is_current(frame):
                self.maps_by_family[frame.family] = frame
            case Marker(kind=MarkerKind.RESET_AVERAGE):
                self.by_family.clear()
                self.maps_by_family.clear()

    def copy(self) -> Self:
        return type(self)(dict(self.by_family), dict(self.maps_by_family), self._shapes.copy())

    def _is_current(self, frame: Average | CycleMaps) -> bool:
        return 0 <= frame.family < MAX_FAMILIES and self._shapes.is_current(frame.family, frame.index)

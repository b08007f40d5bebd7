"""Each family's latest average, for as long as it stands for the beats that are coming."""

from dataclasses import dataclass, field, replace
from typing import Self

from torsomap_core.frames.beats import MAX_FAMILIES, NEVER_RESET, Average, Beat
from torsomap_core.frames.maps import CycleMaps
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.shapes import Shapes


@dataclass
class LatestAverages:
    """``add`` is given every frame of a stream. An average goes at a reset, or when its family changes shape.

    Later frames tell of both too, so losing the frame that announced one does no harm.
    """

    by_family: dict[int, Average] = field(default_factory=dict)
    maps_by_family: dict[int, CycleMaps] = field(default_factory=dict)
    reset_sample: int = NEVER_RESET
    _shapes: Shapes = field(default_factory=Shapes)
    _last_ended_index: int = -1

    @property
    def dominant(self) -> Average | None:
        return self.by_family.get(0)

    def add(self, frame: object) -> list[Average]:
        """Returns the averages that a reset has ended. One may come again, a beat later, just after the marker."""
        ended: list[Average] = []
        match frame:
            case Marker(kind=MarkerKind.RESET_AVERAGE):
                ended = self._reset(frame.first_sample)
            case Beat() | Average():
                if frame.reset_sample is not None and frame.reset_sample > self.reset_sample:
                    ended = self._reset(frame.reset_sample)
                if self._shapes.is_new(frame):
                    self.by_family.pop(frame.family, None)
                    self.maps_by_family.pop(frame.family, None)
                if isinstance(frame, Average) and self._is_current(frame):
                    if frame.reset_sample in (None, self.reset_sample):
                        self.by_family[frame.family] = frame
                    else:
                        ended.append(frame)
            case CycleMaps() if frame.averaged and self._is_current(frame) and frame.index > self._last_ended_index:
                self.maps_by_family[frame.family] = frame
        self._last_ended_index = max([self._last_ended_index, *(average.index for average in ended)])
        return ended

    def copy(self) -> Self:
        averages, maps = dict(self.by_family), dict(self.maps_by_family)
        return replace(self, by_family=averages, maps_by_family=maps, _shapes=self._shapes.copy())

    def _reset(self, sample: int) -> list[Average]:
        ended = list(self.by_family.values())
        self.by_family.clear()
        self.maps_by_family.clear()
        self.reset_sample = sample
        return ended

    def _is_current(self, frame: Average | CycleMaps) -> bool:
        return 0 <= frame.family < MAX_FAMILIES and self._shapes.is_current(frame.family, frame.index)

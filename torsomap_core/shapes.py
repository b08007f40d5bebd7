"""Which shape a family's number stands for, known from any frame of that family, so that one lost does no harm."""

from dataclasses import dataclass, field
from typing import Self

from torsomap_core.frames.beats import Average, Beat, Cycle


@dataclass
class Shapes:
    """For whoever keeps something per family. Each keeper needs its own."""

    _since: dict[int, int] = field(default_factory=dict)

    def is_new(self, frame: Beat | Cycle | Average) -> bool:
        """True, once, when the frame's family has become another shape: forget what was kept under its number."""
        announced = isinstance(frame, Beat) and frame.new_family
        since = frame.index if announced else frame.family_since
        if not announced and since <= self._since.get(frame.family, 0):
            return False
        self._since[frame.family] = since
        return True

    def is_current(self, family: int, index: int) -> bool:
        """Whether beat ``index`` had the family's present shape. The old shape's last cycle comes late."""
        return index >= self._since.get(family, 0)

    def copy(self) -> Self:
        return type(self)(dict(self._since))

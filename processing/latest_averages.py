"""Each family's latest average, for as long as it stands for the beats that are coming."""

from torsomap_core.frames.beats import Average, Beat
from torsomap_core.frames.stream import Marker, MarkerKind


class LatestAverages:
    """``take`` is given every frame of a stream, in order."""

    def __init__(self) -> None:
        self.by_family: dict[int, Average] = {}

    @property
    def dominant(self) -> Average | None:
        return self.by_family.get(0)

    def take(self, frame: object) -> None:
        if isinstance(frame, Average):
            self.by_family[frame.family] = frame
        elif isinstance(frame, Beat) and frame.new_family:  # its number was another shape's until now
            self.by_family.pop(frame.family, None)
        elif isinstance(frame, Marker) and frame.kind is MarkerKind.RESET_AVERAGE:
            self.by_family.clear()

"""A reviewer's word on beats, which the cutter follows in place of its own."""

from collections.abc import Sequence

from torsomap_core.corrections import (
    AverageStretch,
    Correction,
    MoveQrs,
    ReassignBeat,
    RejectBeat,
    RejectStretch,
    qrs_moves_ms,
)

REJECTED = "rejected in review"


class Overruling:
    """``unused`` holds the corrections that no beat has been subject to so far.

    ``delay_ms`` is how much later than it was found a QRS may end.
    """

    def __init__(self, corrections: Sequence[Correction] = ()) -> None:
        self._moves = [each for each in corrections if isinstance(each, MoveQrs)]
        self._rejections = [each for each in corrections if isinstance(each, RejectBeat | RejectStretch)]
        self._reassignments = [each for each in corrections if isinstance(each, ReassignBeat)]
        self._averaged = [each for each in corrections if isinstance(each, AverageStretch)][-1:]
        self.unused: set[Correction] = {*self._moves, *self._rejections, *self._reassignments, *self._averaged}
        self.delay_ms = max([0.0, *(qrs_moves_ms(self._moves, move.family)[1] for move in self._moves)])

    def family_at(self, time_s: float) -> int | None:
        """The family that the beat at this time has been moved to, if it has."""
        moves = [each for each in self._reassignments if each.holds(time_s)]
        self.unused.difference_update(moves)
        return moves[-1].family if moves else None

    def moves_ms(self, family: int) -> tuple[float, float]:
        """Of the QRS onset and offset."""
        self.unused.difference_update(each for each in self._moves if each.family == family)
        return qrs_moves_ms(self._moves, family)

    def rejects(self, time_s: float) -> bool:
        found = [each for each in self._rejections if each.holds(time_s)]
        self.unused.difference_update(found)
        return bool(found)

    def averages(self, time_s: float) -> bool:
        if within := all(stretch.holds(time_s) for stretch in self._averaged):
            self.unused.difference_update(self._averaged)
        return within

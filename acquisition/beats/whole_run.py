"""The dominant family's average over a whole run, in bounded memory and at little cost."""

import numpy as np

from acquisition.beats.averages import aligned
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.beats import Beat

ALL_OF_THE_FIRST = 100  # beats; after them every third is taken, after twice as many every fifth, and so on
FEWEST_TO_SUPERSEDE = 20  # beats since a reset or a new shape, as few as make a signal-averaged ECG


class Stretch:
    """Like beats with no reset among them. A cycle is weighted by the beats that it stands for.

    The steps between taken beats are odd, so that both kinds of beat of an alternans are taken.
    """

    def __init__(self, n_leads: int, before: int, after: int) -> None:
        self.n_seen = self.n_taken = self.first_sample = 0
        self.last: Beat | None = None
        self._before, self._taken_at = before, 0
        self._sum_uv = np.zeros((n_leads, before + after), np.float32)
        self._cover = np.zeros_like(self._sum_uv)

    def wants(self, beat: Beat) -> bool:
        """Count a like beat, and say whether to ``add`` its cycle."""
        if self.last is None:
            self.first_sample = round(beat.fiducial_sample)
        self.last = beat
        self.n_seen += 1
        return self.n_seen - self._taken_at > 2 * (self._taken_at // ALL_OF_THE_FIRST)

    def add(self, potentials_uv: Floats, fiducial: float, good: Flags) -> None:
        columns, aligned_uv = aligned(potentials_uv, fiducial, self._before, self._sum_uv.shape[1])
        weights = (good[:, None] * (self.n_seen - self._taken_at)).astype(np.float32)
        self._sum_uv[:, columns] += weights * aligned_uv
        self._cover[:, columns] += weights
        self._taken_at = self.n_seen
        self.n_taken += 1

    def mean(self) -> tuple[Floats, int, Flags]:
        """The average, the column of its fiducial point, and its leads. A sample or a lead needs half of the beats."""
        covered = np.flatnonzero(2 * self._cover.max(axis=0) >= self._cover.max())
        columns = slice(int(covered[0]), int(covered[-1]) + 1)
        cover = self._cover[:, columns]
        good = (2 * cover.max(axis=1) >= cover.max()) & cover.all(axis=1)
        return good[:, None] * self._sum_uv[:, columns] / np.maximum(cover, 1), self._before - columns.start, good


class WholeRun:
    def __init__(self, n_leads: int, before: int, after: int) -> None:
        self._shape = (n_leads, before, after)
        self.current = Stretch(*self._shape)
        self._earlier: Stretch | None = None

    def start_afresh(self) -> None:
        self._earlier, self.current = self.chosen(), Stretch(*self._shape)

    def chosen(self) -> Stretch | None:
        """The latest stretch, as a reset asks; but a few beats at the end must not replace a whole run's."""
        n_needed = 1 if self._earlier is None else min(self._earlier.n_seen, FEWEST_TO_SUPERSEDE)
        return self.current if self.current.n_seen >= n_needed else self._earlier

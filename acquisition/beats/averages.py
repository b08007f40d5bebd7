"""A family's running average of its latest cycles, aligned to a fraction of a sample."""

from collections import deque

import numpy as np

from torsomap_core.arrays import Flags, Floats

_TAPS = np.arange(-2, 4)


def _advanced(potentials_uv: Floats, fraction: float) -> Floats:
    """The signal ``fraction`` (0 to 1) of a sample later, by Lanczos interpolation, from its third column on."""
    weights = np.sinc(_TAPS - fraction) * np.sinc((_TAPS - fraction) / 3)
    # One pass over all rows end to end; the columns where two rows meet are dropped.
    flat_uv = np.correlate(potentials_uv.ravel(), (weights / weights.sum()).astype(np.float32), "same")
    return flat_uv.reshape(potentials_uv.shape)[:, len(_TAPS) // 2 : 1 - len(_TAPS) // 2]


def aligned(potentials_uv: Floats, fiducial: float, before: int, n_columns: int) -> tuple[slice, Floats]:
    """The columns that a cycle fills once its ``fiducial`` column lies at ``before``, and its values there."""
    whole = int(np.floor(fiducial))
    first = before - whole - int(_TAPS[0])
    aligned_uv = _advanced(potentials_uv, fiducial - whole)[:, max(-first, 0) : n_columns - first]
    return slice(max(first, 0), max(first, 0) + aligned_uv.shape[1]), aligned_uv


class RunningAverage:
    """Cycles differ in length, so each sample is the mean of those that reach it."""

    def __init__(self, n_leads: int, before: int, after: int, n_beats: int) -> None:
        self._before, self._n_beats = before, n_beats
        self._sum_uv = np.zeros((n_leads, before + after), np.float32)
        self._cover = np.zeros(before + after, np.float32)
        self._members: deque[tuple[slice, Floats, Flags]] = deque()
        self.n_added = 0

    def __len__(self) -> int:
        return len(self._members)

    def add(self, potentials_uv: Floats, fiducial: float, good: Flags) -> None:
        """Take in a ``(n_leads, n_samples)`` cycle whose fiducial point lies at column ``fiducial``."""
        columns, aligned_uv = aligned(potentials_uv, fiducial, self._before, len(self._cover))
        self._members.append((columns, aligned_uv, good))
        self._sum_uv[:, columns] += aligned_uv
        self._cover[columns] += 1
        while len(self) > self._n_beats or 2 * self.good.sum() < good.sum():
            columns, oldest_uv, _ = self._members.popleft()
            self._sum_uv[:, columns] -= oldest_uv
            self._cover[columns] -= 1
        self.n_added += 1
        if self.n_added % 256 == 0:  # or rounding errors would gather for hours
            self._sum_uv[:] = 0
            for columns, member_uv, _ in self._members:
                self._sum_uv[:, columns] += member_uv

    @property
    def good(self) -> Flags:
        """The leads that were good in every cycle."""
        return np.asarray(np.all([good for _, _, good in self._members], axis=0))

    def mean(self) -> tuple[Floats, int]:
        """The average where at least half of the cycles reach, and the column of its fiducial point."""
        covered = np.flatnonzero(2 * self._cover >= len(self))
        columns = slice(int(covered[0]), int(covered[-1]) + 1)
        return self._sum_uv[:, columns] / self._cover[columns], self._before - columns.start

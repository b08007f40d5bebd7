"""The reference of the electrode channels. Derived leads are differences already, and stay as they are."""

import numpy as np

from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.stream import StreamInfo

MIN_ELECTRODES = 4  # fewer do not surround the heart, and their mean would take much of the signal with it


def middle(values: Floats) -> Floats:
    """The lower median along the first axis; on small arrays many times faster than ``numpy.median``."""
    return np.asarray(np.sort(values, axis=0)[(len(values) - 1) // 2])


def some_rows(good: Flags, most: int = 16) -> Integers:
    """Up to ``most`` of the good leads, evenly spread: enough for a check that need not see them all."""
    rows = np.flatnonzero(good)
    return rows[:: max(-(-len(rows) // most), 1)]


class Reference:
    """Its methods change ``(n_leads, n_samples)`` potentials in place."""

    def __init__(self, info: StreamInfo, *, average: bool = True) -> None:
        self._is_electrode = info.is_electrode
        self._rows = slice(None) if info.is_electrode.all() else np.flatnonzero(info.is_electrode)
        self._active = average and info.is_electrode.sum() >= MIN_ELECTRODES

    def members(self, good: Flags) -> Flags | None:
        """The electrodes that make up the reference, or None where the recorded one stands."""
        members = good & self._is_electrode
        return members if self._active and np.count_nonzero(members) >= MIN_ELECTRODES else None

    def subtract_mean(self, potentials_uv: Floats, good: Flags) -> None:
        if (members := self.members(good)) is not None:
            shares = members.astype(potentials_uv.dtype) / int(np.count_nonzero(members))
            potentials_uv[self._rows] -= shares @ potentials_uv

    def subtract_median(self, potentials_uv: Floats, good: Flags) -> None:
        """Unlike the mean, this does not pass one lead's artefact on to the others."""
        if (members := self.members(good)) is not None:
            potentials_uv[self._rows] -= middle(potentials_uv[members])

    def centre(self, potentials_uv: Floats, rows: Integers) -> None:
        """For an array that holds only the leads ``rows``: take the mean of its electrodes off them."""
        electrodes = self._is_electrode[rows]
        if np.count_nonzero(electrodes) >= MIN_ELECTRODES:
            potentials_uv[electrodes] -= potentials_uv[electrodes].mean(axis=0)

    def describe(self, good: Flags) -> str:
        members = self.members(good)
        return "reference as recorded" if members is None else f"average reference over {members.sum()} electrodes"

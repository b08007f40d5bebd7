"""Where each beat lies in the breath, read from the start of its QRS, which no late potential can have touched."""

import numpy as np

from processing.micropotentials.evidence import unit
from processing.micropotentials.recent_beats import Axis
from processing.subspace.gram import leading_eigenvectors
from torsomap_core.arrays import Flags, Floats

_N_COURSES = 2  # a breath has a depth and a direction
# In real hearts, breathing explains 60 % or more of a change that it causes. Chance explains about 2 in n of any.
_EXPLAINED_SHARE, _CHANCE_BEATS = 0.35, 3

_START_MS = 20, 36  # the least and the most of the QRS that is read: enough to show the breath
_LATE_PART_MS = 55  # before the QRS offset, where a late potential may begin


def start_columns(axis: Axis) -> int:
    """How much of this QRS is read. A narrow one has less before its late part."""
    return axis.columns(float(np.clip(axis.ms(axis.offset - axis.nominal_onset) - _LATE_PART_MS, *_START_MS)))


class Breathing:
    """From ``(n_beats, n_channels, n_columns)`` starts of the QRS, filtered forwards."""

    def __init__(self, starts: Floats) -> None:
        mean = starts.mean(axis=0)
        changes = (starts - mean).reshape(len(starts), -1).astype(np.float64)
        # A late potential does move the point by which its beat is aligned, a little.
        slope = unit(np.gradient(mean, axis=1).ravel())
        changes -= np.outer(changes @ slope, slope)
        self._courses = leading_eigenvectors(changes @ changes.T, _N_COURSES)[1]

    def removed_from(self, grams: Floats, among: Flags) -> Floats:
        """``(..., n, n)`` products between the beats ``among``, less what follows the breath."""
        courses = self._courses[among]
        basis = np.linalg.qr(courses - courses.mean(axis=0))[0]
        removal = (np.eye(len(basis)) - basis @ basis.T).astype(grams.dtype)
        return np.asarray(removal @ grams @ removal)

    def explains(self, carries: Flags, among: Flags) -> bool:
        """Whether the breath tells which of the beats ``among`` carry something."""
        courses, values = self._courses[among], carries[among].astype(float)
        courses, values = courses - courses.mean(axis=0), unit(values - values.mean())
        explained = np.sum((courses @ np.linalg.lstsq(courses, values)[0]) ** 2)
        return bool(explained > _EXPLAINED_SHARE + _CHANCE_BEATS / len(values))

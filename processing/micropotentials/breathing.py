"""Where each beat lies in the breath, read from the start of its QRS, which no late potential can have touched."""

import numpy as np

from processing.micropotentials.evidence import unit
from processing.subspace.gram import leading_eigenvectors
from torsomap_core.arrays import Flags, Floats

_N_COURSES = 2  # a breath has a depth and a direction
# In real hearts, breathing explains 60 % or more of a change that it causes. Chance explains about 2 in n of any.
_EXPLAINED_SHARE, _CHANCE_BEATS = 0.35, 3


class Breathing:
    """From ``(n_beats, n_channels, n_columns)`` starts of the QRS, filtered forwards."""

    def __init__(self, starts: Floats) -> None:
        mean = starts.mean(axis=0)
        changes = (starts - mean).reshape(len(starts), -1).astype(np.float64)
        # A late potential does move the point by which its beat is aligned, a little.
        slope = unit(np.gradient(mean, axis=1).ravel())
        changes -= np.outer(changes @ slope, slope)
        self._courses = leading_eigenvectors(changes @ changes.T, _N_COURSES)[1]

    def explains(self, carries: Flags, among: Flags) -> bool:
        """Whether the breath tells which of the beats ``among`` carry something."""
        courses, values = self._courses[among], carries[among].astype(float)
        courses, values = courses - courses.mean(axis=0), unit(values - values.mean())
        explained = np.sum((courses @ np.linalg.lstsq(courses, values)[0]) ** 2)
        return bool(explained > _EXPLAINED_SHARE + _CHANCE_BEATS / len(values))

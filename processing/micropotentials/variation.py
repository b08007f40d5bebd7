"""The changes that breathing and the heart rate make to a QRS, fitted to each beat and taken out."""

import numpy as np

from processing.micropotentials.recent_beats import Axis
from torsomap_core.arrays import Floats

_N_COURSES = 3  # breathing turns the heart, which mixes the courses of its three dipolar components
_KNOT_MS = 20  # each part of the QRS this long may come early or late by itself,
_SHIFT_SD_MS = 1.0  # by about this much, as the terminal notch of a healthy heart does
_GAIN_SD = 0.1
# Ordinary variation shows in most channels, up to this many times more in some. A late potential shows in a few.
_MOST_OVER_MEDIAN = 100
_LEAST_KEPT = 0.1


class Variation:
    """From the ``clean`` usual beat, and ``(n_beats, n_channels, n_columns)`` differences from it with this noise.

    All channels share a gain and the local shifts. Each of the usual beat's maps may also take some of its main
    courses and their slopes: freely among the three main maps, and otherwise as far as the beats are seen to vary.
    """

    def __init__(self, clean: Floats, differences: Floats, noise: float, axis: Axis) -> None:
        self._per_dof, n_beats = axis.per_dof, len(differences)
        self._maps = np.linalg.eigh((clean @ clean.T).astype(np.float64))[1][:, ::-1].astype(np.float32)
        courses = self._maps[:, :_N_COURSES].T @ clean
        self._courses = np.linalg.qr(np.vstack([courses, np.gradient(courses, axis=1)]).T)[0]
        sizes = self._maps.T @ self._along_courses(differences)
        excess = np.maximum(np.sum(sizes**2, axis=0) / ((n_beats - 1) * noise * axis.per_dof) - 1, 0)
        typical = np.maximum(np.median(excess, axis=0) - np.sqrt(2 / (n_beats - 1)), 0)
        excess = np.minimum(excess, _MOST_OVER_MEDIAN * typical)
        self._taken = (excess / (1 + excess)).astype(np.float32)
        self._taken[:_N_COURSES, :_N_COURSES] = 1
        self._losses: tuple[Floats, Floats] | None = None  # the examples last given, and what each course takes of them

        spacing = axis.columns(_KNOT_MS)
        knots = np.arange(axis.onset, axis.offset + spacing, spacing)
        hats = np.maximum(1 - np.abs(np.arange(axis.length) - knots[:, None]) / spacing, 0).astype(np.float32)
        slopes = np.gradient(clean, axis=1) * (_SHIFT_SD_MS * axis.rate_hz / 1000)
        changes = np.concatenate([hats[:, None] * slopes, _GAIN_SD * clean[None]])
        self._changes = self._without_courses(changes).reshape(len(changes), -1)
        normal = self._changes.astype(np.float64) @ changes.reshape(len(changes), -1).T
        self._to_sizes = np.linalg.inv(normal + noise * axis.per_dof * np.eye(len(changes))).astype(np.float32)

    def unexplained(self, differences: Floats) -> Floats:
        sizes = differences.reshape(len(differences), -1) @ self._changes.T @ self._to_sizes
        left = self._without_courses(differences)
        left -= (sizes @ self._changes).reshape(differences.shape)
        return left

    def kept_share(self, examples: Floats, columns: slice) -> Floats:
        """``(n,)``: the share of its energy that the fit leaves to a source among these columns, for each map."""
        if self._losses is None or self._losses[0] is not examples:
            energies = (self._maps.T @ examples) ** 2
            shares = energies / np.maximum(energies.sum(axis=0), 1e-12)
            self._losses = examples, self._per_dof * (1 - (1 - self._taken) ** 2).T @ shares
        return np.asarray(np.maximum(1 - np.mean(self._courses[columns] ** 2, axis=0) @ self._losses[1], _LEAST_KEPT))

    def _without_courses(self, rows: Floats) -> Floats:
        sizes = self._maps @ (self._taken * (self._maps.T @ self._along_courses(rows)))
        taken = (sizes.reshape(-1, sizes.shape[-1]) @ self._courses.T).reshape(rows.shape)
        return np.asarray(np.subtract(rows, taken, out=taken))

    def _along_courses(self, rows: Floats) -> Floats:
        return np.asarray(rows.reshape(-1, rows.shape[-1]) @ self._courses).reshape(*rows.shape[:-1], -1)

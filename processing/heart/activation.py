"""When each point of the heart's surface is activated, and when it recovers."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from torsomap_core.arrays import Flags, Floats
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.surface import node_areas_mm2, stiffness

_SLOPE_MS = 5.0
_T_SLOPE_MS = 20.0  # a T wave is slow and low, so its slope needs a longer reach to stand out of the noise
_SMOOTHING_LENGTH = 0.15  # of the heart's radius


class ActivationMapper:
    """Takes the middle of each node's steepest downstroke, then smooths those times over the surface.

    Only the ``(n_nodes,)`` ``ventricles`` are timed, by default all nodes. The rest only continue their times.
    """

    def __init__(self, heart: Mesh, rate_hz: float, ventricles: Flags | None = None) -> None:
        self._points_mm = heart.points_mm
        self._ventricles = np.ones(len(heart.points_mm), dtype=bool) if ventricles is None else ventricles
        self._rate_hz = rate_hz
        areas_mm2 = node_areas_mm2(heart)
        length_mm2 = _SMOOTHING_LENGTH**2 * areas_mm2.sum() / (4 * np.pi)
        self._areas_mm2 = areas_mm2 * self._ventricles
        self._smoother = splu(sparse.csc_array(sparse.diags_array(self._areas_mm2) + length_mm2 * stiffness(heart)))

    def times_ms(self, qrs_uv: Floats) -> Floats:
        """``(n_nodes, n_samples)`` through the QRS, at least two samples, to ``(n_nodes,)`` ms from the first."""
        width = 2 * int(_SLOPE_MS * self._rate_hz / 2000) + 1
        beyond = np.arange(1, width // 2 + 1, dtype=np.float32)  # samples for which each end's slope is carried on
        before_uv = qrs_uv[:, :1] + beyond[::-1] * (qrs_uv[:, :1] - qrs_uv[:, 1:2])
        after_uv = qrs_uv[:, -1:] + beyond * (qrs_uv[:, -1:] - qrs_uv[:, -2:-1])
        return self._steepest_fall_ms(np.hstack([before_uv, qrs_uv, after_uv]), width, 0.5)

    def recovery_ms(self, t_wave_uv: Floats) -> Floats:
        """The same for the steepest upstroke, which marks recovery (Wyatt's rule), in a T wave of over 20 ms."""
        width = round(_T_SLOPE_MS * self._rate_hz / 1000)
        return self._steepest_fall_ms(-t_wave_uv, width, width / 2)

    def _steepest_fall_ms(self, wave_uv: Floats, width: int, first_middle: float) -> Floats:
        """Falls are taken over ``width`` samples, and the first of them is timed at sample ``first_middle``."""
        falls_uv = wave_uv[:, :-width] - wave_uv[:, width:]
        steepest_uv = falls_uv.max(axis=1, keepdims=True)
        weights = np.maximum(falls_uv - (steepest_uv - np.abs(steepest_uv) / 2 - 1e-12), 0)
        samples = weights @ (np.arange(weights.shape[1], dtype=np.float32) + first_middle) / weights.sum(axis=1)
        return np.asarray(self._smoother.solve(self._areas_mm2 * samples) * 1000 / self._rate_hz)

    def earliest_site_mm(self, times_ms: Floats) -> Floats:
        """``(3,)``: the ventricles' node that is activated first."""
        return np.array(self._points_mm[np.argmin(np.where(self._ventricles, times_ms, np.inf))])

"""The mean of several beats' late-potential maps."""

import numpy as np

from torsomap_core.arrays import Floats


def mean_map_uv(maps_uv: Floats) -> Floats:
    """``(n_beats, n_leads)`` to ``(n_leads,)``, NaN where no beat has a value, with its extreme positive.

    A beat's map is known only but for its sign, so each is first turned to agree with the others.
    """
    known, maps_uv = np.isfinite(maps_uv), np.nan_to_num(maps_uv)
    signs = np.sign(maps_uv @ np.linalg.svd(maps_uv, full_matrices=False)[2][0])
    mean_uv = signs @ maps_uv / np.maximum(known.sum(axis=0), 1)
    return np.where(known.any(axis=0), mean_uv * np.sign(mean_uv[np.abs(mean_uv).argmax()]), np.nan)

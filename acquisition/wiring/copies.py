"""Electrodes that carry one signal: a shorted pair, a bridge of gel, or a column pasted twice."""

import numpy as np

from torsomap_core.arrays import Floats

_SAME_QRS = 0.015  # of its size: two channels' gains differ by less. Neighbours can be as alike, so noise decides
_SAME_NOISE = 0.1  # of their noise power may differ, as each channel adds its own; neighbours differ by 0.3 or more
_FEWEST = 4


def find_copies(qrs_uv: Floats, quiet_uv: Floats) -> list[list[int]]:
    """Groups of rows alike in their ``(n, n_times)`` QRS and in ``(n, n_beats, n_samples)`` of noise."""
    if len(qrs_uv) < _FEWEST:
        return []
    same = np.triu(_differences(qrs_uv) < _SAME_QRS**2, 1)
    if same.any():
        same &= _differences(np.diff(quiet_uv, 2).reshape(len(quiet_uv), -1)) < _SAME_NOISE
    groups: list[list[int]] = []
    for row in np.flatnonzero(same.any(axis=1)).tolist():
        if not any(row in group for group in groups):
            groups.append([row, *np.flatnonzero(same[row]).tolist()])
    return groups


def _differences(signals_uv: Floats) -> Floats:
    """``(n, n)``: the power of each pair's difference over the sum of their powers, against the average."""
    centred_uv = signals_uv - signals_uv.mean(axis=0, dtype=np.float64)
    products = centred_uv @ centred_uv.T
    powers = np.diag(products)[:, None] + np.diag(products)
    return np.asarray(1 - 2 * products / np.maximum(powers, 1e-12))

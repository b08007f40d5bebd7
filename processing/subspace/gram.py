"""A running sum of products between leads that survives leads going bad and coming back."""

import numpy as np
from scipy.linalg import lapack

from torsomap_core.arrays import Flags, Floats

_BACKFILL_COMPONENTS = 12
_BLOCK = 8  # columns that LAPACK reduces at a time; at a hundred leads, a fifth quicker than its usual 32


def rereference(rows: Floats, is_electrode: Flags) -> Floats:
    """``(n_leads, n)`` with the electrodes' mean taken from the electrodes' rows. A lone electrode is left alone."""
    if np.count_nonzero(is_electrode) < 2:
        return rows
    return np.asarray(rows - np.outer(is_electrode, rows[is_electrode].mean(axis=0)))


def leading_eigenvectors(gram: Floats, count: int) -> tuple[Floats, Floats]:
    """The ``count`` largest eigenvalues, falling, and their unit eigenvectors as columns."""
    size = len(gram)
    if size > 2 * count and (scale := float(np.abs(gram).max())) > 0:
        # LAPACK's own driver for a subset, with its slow bisection replaced by the QR iteration for all the values.
        reflectors, diagonal, beside, factors, _ = lapack.dsytrd(gram / scale, lower=1, lwork=_BLOCK * size)
        values, values_failed = lapack.dsterf(diagonal, beside)
        one_block = np.ones(size, np.int32), np.full(size, size, np.int32)
        vectors, vectors_failed = lapack.dstein(diagonal, beside, values[-count:], *one_block)
        if not (values_failed or vectors_failed):
            vectors[1:] = lapack.dormqr("L", "N", reflectors[1:, :-1], factors, vectors[1:], _BLOCK * size)[0]
            return scale * np.maximum(values[: -count - 1 : -1], 0), vectors[:, ::-1]
    values, vectors = np.linalg.eigh(gram)
    return np.maximum(values[: -count - 1 : -1], 0), vectors[:, : -count - 1 : -1]


class LeadGram:
    """``matrix`` is the weighted sum of ``x @ x.T`` over the leads now ``good``; ``weight`` counts its samples."""

    def __init__(self, is_electrode: Flags) -> None:
        self._is_electrode = is_electrode
        self.good: Flags = np.zeros(len(is_electrode), dtype=bool)
        self.matrix: Floats = np.zeros((0, 0))
        self.weight = 0.0

    def add(self, rows_uv: Floats, *, keep: float) -> None:
        """Fade the past by ``keep`` and add ``(n_good, n_samples)`` potentials, multiplied in their own precision."""
        self.matrix *= keep
        self.matrix += rows_uv @ rows_uv.T
        self.weight = keep * self.weight + rows_uv.shape[1]

    def follow(self, good: Flags, rows_uv: Floats) -> None:
        """Move to the leads ``good``, of which ``rows_uv`` is a fresh sample.

        A lead that joins has no past, so it is given the one that its present relation to the others predicts. The
        past is then referenced anew, because the reference is the mean of the good electrodes.
        """
        if np.array_equal(good, self.good):
            return
        stays, stayed = good[self.good], self.good[good]
        past = self.matrix[np.ix_(stays, stays)]
        self.good = good.copy()
        if not stays.any() or not rows_uv.size:
            self.matrix, self.weight = np.zeros((len(rows_uv), len(rows_uv))), 0.0
            return
        is_electrode = self._is_electrode[good]
        if not stayed.all():
            past = self._backfill(past, stayed, is_electrode, rows_uv.astype(np.float64))
        self.matrix = rereference(rereference(past, is_electrode).T, is_electrode)

    def _backfill(self, past: Floats, stayed: Flags, is_electrode: Flags, rows_uv: Floats) -> Floats:
        anchors = stayed & is_electrode
        if anchors.any():
            rows_uv = rows_uv - np.outer(is_electrode, rows_uv[anchors].mean(axis=0))
        past = rereference(rereference(past, is_electrode[stayed]).T, is_electrode[stayed])
        _, maps = leading_eigenvectors(past, _BACKFILL_COMPONENTS)
        courses = maps.T @ rows_uv[stayed]
        slopes = np.linalg.lstsq(courses.T, rows_uv[~stayed].T, rcond=1e-4)[0].T
        spread = np.zeros((len(stayed), len(past)))
        spread[stayed] = np.eye(len(past))
        spread[~stayed] = slopes @ maps.T
        unexplained = np.zeros(len(stayed))
        unexplained[~stayed] = np.mean((rows_uv[~stayed] - slopes @ courses) ** 2, axis=1)
        return np.asarray(spread @ past @ spread.T + np.diag(self.weight * unexplained))

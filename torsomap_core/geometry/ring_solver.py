"""Solves a surface's finite-element system where its nodes are numbered ring by ring.

Each ring touches only the next, so block elimination needs a few small matrix products. For a hundred right-hand sides
that is several times quicker than a sparse solver, and a node that draws maps need not load SciPy.
"""

from itertools import pairwise

import numpy as np

from torsomap_core.arrays import Floats, Integers


class RingSolver:
    """For the positive definite sum of each face's symmetric ``(3, 3)`` matrix and an ``(n_nodes,)`` diagonal."""

    def __init__(self, faces: Integers, face_matrices: Floats, diagonal: Floats) -> None:
        rows, columns, entries = np.repeat(faces, 3, axis=1).ravel(), np.tile(faces, 3).ravel(), face_matrices.ravel()
        starts = [0, 1]
        while starts[-1] < len(diagonal):
            starts.append(max(int(columns[rows < starts[-1]].max()), starts[-1]) + 1)
        self._rings = [slice(*limits) for limits in pairwise(starts)]
        self._inverses: list[Floats] = []  # of each ring's block, once those before it are eliminated
        self._carries: list[Floats] = []  # that inverse times the ring's coupling to the next
        eliminated = np.zeros((1, 1))
        for ring, stop in zip(self._rings, [*starts[2:], starts[-1]], strict=True):
            size, width = ring.stop - ring.start, stop - ring.start
            held = (ring.start <= rows) & (rows < ring.stop) & (ring.start <= columns)
            places = (rows[held] - ring.start) * width + columns[held] - ring.start
            own, onward = np.hsplit(np.bincount(places, entries[held], size * width).reshape(size, width), [size])
            self._inverses.append(np.linalg.inv(own + np.diag(diagonal[ring]) - eliminated))
            self._carries.append(self._inverses[-1] @ onward)
            eliminated = onward.T @ self._carries[-1]

    def solve(self, sources: Floats) -> Floats:
        """``(n_nodes, n)`` for as many right-hand sides."""
        values = sources.astype(np.float64)
        steps = list(zip(self._rings, self._rings[1:], self._carries, strict=False))
        for ring, following, carry in steps:
            values[following] -= carry.T @ values[ring]
        for ring, inverse in zip(self._rings, self._inverses, strict=True):
            values[ring] = inverse @ values[ring]
        for ring, following, carry in reversed(steps):
            values[ring] -= carry @ values[following]
        return values

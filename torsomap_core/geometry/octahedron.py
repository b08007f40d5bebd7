"""Evenly spread directions from a subdivided octahedron, and the square that the octahedron unfolds into."""

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.geometry.mesh import Mesh

_QUARTER_TURN = np.pi / 2


def octahedron_points(n_cuts: int) -> Floats:
    """``(4 * n_cuts**2 + 2, 3)`` points of the unit sphere: an octahedron with each edge cut in ``n_cuts``.

    Points lie on rings at equal steps of latitude, evenly spaced on each. They are numbered in a spiral from the top:
    each ring starts at the front (+x) and runs towards the subject's left (+y).
    """
    if n_cuts < 1:
        raise InputError(f"An octahedron's edges cannot be cut in {n_cuts}; give 1 or more.")
    rings = []
    for ring in range(2 * n_cuts + 1):
        n_points = max(1, 4 * min(ring, 2 * n_cuts - ring))
        azimuth = 2 * np.pi * np.arange(n_points) / n_points
        rings.append(_direction(np.full(n_points, _QUARTER_TURN * ring / n_cuts), azimuth))
    return np.asarray(np.vstack(rings).round(15) + 0.0)


def subdivided_octahedron(n_cuts: int) -> Mesh:
    """The unit sphere as a surface through ``octahedron_points``."""
    from scipy.spatial import ConvexHull  # slow to load, and only a mesh needs it

    points = octahedron_points(n_cuts)
    faces = ConvexHull(points).simplices.astype(np.int64)
    inwards = np.linalg.det(points[faces]) < 0
    faces[inwards] = faces[inwards, ::-1]
    return Mesh(points, faces)


def unfold(directions: Floats) -> Floats:
    """``(n, 3)`` directions to ``(n, 2)`` in the square from -1 to 1, as seen from the front.

    The front vertex is at the centre and the back vertex at all four corners. The octahedron is opened along its four
    back edges, so a point on one of them has two images; the left or upper one is given.
    """
    x, y, z = directions.T
    from_pole = np.arctan2(np.hypot(x, y), np.abs(z)) / _QUARTER_TURN
    side, height = from_pole * np.arctan2(np.abs(y), np.abs(x)) / _QUARTER_TURN, 1 - from_pole
    folded_out = np.where(x < 0, [1 - height, 1 - side], [side, height])
    return np.asarray(np.where(np.stack([y, z]) < -1e-4, -folded_out, folded_out).T)


def fold(square: Floats) -> Floats:
    """``(n, 2)`` points of the unfolded square to ``(n, 3)`` unit directions: the inverse of :func:`unfold`."""
    across, up = np.abs(square.T)
    behind = across + up > 1
    side, height = np.where(behind, [1 - up, 1 - across], [across, up])
    from_pole = np.maximum(1 - height, 1e-12)
    directions = _direction(_QUARTER_TURN * from_pole, _QUARTER_TURN * side / from_pole)
    return np.asarray(directions * np.where(np.column_stack([behind, square < 0]), -1, 1))


def _direction(polar: Floats, azimuth: Floats) -> Floats:
    return np.column_stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])

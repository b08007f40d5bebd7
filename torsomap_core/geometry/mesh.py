"""A closed triangulated surface."""

from dataclasses import dataclass

from torsomap_core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface of triangles.

    Parameters
    ----------
    points_mm
        ``(n_points, 3)``.
    faces
        ``(n_faces, 3)``, zero-based and wound outwards.
    """

    points_mm: Floats
    faces: Integers

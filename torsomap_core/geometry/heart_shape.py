"""The generic heart: a smooth envelope of an adult's ventricles and atria, with its landmarks.

Places are given in millimetres from its centre, in the torso's axes. The envelope is a little larger than a heart
(about 120 by 90 by 65 mm), because an inverse solution suffers far more from a surface that cuts through the muscle
than from one that stands off it.
"""

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.octahedron import subdivided_octahedron

_CUTS = 6  # 146 nodes
_AZIMUTH_DEG, _DESCENT_DEG = 50.0, 32.0  # of the long axis: from straight ahead towards the left, and downwards
_TO_BASE_MM, _TO_APEX_MM = 60.0, 84.0
_HALF_WIDTH_MM, _HALF_THICKNESS_MM = 62.0, 58.0
_TAPER = 0.26  # how much narrower it is towards the apex than an ellipsoid would be
_RIGHT_BULGE = 0.07  # of the right ventricle's free wall

# Angle from the apex, and bearing about the long axis from the top, through the front and right; in degrees.
_LANDMARKS = {"Apex": (0, 0), "Base": (180, 0), "RV": (72, 88), "LV": (68, -78), "RA": (138, 135), "LA": (140, -65)}
_GROOVES = {
    "anterior interventricular groove": ((112, -8), (80, 0), (45, 14), (12, 60)),
    "posterior interventricular groove": ((112, 200), (80, 196), (45, 182), (12, 120), (12, 60)),
    "atrioventricular groove": ((112, 0), (112, 360)),
}

# Points of each centre line, with the radius there. They show which way up the heart is; nothing is solved on them.
_VESSELS_MM = {
    "aorta": (
        (2, -16, 30, 14),
        (3, -21, 64, 14),
        (-3, -16, 84, 13),
        (-18, -2, 91, 12),
        (-36, 12, 84, 12),
        (-44, 16, 66, 11),
    ),
    "pulmonary trunk": ((24, 0, 30, 13), (18, 8, 56, 12), (6, 18, 68, 11), (-10, 30, 69, 10)),
    "superior vena cava": ((-12, -40, 10, 10), (-12, -43, 50, 10), (-12, -42, 86, 9)),
}


def heart_axes() -> Floats:
    """Rows: upwards, towards the right and front, and towards the apex."""
    azimuth, descent = np.radians([_AZIMUTH_DEG, _DESCENT_DEG])
    apex = np.array([np.cos(azimuth) * np.cos(descent), np.sin(azimuth) * np.cos(descent), -np.sin(descent)])
    right = np.array([np.sin(azimuth), -np.cos(azimuth), 0])
    return np.array([np.cross(right, apex), right, apex])


def _on_surface(directions: Floats) -> Floats:
    """``(n, 3)`` points of the unit sphere, in the heart's own axes, to the surface."""
    up, right, along = directions.T
    girth = 1 - _TAPER * along - 0.1 * np.maximum(along, 0) ** 2
    bulge = 1 + _RIGHT_BULGE * np.maximum(right, 0) ** 2
    length_mm = (_TO_APEX_MM + _TO_BASE_MM) / 2 * along + (_TO_APEX_MM - _TO_BASE_MM) / 2 * along**2
    across_mm = _HALF_THICKNESS_MM * girth * up, _HALF_WIDTH_MM * girth * bulge * right
    return np.asarray(np.column_stack([*across_mm, length_mm]) @ heart_axes())


def _at(angles_deg: Floats) -> Floats:
    polar, bearing = np.radians(angles_deg).T
    return _on_surface(
        np.column_stack([np.sin(polar) * np.cos(bearing), np.sin(polar) * np.sin(bearing), np.cos(polar)])
    )


def heart_mesh() -> Mesh:
    sphere = subdivided_octahedron(_CUTS)
    return Mesh(_on_surface(sphere.points_mm), sphere.faces)


def heart_landmarks_mm() -> dict[str, Floats]:
    """``(3,)`` each: the apex, the base, and the middle of each chamber's wall."""
    return dict(zip(_LANDMARKS, _at(np.array(list(_LANDMARKS.values()))), strict=True))


def heart_vessels_mm() -> dict[str, Floats]:
    """``(n, 4)`` each: points along a great vessel, and its radius."""
    return {name: np.array(points, dtype=float) for name, points in _VESSELS_MM.items()}


def heart_grooves_mm() -> dict[str, Floats]:
    """``(n, 3)`` each: the lines between the chambers."""
    steps = np.linspace(0, 1, 49)
    return {
        name: _at(
            np.column_stack(
                [np.interp(steps, np.linspace(0, 1, len(knots)), each) for each in zip(*knots, strict=True)]
            )
        )
        for name, knots in _GROOVES.items()
    }

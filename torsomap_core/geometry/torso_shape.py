"""The template torso as a smooth shape: an adult's trunk from the hips to the neck, without arms.

Its origin is on the trunk's axis, level with the fourth intercostal space at the sternum (V1 and V2).
"""

from itertools import pairwise

import numpy as np

from torsomap_core.arrays import Floats, Integers
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.monotone_cubic import MonotoneCubic

# Height, half width, front and back of each cross-section, in millimetres.
_SECTIONS_MM = np.array(
    [
        [-320, 162, 98, -100],  # hips
        [-250, 153, 104, -93],
        [-180, 148, 108, -93],  # waist
        [-100, 155, 111, -102],
        [-30, 163, 112, -110],
        [30, 168, 106, -114],
        [80, 176, 93, -114],  # armpits
        [120, 184, 73, -108],  # shoulders
        [150, 174, 52, -98],
        [175, 122, 34, -86],
        [195, 62, 24, -72],  # neck
    ],
    dtype=float,
)
_section_at = MonotoneCubic(_SECTIONS_MM[:, 0], _SECTIONS_MM[:, 1:])
_SQUARENESS = 2.5  # the sections are superellipses; 2 would be an ellipse
_LONGEST_RAY_MM = 600.0
BOTTOM_MM, TOP_MM = float(_SECTIONS_MM[0, 0]), float(_SECTIONS_MM[-1, 0])


def _relative_radius(points_mm: Floats) -> Floats:
    """1 on the flank of the trunk, 0 on its midline."""
    half_width, front, back = np.moveaxis(_section_at(np.clip(points_mm[..., 2], BOTTOM_MM, TOP_MM)), -1, 0)
    forward = np.abs((2 * points_mm[..., 0] - front - back) / (front - back))
    sideways = np.abs(points_mm[..., 1] / half_width)
    return np.asarray((forward**_SQUARENESS + sideways**_SQUARENESS) ** (1 / _SQUARENESS))


def _beyond_ends_mm(points_mm: Floats) -> Floats:
    return np.asarray(np.maximum(points_mm[:, 2] - TOP_MM, BOTTOM_MM - points_mm[:, 2]))


def height_above_skin_mm(points_mm: Floats) -> Floats:
    """``(n,)`` distances from the skin, negative inside; exact to first order."""
    radius, *stepped = _relative_radius(points_mm + np.eye(4, 3, k=-1)[:, None])
    slope_per_mm = np.maximum(np.linalg.norm(stepped - radius, axis=0), 1e-3)
    return np.asarray(np.maximum((radius - 1) / slope_per_mm, _beyond_ends_mm(points_mm)))


def cast_to_skin(origins_mm: Floats, directions: Floats) -> Floats:
    """Where ``(n, 3)`` rays from points inside the torso (``(3,)`` or ``(n, 3)``) leave it."""
    unit = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
    step_mm = _LONGEST_RAY_MM / 2
    points_mm = origins_mm + step_mm * unit
    while (step_mm := step_mm / 2) > 1e-3:
        inside = (_relative_radius(points_mm) < 1) & (_beyond_ends_mm(points_mm) < 0)
        points_mm += np.where(inside, step_mm, -step_mm)[:, None] * unit
    return np.asarray(points_mm)


def skin_at(azimuth_deg: Floats, height_mm: Floats) -> Floats:
    """``(n, 3)`` skin points by their bearing from the axis (0 is the sternum, 90 the left flank) and their height."""
    azimuth, zeros = np.radians(azimuth_deg), np.zeros(len(height_mm))
    origins_mm = np.column_stack([zeros, zeros, height_mm])
    return cast_to_skin(origins_mm, np.column_stack([np.cos(azimuth), np.sin(azimuth), zeros]))


def turn_about_axis(skin_mm: Floats, angle_deg: float | Floats) -> Floats:
    """``(n, 3)`` skin points slid round the trunk towards the left, as if its sections were circles."""
    half_width, front, back = _section_at(0.0)
    aspect = 2 * half_width / (front - back)
    turned = (aspect * skin_mm[:, 0] + 1j * skin_mm[:, 1]) * np.exp(1j * np.radians(angle_deg))
    return cast_to_skin(np.zeros(3), np.column_stack([turned.real / aspect, turned.imag, skin_mm[:, 2]]))


def skin_mesh(spacing_mm: float) -> Mesh:
    """The closed surface, as rings of points about ``spacing_mm`` apart."""
    outlines = _ring_outlines(spacing_mm)
    rings = [outlines[0].mean(axis=0, keepdims=True)]
    rings += [_resample(outline, spacing_mm)[:-1] for outline in outlines]
    rings.append(outlines[-1].mean(axis=0, keepdims=True))
    starts = np.cumsum([0, *map(len, rings)])
    numbers = [np.arange(start, stop) for start, stop in pairwise(starts)]
    return Mesh(np.vstack(rings), np.vstack([_stitch(lower, upper) for lower, upper in pairwise(numbers)]))


def _ring_outlines(spacing_mm: float) -> list[Floats]:
    """Finely sampled closed curves, from the middle of the bottom cap outwards, up the trunk, and in over the neck."""
    heights_mm = np.linspace(BOTTOM_MM, TOP_MM, 200)
    flank_mm = _resample(np.column_stack([heights_mm, _section_at(heights_mm)[:, 0]]), spacing_mm)
    turn = np.linspace(0, 2 * np.pi, 361)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    forward, sideways = (circle / np.linalg.norm(circle, ord=_SQUARENESS, axis=1, keepdims=True)).T

    def outline(height_mm: float, shrink: float = 1.0) -> Floats:
        half_width, front, back = _section_at(height_mm)
        x = (front + back) / 2 + shrink * forward * (front - back) / 2
        return np.column_stack([x, shrink * sideways * half_width, np.full(len(turn), height_mm)])

    def cap(height_mm: float) -> list[Floats]:
        n_rings = max(1, round(0.8 * float(_section_at(height_mm)[0]) / spacing_mm))
        return [outline(height_mm, ring / n_rings) for ring in range(1, n_rings)]

    return [*cap(BOTTOM_MM), *(outline(height_mm) for height_mm in flank_mm[:, 0]), *reversed(cap(TOP_MM))]


def _resample(curve_mm: Floats, spacing_mm: float) -> Floats:
    """Points at equal steps along a curve, both ends included."""
    along_mm = np.r_[0, np.linalg.norm(np.diff(curve_mm, axis=0), axis=1).cumsum()]
    steps_mm = np.linspace(0, along_mm[-1], max(4, round(along_mm[-1] / spacing_mm)) + 1)
    return np.column_stack([np.interp(steps_mm, along_mm, coordinate) for coordinate in curve_mm.T])


def _stitch(lower: Integers, upper: Integers) -> Integers:
    """Triangles between two rings of point numbers: each edge of either ring joins the nearest point of the other."""
    n_lower, n_upper = len(lower), len(upper)
    middles = np.r_[(np.arange(n_lower) + 0.5) / n_lower, (np.arange(n_upper) + 0.5) / n_upper]
    on_lower = np.argsort(middles, kind="stable") < n_lower
    below, above = on_lower.cumsum() - on_lower, (~on_lower).cumsum() - ~on_lower
    ahead = np.where(on_lower, lower[(below + 1) % n_lower], upper[(above + 1) % n_upper])
    faces = np.column_stack([lower[below % n_lower], ahead, upper[above % n_upper]])
    return np.asarray(faces[(faces[:, 1] != faces[:, 0]) & (faces[:, 1] != faces[:, 2])])

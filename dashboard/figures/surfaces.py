"""Surfaces that a map can be drawn on: the flattened torso, and the heart seen from two sides."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, TypeAlias

import contourpy
import numpy as np

from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.heart import HeartGeometry
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.projection import project

Projection: TypeAlias = Literal["unrolled", "octahedron", "solid"]
HEART_PIXELS = 112  # across one side's view
HEART_MARGIN = 1.08


@dataclass(frozen=True, eq=False)
class Surface:
    """A picture's plane. ``image(values, good)`` is ``(n_rows, n_columns)`` over ``x`` by ``y``, NaN outside."""

    x: tuple[float, float]
    y: tuple[float, float]
    image: Callable[[Floats, Flags], Floats]
    captions: tuple[tuple[str, float, float], ...]
    outlines: tuple[Floats, ...] = ()
    guides: tuple[Floats, ...] = ()
    landmarks: dict[str, tuple[float, float]] = field(default_factory=dict)
    electrodes_xy: Floats | None = None
    doubt: str = ""


def projection_named(name: str) -> Projection:
    return "octahedron" if name == "octahedron" else "solid" if name == "solid" else "unrolled"


def torso_surface(info: StreamInfo, view: Literal["unrolled", "octahedron"]) -> Surface:
    """Raises ``UnavailableError`` where the stream has too few electrode positions."""
    flat = project(info, view)
    return Surface(
        x=flat.extent[:2],
        y=flat.extent[2:],
        image=flat.image,
        captions=flat.captions,
        outlines=(flat.outline,),
        guides=tuple(flat.guides.values()),
        landmarks=flat.landmarks,
        electrodes_xy=flat.electrodes_xy,
        doubt=flat.doubt,
    )


@lru_cache(maxsize=2)
def heart_surface(geometry: HeartGeometry, n_pixels: int = HEART_PIXELS) -> Surface:
    """The heart from the front and from behind, side by side, in parallel projection."""
    heart = geometry.heart
    low_mm, high_mm = heart.points_mm.min(axis=0), heart.points_mm.max(axis=0)
    centre_mm, half_mm = (low_mm + high_mm) / 2, HEART_MARGIN * (high_mm - low_mm)[1:].max() / 2
    scaled = (heart.points_mm - centre_mm) / half_mm
    sides = [_rasterise(scaled * (facing, facing, 1), heart.faces, n_pixels) for facing in (1, -1)]
    nodes = np.concatenate([side[0] for side in sides], axis=1)
    weights = np.concatenate([side[1] for side in sides], axis=1)

    def image(values: Floats, good: Flags) -> Floats:
        return np.asarray((np.where(good, values, np.nan)[nodes] * weights).sum(axis=2))

    captions = (("R", 0.15, 1.0), ("Front", 1.0, 1.0), ("L", 2.0, 1.0), ("Back", 3.0, 1.0), ("R", 3.85, 1.0))

    def flatten(points_mm: Floats) -> Floats:
        """``(n, 3)`` to ``(n, 2)``, in the view of the half that each lies in."""
        forward, left, up = ((points_mm - centre_mm) / half_mm).T
        return np.column_stack([np.where(forward >= 0, 1 + left, 3 - left), up])

    grooves = [flatten(line_mm) for line_mm in geometry.grooves_mm.values()]
    guides = (part for line in grooves for part in np.split(line, np.flatnonzero(np.diff(line[:, 0] > 2)) + 1))
    landmarks = {name: tuple(flatten(place_mm[None])[0].tolist()) for name, place_mm in geometry.landmarks_mm.items()}
    return Surface((0.0, 4.0), (-1.0, 1.0), image, captions, guides=tuple(guides), landmarks=landmarks)


def ventricles_of(surface: Surface, geometry: HeartGeometry) -> Surface:
    """A heart's surface, only outlined over the atria, which have no part in a QRS or a T wave."""
    below_mm = geometry.below_atria_mm(geometry.heart.points_mm)
    seen_mm = surface.image(below_mm, np.isfinite(below_mm))
    return replace(
        surface,
        image=lambda values, good: np.where(seen_mm > 0, surface.image(values, good), np.nan),
        outlines=_outlines(surface, np.isfinite(seen_mm)),
    )


def _outlines(surface: Surface, inside: Flags) -> tuple[Floats, ...]:
    """The ``(n, 2)`` edges of a picture's parts."""
    spans = zip((surface.x, surface.y), inside.shape[::-1], strict=True)
    xs, ys = (np.linspace(*span, 2 * n_pixels + 1)[1::2] for span, n_pixels in spans)
    return tuple(map(np.asarray, contourpy.contour_generator(xs, ys, inside.astype(float)).lines(0.5)))


def _rasterise(points: Floats, faces: Integers, n_pixels: int) -> tuple[Integers, Floats]:
    """For each pixel, the nodes of the nearest face and their weights (NaN off the mesh), seen from positive x."""
    shape = (n_pixels, n_pixels)
    nodes = np.zeros((*shape, 3), dtype=int)
    weights = np.full((*shape, 3), np.nan)
    nearest = np.full(shape, -np.inf)
    places = (points[:, 1:] + 1) * n_pixels / 2 - 0.5
    for face in faces:
        corners = np.vstack([places[face].T, np.ones(3)])
        if np.linalg.det(corners) < 1e-9:  # turned away, or seen edge on
            continue
        low, high = np.ceil(corners.min(axis=1)).astype(int), np.floor(corners.max(axis=1)).astype(int)
        rows, columns = np.mgrid[low[1] : high[1] + 1, low[0] : high[0] + 1].reshape(2, -1)
        shares = np.linalg.solve(corners, np.array([columns, rows, np.ones(len(rows))])).T
        depths = shares @ points[face, 0]
        seen = (shares > -1e-9).all(axis=1) & (depths > nearest[rows, columns])
        pixels = (rows[seen], columns[seen])
        nodes[pixels], weights[pixels], nearest[pixels] = face, shares[seen], depths[seen]
    return nodes, weights

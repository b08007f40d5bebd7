"""The torso and the heart as surfaces to turn: finer than the meshes that are computed on, so that they look smooth."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.heart import HeartGeometry
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.layouts.interpolation import skin_interpolator
from torsomap_core.layouts.projection import reach_mm

FEWEST_POINTS = 500  # a coarser surface shows its corners
FEWEST_TORSO_POINTS = 2000  # and a coarser torso would blur the extremum of a map
FARTHEST_MAPPED_MM = 120.0  # from an electrode
TUBE_SIDES = 16
_NAMED_SITES = {"V1": "V1", "V4": "V4", "V6": "V6", "sternal_notch": "notch"}


@dataclass(frozen=True, eq=False)
class Body:
    """``spread(values, good)`` takes a value a lead or a node to the ``(n_points,)`` points of ``mesh``.

    A map is drawn where ``cover``, also ``(n_points,)``, is positive. ``electrodes_mm`` is ``(n_leads, 3)``, NaN for a
    lead that is not on the surface.
    """

    mesh: Mesh
    normals: Floats
    spread: Callable[[Floats, Flags], Floats]
    cover: Floats
    landmarks_mm: dict[str, Floats] = field(default_factory=dict)
    lines_mm: tuple[Floats, ...] = ()
    electrodes_mm: Floats | None = None
    labels: tuple[str, ...] = ()
    doubt: str = ""


def _normals(mesh: Mesh) -> Floats:
    a, b, c = mesh.points_mm[mesh.faces].transpose(1, 0, 2)
    sums = np.zeros_like(mesh.points_mm)
    np.add.at(sums, mesh.faces, np.cross(b - a, c - a)[:, None])
    return np.asarray(sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-12))


def _halved(mesh: Mesh) -> tuple[Mesh, Integers]:
    """Each face cut in four, with the new points bowed out to follow the surface; and the ``(n, 2)`` ends of each."""
    points_mm, faces, normals = mesh.points_mm, mesh.faces, _normals(mesh)
    sides = np.sort(np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    ends, numbers = np.unique(sides, axis=0, return_inverse=True)
    middles_mm = points_mm[ends].mean(axis=1)
    sags_mm = np.einsum("nek,nek->ne", points_mm[ends] - middles_mm[:, None], normals[ends])
    middles_mm += np.einsum("ne,nek->nk", sags_mm, normals[ends]) / 4  # the middle of a cubic through both ends
    (a, b, c), (ab, bc, ca) = faces.T, len(points_mm) + numbers.reshape(-1, 3).T
    quarters = np.array([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).transpose(0, 2, 1).reshape(-1, 3)
    return Mesh(np.vstack([points_mm, middles_mm]), quarters), ends


def _tube(line_mm: Floats) -> Mesh:
    """A closed tube along ``(n, 4)`` centres and radii. The line must not run level from front left to back right."""
    centres_mm, radii_mm = line_mm[:, :3], line_mm[:, 3]
    along = np.gradient(centres_mm, axis=0)
    first = np.cross(along, (1, 1, 0))
    spokes = np.array([first, np.cross(along, first)])
    spokes /= np.linalg.norm(spokes, axis=2, keepdims=True)
    turn = np.linspace(0, 2 * np.pi, TUBE_SIDES, endpoint=False)
    rings_mm = centres_mm[:, None] + np.einsum(
        "n,as,ank->nsk", radii_mm, np.array([np.cos(turn), np.sin(turn)]), spokes
    )
    # Each end's ring comes twice, so that the rim stays sharp, and then shrinks to its centre.
    ends_mm = np.repeat(centres_mm[[0, -1], None], TUBE_SIDES, axis=1)
    rings_mm = np.concatenate([ends_mm[:1], rings_mm[:1], rings_mm, rings_mm[-1:], ends_mm[1:]])
    numbers = np.arange(rings_mm.size // 3).reshape(-1, TUBE_SIDES)
    beside = np.roll(numbers, -1, axis=1)
    faces = np.array([[numbers[:-1], beside[:-1], beside[1:]], [numbers[:-1], beside[1:], numbers[1:]]])
    return Mesh(rings_mm.reshape(-1, 3), np.moveaxis(faces, 1, -1).reshape(-1, 3))


@lru_cache(maxsize=2)
def heart_body(geometry: HeartGeometry) -> Body:
    mesh, cuts = geometry.heart, []
    while len(mesh.points_mm) < FEWEST_POINTS:
        mesh, ends = _halved(mesh)
        cuts.append(ends)

    def spread(values: Floats, good: Flags) -> Floats:
        for ends in cuts:
            values = np.concatenate([values, values[ends].mean(axis=1)])
        return np.pad(values, (0, len(cover) - len(values)), mode="edge")

    n_mapped = len(mesh.points_mm)
    for tube in map(_tube, geometry.vessels_mm.values()):
        mesh = Mesh(
            np.vstack([mesh.points_mm, tube.points_mm]), np.vstack([mesh.faces, tube.faces + len(mesh.points_mm)])
        )
    cover = np.where(np.arange(len(mesh.points_mm)) < n_mapped, 1.0, -1.0)
    return Body(mesh, _normals(mesh), spread, cover, geometry.landmarks_mm, tuple(geometry.grooves_mm.values()))


@lru_cache(maxsize=3)
def torso_body(info: StreamInfo, torso: Mesh | None = None) -> Body:
    """That torso, or else the generic one. Raises ``UnavailableError`` without electrode positions."""
    interpolator = skin_interpolator(info)
    fit, mapped = interpolator.fit, interpolator.mapped
    mesh = torso or fit.torso
    while len(mesh.points_mm) < FEWEST_TORSO_POINTS:
        mesh, _ = _halved(mesh)
    on_template_mm = fit.to_template(mesh.points_mm)
    functions = interpolator.functions_at(on_template_mm)

    def spread(values: Floats, good: Flags) -> Floats:
        usable = good & mapped
        return np.asarray(functions @ (interpolator.coefficients(usable) @ np.where(usable, values, 0)))

    assert info.positions_mm is not None
    return Body(
        mesh,
        _normals(mesh),
        spread,
        cover=min(reach_mm(interpolator), FARTHEST_MAPPED_MM) - interpolator.gaps_mm(on_template_mm, mapped),
        landmarks_mm={name: fit.landmarks_mm[site] for site, name in _NAMED_SITES.items()},
        electrodes_mm=np.where(mapped[:, None], info.positions_mm, np.nan),
        labels=info.labels,
        doubt=fit.doubt,
    )

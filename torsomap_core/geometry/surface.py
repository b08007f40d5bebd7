"""Measures of a triangulated surface, and the points on it. SciPy is slow to load, and only two matrices need it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from torsomap_core.arrays import Floats, Integers
from torsomap_core.geometry.mesh import Mesh

if TYPE_CHECKING:
    from scipy import sparse

_PAIRS_AT_ONCE = 200_000  # their distances stay in the processor's cache


def area_vectors_mm2(mesh: Mesh) -> Floats:
    """``(n_faces, 3)``: each face's outward normal times its area."""
    first, second, third = mesh.points_mm[mesh.faces.T]
    return np.asarray(np.cross(second - first, third - first) / 2)


def node_areas_mm2(mesh: Mesh) -> Floats:
    """``(n_points,)``: a third of the area of the faces round each point."""
    thirds = np.linalg.norm(area_vectors_mm2(mesh), axis=1) / 3
    return np.asarray(np.bincount(mesh.faces.ravel(), np.repeat(thirds, 3), len(mesh.points_mm)), dtype=np.float64)


def volume_mm3(mesh: Mesh) -> float:
    """The enclosed volume; negative when the faces are wound inwards."""
    corners = mesh.points_mm[mesh.faces[:, 0]] - mesh.points_mm.mean(axis=0)
    return float(np.sum(corners * area_vectors_mm2(mesh)) / 3)


def centroid_mm(mesh: Mesh) -> Floats:
    """``(3,)``: the centre of the enclosed volume."""
    origin = mesh.points_mm.mean(axis=0)
    corners = mesh.points_mm[mesh.faces] - origin
    volumes = np.linalg.det(corners)
    return np.asarray(origin + volumes @ corners.sum(axis=1) / (4 * volumes.sum()))


def directed_edges(faces: Integers) -> Integers:
    """``(3 * n_faces, 2)``: row ``3 * f + k`` runs from corner ``k`` of face ``f`` to its next corner."""
    return np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)


def hat_gradients(mesh: Mesh) -> Floats:
    """``(n_faces, 3 corners, 3)`` per mm: the gradient of the function that is 1 at a corner and 0 at the others."""
    corners = mesh.points_mm[mesh.faces]
    opposite_edges = np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1)
    areas = area_vectors_mm2(mesh)[:, None]
    return np.asarray(np.cross(areas, opposite_edges) / (2 * np.sum(areas**2, axis=2, keepdims=True)))


def face_stiffness(mesh: Mesh) -> Floats:
    """``(n_faces, 3, 3)``: each face's part of ``stiffness``, between its corners."""
    gradients, areas_mm2 = hat_gradients(mesh), np.linalg.norm(area_vectors_mm2(mesh), axis=1)
    return np.asarray(gradients @ gradients.transpose(0, 2, 1) * areas_mm2[:, None, None])


def stiffness(mesh: Mesh) -> "sparse.csc_array":
    """``(n_points, n_points)``: ``v @ stiffness @ v`` integrates the squared gradient of ``v`` over the surface."""
    from scipy import sparse

    rows, columns = np.repeat(mesh.faces, 3, axis=1).ravel(), np.tile(mesh.faces, 3).ravel()
    return sparse.csc_array((face_stiffness(mesh).ravel(), (rows, columns)), (len(mesh.points_mm),) * 2)


@dataclass(frozen=True, eq=False)
class SurfacePoints:
    """Points on a surface, each a weighted mean of three of its nodes. Both arrays are ``(n, 3)``."""

    nodes: Integers
    weights: Floats

    def interpolate(self, values: Floats) -> Floats:
        """``(n_nodes, ...)`` values at the nodes to ``(n, ...)`` at these points."""
        weights = self.weights.T.reshape(3, -1, *[1] * (values.ndim - 1))
        return np.asarray(sum(weights[corner] * values[self.nodes[:, corner]] for corner in range(3)))

    def matrix(self, n_nodes: int) -> "sparse.csr_array":
        """``interpolate`` as an ``(n, n_nodes)`` matrix."""
        from scipy import sparse

        rows = np.repeat(np.arange(len(self.nodes)), 3)
        return sparse.csr_array((self.weights.ravel(), (rows, self.nodes.ravel())), (len(self.nodes), n_nodes))


def nearest_of(points_mm: Floats, others_mm: Floats) -> Integers:
    """``(n,)``: which of the ``(m, 3)`` others is nearest to each of ``(n, 3)`` points, but for near ties."""
    origin_mm = others_mm.mean(axis=0)
    others_mm = others_mm - origin_mm
    to_distance = np.vstack([-2 * others_mm.T, np.sum(others_mm**2, axis=1)], dtype=np.float32)
    points = np.hstack([points_mm - origin_mm, np.ones((len(points_mm), 1))], dtype=np.float32)
    chunks = np.array_split(points, 1 + len(points) * len(others_mm) // _PAIRS_AT_ONCE)
    return np.concatenate([(chunk @ to_distance).argmin(axis=1) for chunk in chunks])


def nearest_on_surface(mesh: Mesh, points_mm: Floats) -> SurfacePoints:
    """The point of the surface that is nearest to each of ``(n, 3)`` points."""
    corners = mesh.points_mm[mesh.faces]
    centres = corners.mean(axis=1)
    reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    gradients = hat_gradients(mesh)
    faces, weights = [], []
    for chunk in np.array_split(points_mm, 1 + len(points_mm) * len(centres) // _PAIRS_AT_ONCE):
        distances = np.sqrt(sum((chunk[:, [axis]] - centres[:, axis]) ** 2 for axis in range(3)))
        rows, candidates = np.nonzero(distances - reach <= distances.min(axis=1, keepdims=True))
        found, gaps = _nearest_in_triangles(corners[candidates] - chunk[rows, None], gradients[candidates])
        best = np.lexsort((gaps, rows))[np.searchsorted(rows, np.arange(len(chunk)))]
        faces.append(candidates[best])
        weights.append(found[best])
    return SurfacePoints(mesh.faces[np.concatenate(faces)], np.concatenate(weights))


def _nearest_in_triangles(corners: Floats, gradients: Floats) -> tuple[Floats, Floats]:
    """The corner weights and the distance of the point nearest to the origin in each of ``(n, 3, 3)`` triangles."""
    in_plane = 1 - np.sum(gradients * corners, axis=2)
    edges = np.roll(corners, -1, axis=1) - corners
    along = np.clip(-np.sum(corners * edges, axis=2) / np.sum(edges**2, axis=2), 0, 1)[..., None]
    on_edges = (1 - along) * np.eye(3) + along * np.roll(np.eye(3), 1, axis=1)
    options = np.concatenate([on_edges, in_plane[:, None]], axis=1)
    gaps = np.linalg.norm(options @ corners, axis=2)
    gaps[(in_plane < 0).any(axis=1), 3] = np.inf
    return options[np.arange(len(options)), gaps.argmin(axis=1)], gaps.min(axis=1)


def distances_to_surface_mm(mesh: Mesh, points_mm: Floats) -> Floats:
    """``(n,)``: how far each of ``(n, 3)`` points is from the surface, on either side."""
    nearest_mm = nearest_on_surface(mesh, points_mm).interpolate(mesh.points_mm)
    return np.asarray(np.linalg.norm(nearest_mm - points_mm, axis=1))

"""The boundary-element integrals of a surface, in closed form, for values that vary linearly over each triangle.

Gauss's theorem in a triangle's plane turns each into the triangle's solid angle and line integrals along its edges.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from torsomap_core.arrays import Flags, Floats
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.surface import area_vectors_mm2, hat_gradients

_PAIRS_AT_ONCE = 16_000  # of a face and an observer: the working arrays stay in the processor's cache
_TOUCHING_MM = 1e-9


@dataclass(frozen=True, eq=False)
class _View:
    """Every face as some observers see it. Edge ``k`` runs from corner ``k`` to the next."""

    rows: slice
    observers_mm: Floats  # (3, n_observers)
    starts_mm: Floats  # (n_faces, 3, n_observers): the distance to each edge's start
    ends_mm: Floats
    heights_mm: Floats  # (n_faces, 1, n_observers), positive behind the face
    solid_angles: Floats  # (n_faces, 1, n_observers)


class _Triangles:
    def __init__(self, mesh: Mesh) -> None:
        self._origin_mm = mesh.points_mm.mean(axis=0)
        self._points_mm = mesh.points_mm - self._origin_mm
        self._faces = mesh.faces
        self._corners = self._points_mm[mesh.faces]
        edges = np.roll(self._corners, -1, axis=1) - self._corners
        self._lengths = np.linalg.norm(edges, axis=2, keepdims=True)
        self._tangents = edges / self._lengths
        areas = area_vectors_mm2(mesh)[:, None]
        self._areas = np.linalg.norm(areas, axis=2, keepdims=True)
        self._normals = areas / self._areas
        self._edge_normals = np.cross(self._tangents, self._normals)
        self._gradients = hat_gradients(mesh)
        self._slopes = self._gradients @ self._edge_normals.transpose(0, 2, 1)  # of each hat across each edge

    def views(self, observers_mm: Floats) -> Iterator[_View]:
        step = max(4, _PAIRS_AT_ONCE // len(self._faces))
        for start in range(0, len(observers_mm), step):
            rows = slice(start, start + step)
            observers = (observers_mm[rows] - self._origin_mm).T
            distances = np.sqrt(np.sum((self._points_mm[:, :, None] - observers) ** 2, axis=1))
            starts, ends = distances[self._faces], distances[self._faces[:, [1, 2, 0]]]
            heights = self._offsets(self._normals, observers)
            # Van Oosterom and Strackee's formula, with the dot products from the law of cosines
            dots = (starts**2 + ends**2 - self._lengths**2) * ends[:, [1, 2, 0]]
            cosines = starts[:, 0] * starts[:, 1] * starts[:, 2] + (dots[:, 0] + dots[:, 1] + dots[:, 2]) / 2
            angles = 2 * np.arctan2(2 * self._areas * heights, cosines[:, None])
            angles[np.abs(heights) < _TOUCHING_MM] = 0
            yield _View(rows, observers, starts, ends, heights, angles)

    def layers(self, view: _View, *, with_single: bool) -> list[Floats]:
        """``(3 * n_faces, n_observers)``: each corner's double layer and, if asked for, its single layer."""
        spans = view.starts_mm + view.ends_mm
        logs = np.log((spans + self._lengths) / np.maximum(spans - self._lengths, _TOUCHING_MM**2))
        hats = 1 - self._offsets(self._gradients, view.observers_mm)
        layers = [hats * view.solid_angles - view.heights_mm * (self._slopes @ logs)]
        if with_single:
            across = self._offsets(self._edge_normals, view.observers_mm)
            along = self._offsets(self._tangents, view.observers_mm)
            uniform = np.sum(across * logs, axis=1, keepdims=True) - view.heights_mm * view.solid_angles
            lines = (along + self._lengths) * view.ends_mm - along * view.starts_mm
            lines += (across**2 + view.heights_mm**2) * logs
            layers.append(hats * uniform + self._slopes @ lines / 2)
        return [layer.reshape(self._faces.size, -1) for layer in layers]

    def _offsets(self, directions: Floats, observers_mm: Floats) -> Floats:
        """``direction . (corner - observer)`` for the ``(n_faces, k, 3)`` directions of the first ``k`` corners."""
        n_faces, k, _ = directions.shape
        at_corners = np.sum(directions * self._corners[:, :k], axis=2, keepdims=True)
        return np.asarray(at_corners - (directions.reshape(-1, 3) @ observers_mm).reshape(n_faces, k, -1))


def _integrate(mesh: Mesh, observers_mm: Floats, *, with_single: bool) -> Floats:
    from scipy import sparse  # slow to load, and the result is mostly in the disk cache

    triangles, corners = _Triangles(mesh), np.arange(mesh.faces.size)
    to_nodes = sparse.csr_array(
        (np.full(len(corners), 1 / (4 * np.pi)), (mesh.faces.ravel(), corners)), (len(mesh.points_mm), len(corners))
    )
    layers = np.empty((1 + with_single, len(observers_mm), len(mesh.points_mm)))
    for view in triangles.views(observers_mm):
        layers[:, view.rows] = [(to_nodes @ layer).T for layer in triangles.layers(view, with_single=with_single)]
    return layers


def double_layer(mesh: Mesh, observers_mm: Floats) -> Floats:
    """``(n_observers, n_points)``: each node's share of the solid angle, over 4 pi.

    A row sums to 1 inside the surface, to 0 outside, and to the share of the view that is inside for an observer on it.
    """
    return np.asarray(_integrate(mesh, observers_mm, with_single=False)[0])


def double_and_single_layer(mesh: Mesh, observers_mm: Floats) -> tuple[Floats, Floats]:
    """``double_layer``, and in the same shape each node's share of the integral of ``1 / (4 pi r)``, in mm."""
    double, single = _integrate(mesh, observers_mm, with_single=True)
    return double, single


def contains(mesh: Mesh, points_mm: Floats) -> Flags:
    """``(n,)``: which of ``(n, 3)`` points are inside the closed surface."""
    inside = np.zeros(len(points_mm), dtype=bool)
    for view in _Triangles(mesh).views(points_mm):
        inside[view.rows] = view.solid_angles.sum(axis=(0, 1)) > 3.99 * np.pi
    return inside

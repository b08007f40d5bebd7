"""The conductors in which dipoles are fitted: a torso, a sphere, or tissue without limit."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.geometry.conductor import UV_MM2_PER_UA_M, TorsoConductor
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.octahedron import octahedron_points
from torsomap_core.geometry.surface import nearest_on_surface

Fields: TypeAlias = Callable[[Floats], Floats]
"""From ``(n_sites, 3)`` mm to ``(n_sites, n_terms, n_points)``: the potentials of each unit source at each site."""


class Medium(Protocol):
    """A homogeneous conductor. ``boundary_mm`` is ``(n, 3)`` points all over the surface that holds the sources."""

    boundary_mm: Floats

    def snap(self, points_mm: Floats) -> Floats:
        """Where electrodes at ``(n, 3)`` points are taken to be."""

    def dipole_fields(self, points_mm: Floats) -> Fields:
        """Potentials at snapped points in uV, for 1 uA m along x, y and z, against any reference."""


class Unbounded:
    """No boundary bends the current; the torso only says where sources and electrodes may be."""

    def __init__(self, torso: Mesh) -> None:
        self._torso, self.boundary_mm = torso, torso.points_mm

    def snap(self, points_mm: Floats) -> Floats:
        return nearest_on_surface(self._torso, points_mm).interpolate(self.boundary_mm)

    def dipole_fields(self, points_mm: Floats) -> Fields:
        return lambda sites_mm: _free_fields(points_mm, sites_mm)


class Sphere:
    """An insulated sphere, with the electrodes moved along its radii on to it."""

    def __init__(self, centre_mm: Floats, radius_mm: float) -> None:
        self._centre_mm, self._radius_mm = centre_mm, radius_mm
        self.boundary_mm = centre_mm + radius_mm * octahedron_points(8)

    def snap(self, points_mm: Floats) -> Floats:
        offsets_mm = points_mm - self._centre_mm
        return np.asarray(self._centre_mm + self._radius_mm * offsets_mm / np.linalg.norm(offsets_mm, axis=1)[:, None])

    def dipole_fields(self, points_mm: Floats) -> Fields:
        normals = (points_mm - self._centre_mm).T / self._radius_mm

        def fields(sites_mm: Floats) -> Floats:
            offsets_mm = points_mm.T - sites_mm[:, :, None]
            distances_mm = np.linalg.norm(offsets_mm, axis=1, keepdims=True)
            depths_mm = np.sum(normals * offsets_mm, axis=1, keepdims=True)
            image = (normals + offsets_mm / distances_mm) / (self._radius_mm * (distances_mm + depths_mm))
            return np.asarray(UV_MM2_PER_UA_M * (2 * offsets_mm / distances_mm**3 + image))

        return fields


class Torso(Unbounded):
    """An insulated torso, solved once at its nodes so that electrodes may be put anywhere on it."""

    def __init__(self, torso: Mesh) -> None:
        super().__init__(torso)
        identity = np.eye(len(torso.points_mm))
        # What the boundary adds to twice the unbounded potential is smooth, so it can be read between the nodes.
        self._smooth_part = TorsoConductor(torso, torso.points_mm).fields(lambda _: identity) - 2 * identity

    def dipole_fields(self, points_mm: Floats) -> Fields:
        reading = nearest_on_surface(self._torso, points_mm).matrix(len(self.boundary_mm))
        # For a few points the two steps fold into one matrix; for very many, that matrix would be the larger cost.
        folded = reading @ self._smooth_part if len(points_mm) <= len(self.boundary_mm) else None

        def fields(sites_mm: Floats) -> Floats:
            at_nodes = _free_fields(self.boundary_mm, sites_mm).reshape(3 * len(sites_mm), -1)
            smooth = (reading @ (self._smooth_part @ at_nodes.T)).T if folded is None else at_nodes @ folded.T
            return np.asarray(smooth.reshape(len(sites_mm), 3, -1) + 2 * _free_fields(points_mm, sites_mm))

        return fields


def _free_fields(points_mm: Floats, sites_mm: Floats) -> Floats:
    offsets_mm = np.ascontiguousarray(points_mm.T) - sites_mm[:, :, None]
    squares = np.einsum("skp,skp->sp", offsets_mm, offsets_mm)
    offsets_mm *= (UV_MM2_PER_UA_M / (squares * np.sqrt(squares)))[:, None]
    return offsets_mm

"""Potentials between the electrodes: the map through them that has the least surface Laplacian."""

from functools import cache, lru_cache

import numpy as np

from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.ring_solver import RingSolver
from torsomap_core.geometry.surface import SurfacePoints, face_stiffness, hat_gradients, nearest_of, node_areas_mm2
from torsomap_core.geometry.template import fit_template, template_torso
from torsomap_core.layouts.advice import why_unplaced

MIN_MAP_ELECTRODES = 16
"""With fewer, what lies between the electrodes is a guess."""

_MESH_SPACING_MM = 14.0
_SCREENING_MM = 1000.0  # makes the Laplacian invertible; far longer than any torso
_RIDGE = 1e-7  # keeps electrodes that share a triangle from making the system singular


class _Skin:
    """The template's skin as a fine mesh, with its Laplacian (linear elements, lumped areas) factorised."""

    def __init__(self) -> None:
        self._mesh = mesh = template_torso(_MESH_SPACING_MM)
        self._gradients = hat_gradients(mesh)
        self._centres_mm = mesh.points_mm[mesh.faces].mean(axis=1)
        self._areas_mm2 = node_areas_mm2(mesh)
        self._laplacian = RingSolver(mesh.faces, face_stiffness(mesh), self._areas_mm2 / _SCREENING_MM**2)
        corners = mesh.faces.ravel()
        counts = np.bincount(corners)
        places = (counts.cumsum() - counts)[:, None] + np.arange(counts.max()) % counts[:, None]
        self._faces_at_node = np.argsort(corners, kind="stable")[places] // 3  # repeated where a node has fewer

    def locate(self, points_mm: Floats) -> SurfacePoints:
        """``(n, 3)`` points that lie on the skin, each in the face at its nearest node that holds it best."""
        near = self._faces_at_node[nearest_of(points_mm, self._mesh.points_mm)]
        offsets_mm = points_mm[:, None] - self._centres_mm[near]
        weights = 1 / 3 + np.einsum("nfck,nfk->cnf", self._gradients[near], offsets_mm, order="C")
        rows, best = np.arange(len(points_mm)), weights.min(axis=0).argmax(axis=1)
        return SurfacePoints(self._mesh.faces[near[rows, best]], weights[:, rows, best].T)

    def bumps(self, points_mm: Floats) -> Floats:
        """``(n_nodes, n)``: the Green's function of the squared Laplacian for each point, less its mean."""
        located, sources = self.locate(points_mm), np.zeros((len(self._areas_mm2), len(points_mm)))
        sources[located.nodes, np.arange(len(points_mm))[:, None]] = located.weights
        once = self._laplacian.solve(sources)
        twice = self._laplacian.solve(self._areas_mm2[:, None] * once)
        twice -= self._areas_mm2 @ twice / self._areas_mm2.sum()
        return np.asarray(twice / twice.max())


_skin = cache(_Skin)


class SkinInterpolator:
    """Interpolates a stream's maps on the template's skin. Get one from :func:`skin_interpolator`.

    ``mapped`` flags the leads that take part; ``sites_mm`` is ``(n_leads, 3)``, their places on the template (NaN for
    the others). ``functions`` is ``(n_nodes, n_functions)``, what maps are made of. Every ``good`` is ``(n_leads,)``.
    """

    def __init__(self, info: StreamInfo) -> None:
        if info.positions_mm is None or not info.is_placed.any():
            raise UnavailableError(why_unplaced(info, "Maps"))
        electrodes = info.is_placed & info.is_electrode
        # Electrodes and derived leads have different references, so they never share a map.
        self.mapped: Flags = electrodes if electrodes.any() else info.is_placed
        self.fit = fit_template(info.positions_mm)
        self.sites_mm: Floats = np.full((info.n_leads, 3), np.nan)
        self.sites_mm[self.mapped] = self.fit.to_template(info.positions_mm[self.mapped])
        bumps = _skin().bumps(self.sites_mm[self.mapped])
        self.functions: Floats = np.column_stack([bumps, np.ones(len(bumps))])
        self._at_electrodes = self.functions_at(self.sites_mm[self.mapped])
        self._coefficients = lru_cache(maxsize=4)(self._solve)

    def locate(self, template_mm: Floats) -> SurfacePoints:
        """``(n, 3)`` points of the template's skin, among the nodes of ``functions``."""
        return _skin().locate(template_mm)

    def functions_at(self, template_mm: Floats) -> Floats:
        """``(n, n_functions)``: the ``functions`` at ``(n, 3)`` points of the template's skin."""
        return self.locate(template_mm).interpolate(self.functions)

    def coefficients(self, good: Flags) -> Floats:
        """``(n_functions, n_leads)``: from a map's values to its functions. Columns of unused leads are zero."""
        return self._coefficients((good & self.mapped).tobytes())

    def weights(self, template_mm: Floats, good: Flags) -> Floats:
        """``(n, n_leads)``: from a map's values to those at ``(n, 3)`` points of the template's skin."""
        return self.functions_at(template_mm) @ self.coefficients(good)

    def fill(self, values: Floats, good: Flags) -> Floats:
        """``(n_leads, ...)`` values with each bad mapped lead interpolated from the good ones."""
        missing = self.mapped & ~good
        if not missing.any():
            return values
        filled = values.copy()
        filled[missing] = self._at_electrodes[missing[self.mapped]] @ self.coefficients(good)[:, good] @ values[good]
        return filled

    def gaps_mm(self, template_mm: Floats, good: Flags) -> Floats:
        """``(n,)``: how far each of ``(n, 3)`` points of the template's skin is from a good electrode."""
        sites_mm = self.sites_mm[good & self.mapped]
        if not len(sites_mm):
            return np.full(len(template_mm), np.inf)
        return np.asarray(np.linalg.norm(template_mm - sites_mm[nearest_of(template_mm, sites_mm)], axis=1))

    def _solve(self, used_bytes: bytes) -> Floats:
        used = np.frombuffer(used_bytes, dtype=bool)
        n_used = int(used.sum())
        if not n_used:
            raise UnavailableError("No electrode with a position is good, so there is no map.")
        functions = np.append(used[self.mapped], True)
        system = np.vstack([self._at_electrodes[used[self.mapped]][:, functions], np.append(np.ones(n_used), 0)])
        system[np.arange(n_used), np.arange(n_used)] += _RIDGE
        coefficients = np.zeros((len(functions), len(used)))
        coefficients[np.ix_(functions, used)] = np.linalg.inv(system)[:, :n_used]
        return coefficients


@lru_cache(maxsize=2)
def skin_interpolator(info: StreamInfo) -> SkinInterpolator:
    """The stream's interpolator, shared by all who ask. Raises ``UnavailableError`` without positions."""
    return SkinInterpolator(info)

"""One point source for each of many maps: a scan of a grid, then damped Gauss-Newton steps on all maps at once."""

from dataclasses import dataclass

import numpy as np

from processing.dipoles.media import Fields
from torsomap_core.arrays import Flags, Floats, Integers

_REACH_MM = 110.0  # from the heart's centre: the heart, and the error in placing it
_CLEARANCE_MM = 15.0
_GRID_MM = 22.0
_PROBE_MM = 0.01
_MAX_STEPS = 10
_SETTLED_MM = 0.5
_SETTLED_GAIN = 2e-3
_SITES_AT_ONCE = 48  # bounds the memory that a boundary's fields take


class Region:
    """Where sources may lie: near the heart, and clear of the boundary."""

    def __init__(self, centre_mm: Floats, boundary_mm: Floats) -> None:
        self.centre_mm = centre_mm
        offsets_mm = boundary_mm - centre_mm
        distances_mm = np.linalg.norm(offsets_mm, axis=1, keepdims=True)
        self._walls = (offsets_mm / distances_mm / np.maximum(distances_mm - _CLEARANCE_MM, distances_mm / 2)).T
        steps_mm = np.arange(-_REACH_MM, _REACH_MM + 1, _GRID_MM)
        grid_mm = centre_mm + np.stack(np.meshgrid(steps_mm, steps_mm, steps_mm), axis=-1).reshape(-1, 3)
        self.grid_mm: Floats = grid_mm[self.extent(grid_mm) < 1]

    def extent(self, sites_mm: Floats) -> Floats:
        """``(n,)``: 0 at the centre and 1 on the region's edge."""
        offsets_mm = sites_mm - self.centre_mm
        return np.asarray(
            np.maximum((offsets_mm @ self._walls).max(axis=1), np.linalg.norm(offsets_mm, axis=1) / _REACH_MM)
        )

    def confine(self, sites_mm: Floats) -> Floats:
        return np.asarray(self.centre_mm + (sites_mm - self.centre_mm) / np.maximum(self.extent(sites_mm), 1)[:, None])

    def on_edge(self, sites_mm: Floats) -> Flags:
        return self.extent(sites_mm) > 0.99


@dataclass(frozen=True, eq=False)
class Sources:
    """``sites_mm`` is ``(n_maps, 3)``, ``strengths`` ``(n_maps, n_terms)``, ``maps`` ``(n_maps, n_points)``."""

    sites_mm: Floats
    strengths: Floats
    maps: Floats


def quadrupole_fields(dipole_fields: Fields) -> Fields:
    """The five independent pairs of opposed dipoles, per mm apart: xx, xy, xz, yy and yz."""

    def fields(sites_mm: Floats) -> Floats:
        moved_mm = sites_mm + _PROBE_MM * np.eye(3, k=-1)[:, None]
        here, along_x, along_y = np.split(dipole_fields(moved_mm.reshape(-1, 3)), 3)
        return np.concatenate([along_x - here, (along_y - here)[:, 1:]], axis=1) / _PROBE_MM

    return fields


def quadrupole_tensors(strengths: Floats) -> Floats:
    """``(n, 5)`` strengths of ``quadrupole_fields`` as ``(n, 3, 3)`` symmetric tensors without trace."""
    tensors = np.zeros((len(strengths), 3, 3))
    tensors[:, [0, 0, 0, 1, 1], [0, 1, 2, 1, 2]] = strengths
    tensors = (tensors + tensors.transpose(0, 2, 1)) / 2
    return np.asarray(tensors - np.trace(tensors, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3)


class Scan:
    """The best grid point for a map, as a start for :func:`fit_sources`."""

    def __init__(self, fields: Fields, region: Region) -> None:
        self._grid_mm = region.grid_mm
        self._spans = np.linalg.qr(_centred(_evaluate(fields, region.grid_mm)).transpose(0, 2, 1))[0]

    def best_mm(self, maps: Floats) -> Floats:
        """``(n_maps, 3)`` for ``(n_maps, n_points)``."""
        return np.asarray(self._grid_mm[np.sum((maps @ self._spans) ** 2, axis=2).argmax(axis=0)])


def fit_sources(
    fields: Fields, maps: Floats, start_mm: Floats, region: Region, *, beside: Floats | None = None
) -> Sources:
    """The least-squares source of each of ``(n_maps, n_points)`` maps. A map's constant, its reference, is free.

    ``beside`` is ``(n_maps, k, n_points)``: the fields of sources that stay in place. Their strengths are fitted too,
    and come first in the result.
    """
    centred = _centred(maps)

    def solve(sites_mm: Floats, rows: Integers) -> tuple[Floats, Floats]:
        terms = _evaluate(fields, sites_mm)
        terms = terms if beside is None else np.concatenate([beside[rows], terms], axis=1)
        return _least_squares(_centred(terms), centred[rows])

    sites_mm = start_mm.copy()
    strengths, residuals = solve(sites_mm, np.arange(len(maps)))
    damping = np.full(len(maps), 1e-3)
    moving = np.flatnonzero(centred.any(axis=1))
    for _ in range(_MAX_STEPS):
        if not len(moving):
            break
        _, probed = solve((sites_mm[moving, None] + _PROBE_MM * np.eye(3)).reshape(-1, 3), moving.repeat(3))
        slopes = (probed.reshape(len(moving), 3, -1) - residuals[moving, None]) / _PROBE_MM
        tried_mm = region.confine(sites_mm[moving] - _damped_solution(slopes, residuals[moving], damping[moving]))
        tried_strengths, tried_residuals = solve(tried_mm, moving)
        before, after = np.sum(residuals[moving] ** 2, axis=1), np.sum(tried_residuals**2, axis=1)
        better = after < before
        unsettled = np.linalg.norm(tried_mm - sites_mm[moving], axis=1) > _SETTLED_MM
        unsettled &= np.abs(after - before) > _SETTLED_GAIN * before
        taken = moving[better]
        sites_mm[taken], strengths[taken] = tried_mm[better], tried_strengths[better]
        residuals[taken] = tried_residuals[better]
        damping[moving] = np.where(better, damping[moving] / 5, np.maximum(10 * damping[moving], 0.3))
        moving = moving[unsettled]
    return Sources(sites_mm, strengths, maps - residuals)


def _least_squares(terms: Floats, maps: Floats) -> tuple[Floats, Floats]:
    """The best strengths of each map's ``(n_terms, n_points)`` terms, and what they leave of it."""
    sizes = np.linalg.norm(terms, axis=2)
    strengths = _damped_solution(terms / sizes[:, :, None], maps, np.full(len(maps), 1e-9)) / sizes
    return strengths, maps - np.einsum("mt,mtp->mp", strengths, terms)


def _damped_solution(terms: Floats, targets: Floats, damping: Floats) -> Floats:
    normal = terms @ terms.transpose(0, 2, 1)
    ridge = damping * np.trace(normal, axis1=1, axis2=2) / terms.shape[1] + 1e-30
    return np.linalg.solve(normal + ridge[:, None, None] * np.eye(terms.shape[1]), terms @ targets[:, :, None])[:, :, 0]


def _evaluate(fields: Fields, sites_mm: Floats) -> Floats:
    starts = range(0, len(sites_mm), _SITES_AT_ONCE)
    return np.concatenate([fields(sites_mm[start : start + _SITES_AT_ONCE]) for start in starts])


def _centred(values: Floats) -> Floats:
    return np.asarray(values - values.mean(axis=-1, keepdims=True))

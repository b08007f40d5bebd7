"""Letting the electrodes slide on the surface, to absorb errors in their positions and in the conductor's shape."""

import numpy as np

from processing.dipoles.fitting import quadrupole_fields
from processing.dipoles.media import Fields, Medium
from processing.dipoles.multipoles import MultipoleFitter, principal_components
from torsomap_core.arrays import Flags, Floats

_MAX_SLIDE_MM = 30.0
_SPACING_MM = 3.75
_ROUNDS_WITH_QUADRUPOLES = (False, False, True, True, True)  # a quadrupole fitted first would hide misplacement
_RESTRAINT = 0.1  # the longest slide must gain this share of a typical electrode's misfit
_N_NEIGHBOURS = 7


class ElectrodeCorrection:
    """Each of ``(n, 3)`` snapped electrodes chooses among stations on the surface round it."""

    def __init__(self, medium: Medium, electrodes_mm: Floats) -> None:
        self._medium = medium
        steps_mm = np.arange(-_MAX_SLIDE_MM, _MAX_SLIDE_MM + 1, _SPACING_MM)
        disc_mm = np.stack(np.meshgrid(steps_mm, steps_mm), axis=-1).reshape(-1, 2)
        slides = np.sum(disc_mm**2, axis=1) / _MAX_SLIDE_MM**2
        order = np.argsort(slides, kind="stable")[: np.count_nonzero(slides <= 1)]  # station 0 is no slide
        self._slides = slides[order]
        stations_mm = electrodes_mm[:, None] + disc_mm[order] @ _tangents(medium, electrodes_mm)
        self._stations_mm = medium.snap(stations_mm.reshape(-1, 3)).reshape(stations_mm.shape)
        self._fields = medium.dipole_fields(self._stations_mm.reshape(-1, 3))

    def correct(self, segments_uv: list[Floats], used: Flags, fitter: MultipoleFitter) -> Floats:
        """``(n_used, 3)`` positions that suit the two main components of each ``(n_used, n_samples)`` segment.

        Sources and electrodes are fitted in turn.
        """
        maps = np.vstack([principal_components(segment_uv[None], 2)[0][0] for segment_uv in segments_uv])
        firsts, rows = np.arange(0, len(maps), 2), np.arange(maps.shape[1])
        stations_mm, chosen = self._stations_mm[used], np.zeros(len(rows), dtype=int)
        for with_quadrupoles in _ROUNDS_WITH_QUADRUPOLES:
            fields = self._medium.dipole_fields(stations_mm[rows, chosen])
            if with_quadrupoles:
                found = fitter.fit(fields, maps, firsts)
                made, fitted = _potentials(self._fields, found.dipoles.sites_mm, found.moments), found.maps
                pairs = found.pairs
                made[firsts] += _potentials(quadrupole_fields(self._fields), pairs.sites_mm, pairs.strengths[:, 3:])
            else:
                dipoles = fitter.fit_dipoles(fields, maps)
                made, fitted = _potentials(self._fields, dipoles.sites_mm, dipoles.strengths), dipoles.maps
            made = made.reshape(len(maps), len(used), -1)[:, used]
            made += (fitted - made[:, rows, chosen]).mean(axis=1)[:, None, None]
            misfits = np.sum((made - maps[:, :, None]) ** 2, axis=0)
            chosen = (misfits + _RESTRAINT * np.median(misfits[:, 0]) * self._slides).argmin(axis=1)
        return np.asarray(stations_mm[rows, chosen])


def _potentials(fields: Fields, sites_mm: Floats, strengths: Floats) -> Floats:
    return np.array(
        [strength @ fields(site_mm[None])[0] for site_mm, strength in zip(sites_mm, strengths, strict=True)]
    )


def _tangents(medium: Medium, electrodes_mm: Floats) -> Floats:
    """``(n, 2, 3)``: the plane of the boundary points nearest to each electrode."""
    distances_mm = np.linalg.norm(electrodes_mm[:, None] - medium.boundary_mm, axis=2)
    near_mm = medium.boundary_mm[np.argsort(distances_mm, axis=1)[:, :_N_NEIGHBOURS]]
    return np.asarray(np.linalg.svd(near_mm - near_mm.mean(axis=1, keepdims=True))[2][:, :2])

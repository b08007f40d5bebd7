"""Dipoles for a set of maps, with a quadrupole beside those that ask for one."""

from dataclasses import dataclass

import numpy as np

from processing.dipoles.fitting import Region, Scan, Sources, fit_sources, quadrupole_fields
from processing.dipoles.media import Fields
from torsomap_core.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Multipoles:
    """``dipoles`` has a row for every map. ``pairs`` has one for each of ``paired_rows``: the quadrupole's site, the
    strengths of the dipole (3) and the quadrupole (5) when fitted together, and the map that both make.
    """

    dipoles: Sources
    pairs: Sources
    paired_rows: Integers

    @property
    def moments(self) -> Floats:
        """``(n_maps, 3)``: each dipole's moment, beside its quadrupole if it has one."""
        moments = self.dipoles.strengths.copy()
        moments[self.paired_rows] = self.pairs.strengths[:, :3]
        return moments

    @property
    def maps(self) -> Floats:
        """``(n_maps, n_points)``: what all the sources of each map make."""
        maps = self.dipoles.maps.copy()
        maps[self.paired_rows] = self.pairs.maps
        return maps


class MultipoleFitter:
    """Starts from scans made for ``fields``, which serve for slightly moved electrodes too."""

    def __init__(self, fields: Fields, region: Region) -> None:
        self.fields, self._region = fields, region
        self._dipole_scan = Scan(fields, region)
        self._quadrupole_scan = Scan(quadrupole_fields(fields), region)

    def fit_dipoles(self, fields: Fields, maps: Floats) -> Sources:
        return fit_sources(fields, maps, self._dipole_scan.best_mm(maps), self._region)

    def fit(self, fields: Fields, maps: Floats, paired_rows: Integers) -> Multipoles:
        """A dipole keeps the site that it has alone: a quadrupole can mimic a move, so together they fix none."""
        dipoles = self.fit_dipoles(fields, maps)
        start_mm = self._quadrupole_scan.best_mm((maps - dipoles.maps)[paired_rows])
        beside = fields(dipoles.sites_mm[paired_rows])
        pairs = fit_sources(quadrupole_fields(fields), maps[paired_rows], start_mm, self._region, beside=beside)
        return Multipoles(dipoles, pairs, paired_rows)


def principal_components(windows_uv: Floats, n_components: int) -> tuple[Floats, Floats]:
    """``(n_windows, n_points, n_samples)`` as ``(n_windows, n_components, n_points)`` maps times time courses.

    The maps are against their average and carry the RMS amplitude; each course has an RMS of 1 and a positive mean.
    """
    centred_uv = windows_uv - windows_uv.mean(axis=1, keepdims=True)
    courses = np.linalg.svd(centred_uv, full_matrices=False)[2][:, :n_components]
    courses = courses * np.where(courses.sum(axis=2, keepdims=True) < 0, -1, 1)
    root = np.sqrt(windows_uv.shape[2])
    return courses @ centred_uv.transpose(0, 2, 1) / root, courses * root

"""What a small source in the heart looks like on the skin: from the electrodes' positions, or else from the QRS."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.evidence import FAINT_ENERGY, shrinkage
from processing.micropotentials.site_names import name_site
from processing.micropotentials.spatial_filter import SpatialFilter
from processing.micropotentials.windows import BandBeat
from torsomap_core.arrays import Flags, Floats
from torsomap_core.geometry.conductor import TorsoConductor
from torsomap_core.geometry.template import fit_template

FEWEST_ELECTRODES = 16
_GRID_MM = 15
_SEARCH_RADIUS_MM = 80  # a heart's radius, and the error in placing it from the electrodes alone
_SKIN_CLEARANCE_MM = 25
_N_EXAMPLES = 240
_CLEAR_OVER_NOISE = 3
_FEWEST_CLEAR_MS = 10
_LEAST_QRS_SHARE = 0.3
MODEL_RADIUS_MM = 10  # what the template's shape and the grid cost a strong source, nine times in ten
_SITE_DOF = 6  # a place and a moment
_RADIUS_OVER_RMS = 1.44  # nine in ten of a normal scatter in three dimensions lie within this many times its RMS


@dataclass(frozen=True, eq=False)
class Site:
    """A ball meant to hold the source nine times in ten. ``explained`` is the whitened energy of its best dipole."""

    centre_mm: Floats
    radius_mm: float
    name: str
    explained: float


class HeartSites:
    """Dipoles on a grid through the heart of a template torso fitted to the leads ``placed``."""

    def __init__(self, positions_mm: Floats, placed: Flags) -> None:
        self._fit = fit = fit_template(positions_mm[placed])
        conductor = TorsoConductor(fit.torso, positions_mm[placed])
        reach = _SEARCH_RADIUS_MM // _GRID_MM
        grid_mm = _GRID_MM * (np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach)
        sites_mm = fit.heart_centre_mm + grid_mm[np.linalg.norm(grid_mm, axis=1) <= _SEARCH_RADIUS_MM]
        depths_mm = np.linalg.norm(sites_mm[:, None] - fit.torso.points_mm, axis=2).min(axis=1)
        self.sites_mm = sites_mm[fit.contains(sites_mm) & (depths_mm > _SKIN_CLEARANCE_MM)]
        self._fields = np.zeros((3, len(placed), len(self.sites_mm)), dtype=np.float32)
        self._fields[:, placed] = conductor.dipole_fields(self.sites_mm).transpose(2, 0, 1)
        self._seen: tuple[SpatialFilter, Floats] | None = None
        rng = np.random.default_rng(0)
        chosen = rng.integers(len(self.sites_mm), size=_N_EXAMPLES)
        self._examples = np.einsum("kls,sk->ls", self._fields[..., chosen], rng.standard_normal((_N_EXAMPLES, 3)))

    def examples(self, used: Flags) -> Floats:
        """``(n_used, n)`` maps of dipoles at random sites and in random directions."""
        return np.asarray(self._examples[used] - self._examples[used].mean(axis=0))

    def name(self, site_mm: Floats, radius_mm: float) -> str:
        return name_site((site_mm - self._fit.heart_centre_mm) / self._fit.scale, radius_mm)

    def locate(self, map_uv: Floats, noise: float, spatial: SpatialFilter) -> Site:
        """Where a dipole explains a ``(n_used,)`` map, whose channels have this variance of ``noise``.

        What the best dipole leaves counts as noise too, so a source that is no dipole gets a wider region.
        """
        field = spatial.weights @ map_uv
        if self._seen is None or self._seen[0] is not spatial:
            self._seen = spatial, self._orthonormal_fields(spatial)
        explained = np.sum((field.astype(np.float32) @ self._seen[1]) ** 2, axis=0)
        misfit = (field @ field - explained.max()) / max(len(field) - _SITE_DOF, 1)
        chances = np.exp((explained - explained.max()) / (2 * max(noise, misfit, 1e-12)))
        chances /= chances.sum()
        centre_mm = chances @ self.sites_mm
        scatter_mm = np.sqrt(chances @ np.sum((self.sites_mm - centre_mm) ** 2, axis=1))
        radius_mm = float(np.hypot(MODEL_RADIUS_MM, _RADIUS_OVER_RMS * scatter_mm))
        return Site(centre_mm, radius_mm, self.name(centre_mm, radius_mm), float(explained.max()))

    def _orthonormal_fields(self, spatial: SpatialFilter) -> Floats:
        """``(3, n_channels, n_sites)``: for each site, a basis of its dipoles' fields as the filter sees them."""
        weights = np.zeros((len(spatial.weights), len(spatial.used)), dtype=np.float32)
        weights[:, spatial.used] = spatial.weights - spatial.weights.mean(axis=1, keepdims=True)
        fields = weights @ self._fields
        for axis, field in enumerate(fields):
            for earlier in fields[:axis]:
                field -= earlier * np.sum(earlier * field, axis=0)
            field /= np.maximum(np.linalg.norm(field, axis=0), np.finfo(np.float32).tiny)
        return np.asarray(fields)


def qrs_examples(beat: BandBeat) -> Floats:
    """``(n_used, n)`` maps from within the QRS: in this band they too come from small parts of the heart."""
    return beat.band_uv[:, beat.qrs.start : beat.qrs.stop + 1].astype(np.float64)


def misses_the_qrs(spatial: SpatialFilter, beat: BandBeat) -> bool:
    """Whether the filter is deaf to the heart's own fields, as it is when the positions are not these leads'."""
    maps_uv = qrs_examples(beat)
    energies = np.sum((spatial.whitener @ maps_uv) ** 2, axis=0)
    clear = energies > _CLEAR_OVER_NOISE * np.sum((spatial.whitener @ beat.quiet_uv[:, ::8]) ** 2, axis=0).mean()
    if clear.sum() < beat.columns(_FEWEST_CLEAR_MS):
        return False
    heard = shrinkage(spatial.prior, FAINT_ENERGY) @ (spatial.weights @ maps_uv[:, clear]) ** 2
    return bool(np.median(heard / energies[clear]) < _LEAST_QRS_SHARE)

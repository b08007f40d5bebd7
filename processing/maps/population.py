"""A stream's maps against a population: non-dipolar content, the two angles, and departure maps."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.maps.basis import COVER_MM, Basis
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.stream import Channel, StreamInfo
from torsomap_core.geometry.torso_shape import turn_about_axis
from torsomap_core.layouts.interpolation import MIN_MAP_ELECTRODES, SkinInterpolator, skin_interpolator

_SHIFT_STEP_DEG = 2.5
_SAME_SITE_MM = 0.1


@dataclass(frozen=True)
class Dipolarity:
    """The share of a map's energy outside the first three eigenmaps, and its direction within them.

    ``azimuth_deg`` runs from the first eigenmap towards the second, ``elevation_deg`` towards the third.
    """

    non_dipolar_content: float
    shifted_non_dipolar_content: float
    azimuth_deg: float
    elevation_deg: float


class Population:
    """A basis carried over to a stream's electrodes. Maps and ``good`` are ``(n_leads,)``.

    Only good electrodes within the basis's reach count, against their own average. Raises ``UnavailableError``.
    """

    def __init__(self, info: StreamInfo, basis: Basis, *, shift_deg: float = 30.0) -> None:
        own = skin_interpolator(info)
        all_sites = np.ones(len(basis.sites_mm), dtype=bool)
        channels = tuple(Channel(str(site)) for site in range(len(all_sites)))
        source = SkinInterpolator(StreamInfo(basis.description, info.rate_hz, channels, basis.sites_mm))
        gaps_mm = source.gaps_mm(own.sites_mm[own.mapped], all_sites)
        if own.fit.doubt and gaps_mm.max() > _SAME_SITE_MM:  # a basis made on this very layout needs no anatomy
            raise UnavailableError(f"The layout's anatomy is in doubt: {own.fit.doubt}.")
        self._covered = own.mapped.copy()
        self._covered[own.mapped] = gaps_mm <= COVER_MM
        self._require_enough(self._covered)
        sites_mm = own.sites_mm[self._covered]

        weights = source.weights(sites_mm, all_sites)
        self._norms = {
            name: (weights @ norm.mean_uv_ms, weights @ norm.spread_uv_ms) for name, norm in basis.norms.items()
        }
        # Turning the eigenmaps in place of the map leaves the measured values as they are.
        n_steps = int(np.ceil(shift_deg / _SHIFT_STEP_DEG))
        angles_deg = np.linspace(-1, 1, 2 * n_steps + 1) * shift_deg
        turned_mm = turn_about_axis(np.tile(sites_mm, (len(angles_deg), 1)), angles_deg.repeat(len(sites_mm)))
        first_three = source.locate(turned_mm).interpolate(
            source.functions @ (source.coefficients(all_sites) @ basis.eigenmaps[:, :3])
        )
        self._eigenmaps = first_three.reshape(-1, len(sites_mm), 3)
        self._unshifted = n_steps
        self._factors = lru_cache(maxsize=4)(self._factorise)

    def dipolarity(self, values: Floats, good: Flags) -> Dipolarity | None:
        """None for a flat map."""
        self._require_enough(good & self._covered)
        pattern = _centred(values[good & self._covered])
        if not pattern.any():
            return None
        spans, triangle = self._factors(good[self._covered].tobytes())
        coordinates = pattern @ spans / np.linalg.norm(pattern)
        contents = np.clip(1 - np.sum(coordinates**2, axis=1), 0, 1)
        first, second, third = np.linalg.lstsq(triangle, coordinates[self._unshifted])[0]
        azimuth_deg, elevation_deg = np.degrees(np.arctan2([second, third], [first, np.hypot(first, second)])).tolist()
        return Dipolarity(float(contents[self._unshifted]), float(contents.min()), azimuth_deg, elevation_deg)

    def departure(self, interval: str, integral_uv_ms: Floats, good: Flags) -> Floats | None:
        """Each lead's distance from the population's mean in its standard deviations, NaN for a lead not counted.

        None if the basis has no spread for this interval.
        """
        if interval not in self._norms:
            return None
        used = good & self._covered
        self._require_enough(used)
        mean_uv_ms, spread_uv_ms = (_centred(array[good[self._covered]]) for array in self._norms[interval])
        deviation_uv_ms = np.linalg.norm(spread_uv_ms, axis=1)
        if deviation_uv_ms.min() <= 1e-5 * np.abs(mean_uv_ms).max():  # the pooled beats were copies of one
            return None
        departure = np.full(len(used), np.nan)
        departure[used] = (_centred(integral_uv_ms[used]) - mean_uv_ms) / deviation_uv_ms
        return departure

    def _factorise(self, used: bytes) -> tuple[Floats, Floats]:
        """Orthonormal ``(n_shifts, n_used, 3)`` spans of the eigenmaps, and the unshifted one's triangular factor."""
        eigenmaps = self._eigenmaps[:, np.frombuffer(used, dtype=bool)]
        spans, triangles = np.linalg.qr(eigenmaps - eigenmaps.mean(axis=1, keepdims=True))
        return spans, triangles[self._unshifted]

    @staticmethod
    def _require_enough(used: Flags) -> None:
        if used.sum() < MIN_MAP_ELECTRODES:
            raise UnavailableError(
                f"Eigenmaps need {MIN_MAP_ELECTRODES} good electrodes within the basis's reach; there are {used.sum()}."
            )


def _centred(values: Floats) -> Floats:
    return np.asarray(values - values.mean(axis=0))

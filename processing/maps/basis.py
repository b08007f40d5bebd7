"""A population's eigenmaps and the spread of its integral maps: building, saving and loading them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from processing.maps.archive import checked, open_archive, write_archive
from processing.maps.measures import integral_maps
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.beats import Average, Cycle
from torsomap_core.frames.maps import INTERVALS
from torsomap_core.frames.stream import MAX_LEADS, StreamInfo
from torsomap_core.layouts.interpolation import MIN_MAP_ELECTRODES, skin_interpolator

SIMULATED_BASIS = Path(__file__).with_name("simulated_basis.npz")
MIN_NORM_BEATS = 5
COVER_MM = 110.0
"""How far from an electrode a map may be carried over to another layout."""

_KIND = "basis"
_N_KEPT = 20


@dataclass(frozen=True, eq=False)
class Norm:
    """A population's integral maps: their ``(n_sites,)`` mean, and ``(n_sites, k)`` whose Gram is their covariance."""

    mean_uv_ms: Floats
    spread_uv_ms: Floats


@dataclass(frozen=True, eq=False)
class Basis:
    """Eigenmaps at ``(n_sites, 3)`` points of the template's skin, so that they serve any layout which they cover.

    ``eigenmaps`` is ``(n_sites, n_kept)``, orthonormal and against the average; ``shares`` is the part of the pooled
    energy in each. ``norms`` has the intervals that enough of the pooled beats had.
    """

    description: str
    simulated: bool
    sites_mm: Floats
    eigenmaps: Floats
    shares: Floats
    norms: dict[str, Norm]

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read what ``save`` wrote."""
        with open_archive(Path(path), _KIND, "torsomap basis") as arrays:
            sites_mm = checked(arrays["sites_mm"], -1, 3)
            eigenmaps = checked(arrays["eigenmaps"], len(sites_mm), -1)
            if eigenmaps.shape[1] < 3 or not MIN_MAP_ELECTRODES <= len(sites_mm) <= MAX_LEADS:
                raise ValueError("it has too few eigenmaps, or an impossible number of sites")
            norms = {
                name: Norm(
                    checked(arrays[f"mean_{name}_uv_ms"], len(sites_mm)),
                    checked(arrays[f"spread_{name}_uv_ms"], len(sites_mm), -1),
                )
                for name in INTERVALS
                if f"mean_{name}_uv_ms" in arrays
            }
            shares = checked(arrays["shares"], eigenmaps.shape[1])
            return cls(str(arrays["description"]), bool(arrays["simulated"]), sites_mm, eigenmaps, shares, norms)

    def save(self, path: str | Path) -> None:
        arrays = {"sites_mm": self.sites_mm, "eigenmaps": self.eigenmaps, "shares": self.shares}
        for name, norm in self.norms.items():
            arrays |= {f"mean_{name}_uv_ms": norm.mean_uv_ms, f"spread_{name}_uv_ms": norm.spread_uv_ms}
        small = {name: array.astype(np.float32) for name, array in arrays.items()}
        write_archive(Path(path), _KIND, {"description": self.description, "simulated": self.simulated, **small})


class BasisBuilder:
    """Pools beats, each with equal weight, at the electrodes of the first. Later ones may have other layouts."""

    def __init__(self) -> None:
        self.n_beats = 0
        self._n_simulated = 0
        self._sites_mm: Floats = np.empty((0, 3))
        self._covariance: Floats = np.empty((0, 0))
        self._integrals: dict[str, list[Floats]] = {name: [] for name in INTERVALS}

    def add(self, info: StreamInfo, cycle: Cycle | Average) -> None:
        """Pool the maps from the start of the QRS to the end of T."""
        interpolator = skin_interpolator(info)
        if (n_good := int((cycle.good & interpolator.mapped).sum())) < MIN_MAP_ELECTRODES:
            raise UnavailableError(f"{info.source} has {n_good} good electrodes; a basis needs {MIN_MAP_ELECTRODES}.")
        sites_mm = self._sites_mm if self.n_beats else interpolator.sites_mm[interpolator.mapped]
        if (gap_mm := interpolator.gaps_mm(sites_mm, interpolator.mapped).max()) > COVER_MM:
            raise InputError(
                f"{info.source} has no electrode within {gap_mm:.0f} mm of one in the first recording. "
                "Name the recording with the narrowest layout first."
            )
        potentials_uv = interpolator.weights(sites_mm, cycle.good) @ cycle.potentials_uv
        potentials_uv -= potentials_uv.mean(axis=0)
        maps_uv = potentials_uv[:, cycle.waves.qrs_onset : cycle.waves.t_offset or cycle.waves.qrs_offset]
        if not maps_uv.any():
            raise InputError(f"The beat of {info.source} is flat. Leave it out.")
        covariance = maps_uv @ maps_uv.T / np.sum(maps_uv**2)
        self._sites_mm, self._covariance = sites_mm, self._covariance + covariance if self.n_beats else covariance
        for name, integral in integral_maps(potentials_uv, cycle.waves, info.rate_hz).items():
            self._integrals[name].append(integral)
        self.n_beats += 1
        self._n_simulated += info.simulated

    def build(self, name: str) -> Basis:
        if not self.n_beats:
            raise InputError("A basis needs at least one beat; name one or more recordings.")
        energies, eigenmaps = np.linalg.eigh(self._covariance)
        kept = slice(-1, -1 - min(_N_KEPT, len(energies) - 1), -1)
        eigenmaps = eigenmaps[:, kept]
        eigenmaps = eigenmaps * np.sign(eigenmaps.max(axis=0) + eigenmaps.min(axis=0))
        norms = {name: _norm(np.array(maps).T) for name, maps in self._integrals.items() if len(maps) >= MIN_NORM_BEATS}
        simulated = self._n_simulated > 0
        if self._n_simulated == self.n_beats:
            members = f"{self.n_beats} simulated subjects"
        else:
            members = f"{self.n_beats} recordings" + (f", {self._n_simulated} of them simulated" if simulated else "")
        shares = energies[kept] / energies.sum()
        return Basis(f"{name} ({members})", simulated, self._sites_mm, eigenmaps, shares, norms)


def _norm(maps_uv_ms: Floats) -> Norm:
    mean_uv_ms = maps_uv_ms.mean(axis=1)
    patterns, sizes, _ = np.linalg.svd(maps_uv_ms - mean_uv_ms[:, None], full_matrices=False)
    return Norm(mean_uv_ms, (patterns * sizes)[:, :_N_KEPT] / np.sqrt(maps_uv_ms.shape[1] - 1))

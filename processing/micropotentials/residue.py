"""The non-dipolar residue of one systole (Drška, Valová, Polánková and Málková)."""

import numpy as np

from processing.maps.derived import DerivedLeads
from processing.micropotentials.band import coarsen, filter_inwards, working_step
from processing.subspace.beats import systole
from processing.subspace.gram import leading_eigenvectors
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Beat
from torsomap_core.frames.micropotentials import Residue
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.settings.micropotentials import MicropotentialSettings, ResidueMethod

DIPOLAR_COMPONENTS = 3
LAST_COMPONENT = 20


def component_residue(rows_uv: Floats, first_component: int, rate_hz: float) -> tuple[Floats, Floats]:
    """The non-dipolar residue of Drška et al., as unit maps and courses in uV whose product it is.

    The paper's other definition, 20 components less the first 3, is the same sum as this one from component 4.

    Parameters
    ----------
    rows_uv
        ``(n_leads, n_samples)``, one beat's good leads.
    first_component
        The first that is kept, counted from 1. The last is the 20th.
    rate_hz
        The sampling rate.
    """
    rows_uv = rows_uv.astype(np.float64)
    coarse = coarsen(rows_uv, working_step(rate_hz))
    if len(coarse) <= coarse.shape[1]:
        _, maps = leading_eigenvectors(coarse @ coarse.T, LAST_COMPONENT)
    else:
        maps, _ = np.linalg.qr(coarse @ leading_eigenvectors(coarse.T @ coarse, LAST_COMPONENT)[1])
    maps = maps[:, first_component - 1 :]
    return maps, maps.T @ rows_uv


def vcg_residue(rows_uv: Floats, xyz_uv: Floats) -> Floats:
    """What a least-squares fit of every lead on X, Y and Z leaves.

    Parameters
    ----------
    rows_uv
        ``(n_leads, n_samples)``.
    xyz_uv
        ``(3, n_samples)``.
    """
    xyz_uv = xyz_uv.astype(np.float64)
    return np.asarray(rows_uv - (rows_uv @ np.linalg.pinv(xyz_uv)) @ xyz_uv)


class ResidueFinder:
    def __init__(self, info: StreamInfo, settings: MicropotentialSettings) -> None:
        self._info, self._method = info, settings.residue_method
        chosen = self._method is ResidueMethod.COMPONENTS
        self._first_component = settings.residue_first_component if chosen else DIPOLAR_COMPONENTS + 1
        if self._method is ResidueMethod.VCG:
            self._derived = DerivedLeads(info)
            self._derived.xyz(np.zeros((info.n_leads, 1)), np.ones(info.n_leads, dtype=bool))  # raises with the cause
        if not self._enough(np.ones(info.n_leads, dtype=bool)):
            raise UnavailableError(
                f"needs {self._first_component} independent leads or more; this stream has {info.n_leads} in all"
            )

    def _enough(self, good: Flags) -> bool:
        spent_on_reference = np.count_nonzero(good & self._info.is_electrode) > 1
        return bool(np.count_nonzero(good) - spent_on_reference >= self._first_component)

    def find(self, beat: Beat) -> Residue | None:
        """None if too few leads are good, or if the beat is cut off within its QRS."""
        span, rate_hz = systole(beat, self._info), self._info.rate_hz
        first_sample = beat.first_sample + span.start
        mid_qrs = round((beat.qrs_onset_sample + beat.qrs_offset_sample) / 2) - first_sample
        if not self._enough(beat.good) or not 0 < mid_qrs < span.stop - span.start - 1:
            return None
        rows_uv = beat.potentials_uv[beat.good, span]
        if self._method is ResidueMethod.VCG:
            try:
                xyz_uv = self._derived.xyz(beat.potentials_uv[:, span], beat.good)
            except UnavailableError:
                return None
            courses_uv = vcg_residue(rows_uv, xyz_uv)
            energies = np.vecdot(courses_uv, courses_uv)
        else:
            # The maps are orthonormal, so sums of squares over the courses are those over the leads.
            maps, courses_uv = component_residue(rows_uv, self._first_component, rate_hz)
            energies = np.maximum(np.vecdot(maps @ (courses_uv @ courses_uv.T), maps), 0)
        powers_uv2 = energies / rows_uv.shape[1]

        def surface_average(rows: Floats) -> Floats:
            return np.asarray(np.sqrt(np.square(rows).sum(axis=0) / len(rows_uv)), dtype=np.float32)

        map_uv = np.full(len(beat.good), np.nan, dtype=np.float32)
        map_uv[beat.good] = np.sqrt(powers_uv2)
        return Residue(
            first_sample,
            float(np.sqrt(powers_uv2.mean())),
            surface_average(courses_uv),
            surface_average(filter_inwards(courses_uv, rate_hz, mid_qrs)),
            map_uv,
        )

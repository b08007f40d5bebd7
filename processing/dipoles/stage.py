"""Three moving dipoles and a quadrupole through a beat's QRS."""

import numpy as np

from processing.dipoles.correction import ElectrodeCorrection
from processing.dipoles.fitting import Region, quadrupole_tensors
from processing.dipoles.media import Medium, Sphere, Torso, Unbounded
from processing.dipoles.multipoles import MultipoleFitter, Multipoles, principal_components
from processing.dipoles.windows import COMPONENTS, TERMS, Windows, relative_deviation
from processing.heart.surfaces import load_surfaces
from processing.maps.measures import qrs_columns
from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import UnavailableError
from torsomap_core.frames.beats import Average, Beat, Cycle
from torsomap_core.frames.maps import DipoleTracks
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.template import TorsoFit, fit_template
from torsomap_core.layouts.advice import why_unplaced
from torsomap_core.settings.dipoles import DipoleMedium, DipoleSettings
from torsomap_core.settings.heart import HeartSettings

MIN_ELECTRODES = 24  # twice the unknowns of a dipole with its quadrupole
_N_DIPOLES = 3
_ROUNDING = 1e-6  # a component this much weaker than the strongest has no source
_SPHERE_RADIUS_MM = 150.0
_SPHERE_CENTRE_MM = np.array([-30.0, -30.0, -17.0])  # in the template: behind and right of the axis, level with V3
_T_WAVE_MS = (60, 400)  # after the QRS


class DipoleAnalysis:
    """Raises ``UnavailableError`` with too few electrodes on the skin, and ``InputError`` for an unfit torso mesh."""

    def __init__(self, info: StreamInfo, settings: DipoleSettings) -> None:
        self._info, self._settings = info, settings
        if info.positions_mm is None:
            raise UnavailableError(why_unplaced(info, "Moving dipoles"))
        rows = np.flatnonzero(info.is_placed & info.is_electrode)
        _require_enough(len(rows))
        fit = fit_template(info.positions_mm)
        given = HeartSettings(torso=settings.torso, mesh_unit=settings.mesh_unit, mesh_axes=settings.mesh_axes)
        surfaces = load_surfaces(info.positions_mm[rows], given)
        self._rows = rows[surfaces.on_skin]
        _require_enough(len(self._rows))
        self._medium, self._description = _choose_medium(settings, fit, surfaces.geometry.torso)
        self._region = Region(fit.heart_centre_mm, self._medium.boundary_mm)
        self._electrodes_mm = self._medium.snap(info.positions_mm[self._rows])
        self._correction = (
            ElectrodeCorrection(self._medium, self._electrodes_mm) if settings.correct_electrodes else None
        )
        self._latest: tuple[Flags, MultipoleFitter] | None = None

    def analyse(self, beat: Beat | Cycle | Average) -> DipoleTracks:
        """Raises ``UnavailableError`` for a beat it cannot fit."""
        used = beat.good[self._rows]
        _require_enough(int(used.sum()))
        potentials_uv = beat.potentials_uv[self._rows[used]].astype(np.float64)
        onset, offset = qrs_columns(beat)
        qrs_uv = potentials_uv[:, onset:offset]
        if qrs_uv.shape[1] < 2 * _N_DIPOLES or not np.ptp(qrs_uv, axis=0).any():
            raise UnavailableError(f"The QRS of beat {beat.index} is flat, or too short for moving dipoles.")

        fitter = self._fitter(used)
        fields, shifts_mm = fitter.fields, None
        if self._correction is not None:
            first, last = (offset + self._info.samples_in(ms) for ms in _T_WAVE_MS)
            segments_uv = [*np.array_split(qrs_uv, 2, axis=1), potentials_uv[:, first:last]]
            moved_mm = self._correction.correct([each for each in segments_uv if each.shape[1] > 1], used, fitter)
            fields, shifts_mm = self._medium.dipole_fields(moved_mm), np.full((self._info.n_leads, 3), np.nan)
            shifts_mm[self._rows[used]] = moved_mm - self._electrodes_mm[used]

        length = max(_N_DIPOLES, self._info.samples_in(self._settings.window_ms))
        windows = Windows(qrs_uv.shape[1], length, max(1, self._info.samples_in(self._settings.step_ms)))
        recorded_uv = windows.cut(qrs_uv)
        maps, courses = principal_components(recorded_uv, _N_DIPOLES)
        stacked = maps.reshape(-1, len(qrs_uv))
        found = fitter.fit(fields, stacked, np.arange(0, len(stacked), _N_DIPOLES))

        sizes = np.linalg.norm(stacked, axis=1, keepdims=True)
        sites_mm = np.where(sizes > _ROUNDING * sizes.max(), found.dipoles.sites_mm, np.nan)
        rebuilt_uv = _rebuild(recorded_uv, maps, courses, found)
        joined_uv = {name: windows.join(each) for name, each in rebuilt_uv.items()}
        sizes_uv = np.abs(recorded_uv).sum(axis=(1, 2))
        return DipoleTracks(
            index=beat.index,
            first_sample=beat.first_sample + onset,
            times_ms=windows.centres * 1000 / self._info.rate_hz,
            positions_mm=sites_mm.reshape(-1, _N_DIPOLES, 3),
            moments=found.moments.reshape(-1, _N_DIPOLES, 3),
            deviation=np.abs(rebuilt_uv[TERMS[-1]] - recorded_uv).sum(axis=(1, 2)) / np.maximum(sizes_uv, 1e-12),
            medium=self._description,
            quadrupole_positions_mm=np.where(np.isnan(sites_mm[::_N_DIPOLES]), np.nan, found.pairs.sites_mm),
            quadrupoles=quadrupole_tensors(found.pairs.strengths[:, 3:]),
            confined=self._region.on_edge(found.dipoles.sites_mm).reshape(-1, _N_DIPOLES),
            qrs_deviation={name: relative_deviation(qrs_uv, each) for name, each in joined_uv.items()},
            qrs_rms_error_uv={name: float(np.sqrt(np.mean((each - qrs_uv) ** 2))) for name, each in joined_uv.items()},
            electrode_shifts_mm=shifts_mm,
        )

    def _fitter(self, used: Flags) -> MultipoleFitter:
        if self._latest is None or not np.array_equal(self._latest[0], used):
            fields = self._medium.dipole_fields(self._electrodes_mm[used])
            self._latest = used, MultipoleFitter(fields, self._region)
        return self._latest[1]


def _choose_medium(settings: DipoleSettings, fit: TorsoFit, torso: Mesh) -> tuple[Medium, str]:
    medium: Medium
    match settings.medium:
        case DipoleMedium.TORSO:
            medium, name = Torso(torso), f"bounded by {settings.torso or 'a generic torso'}"
        case DipoleMedium.SPHERE:
            radius_mm = _SPHERE_RADIUS_MM * float(np.sqrt(fit.scale[:2].prod()))
            medium = Sphere(fit.origin_mm + fit.scale * _SPHERE_CENTRE_MM, radius_mm)
            name = f"bounded by a sphere of {radius_mm:.0f} mm radius"
        case DipoleMedium.UNBOUNDED:
            medium, name = Unbounded(torso), "unbounded"
    if settings.correct_electrodes:
        name += ", electrodes corrected"
    return medium, f"{name}; doubtful, because {fit.doubt}" if fit.doubt else name


def _rebuild(recorded_uv: Floats, maps: Floats, courses: Floats, found: Multipoles) -> dict[str, Floats]:
    """The windows from more and more components, and from more and more sources, on the recording's own reference."""
    dipoles = found.dipoles.maps.reshape(maps.shape)
    term_maps = np.stack([dipoles[:, 0], found.pairs.maps - dipoles[:, 0], dipoles[:, 1], dipoles[:, 2]], axis=1)
    sums = [
        *np.einsum("wkp,wkt->kwpt", maps, courses).cumsum(axis=0),
        *np.einsum("wkp,wkt->kwpt", term_maps, courses[:, [0, 0, 1, 2]]).cumsum(axis=0),
    ]
    reference_uv = recorded_uv.mean(axis=1, keepdims=True)
    return {name: each + reference_uv for name, each in zip((*COMPONENTS, *TERMS), sums, strict=True)}


def _require_enough(n_electrodes: int) -> None:
    if n_electrodes < MIN_ELECTRODES:
        raise UnavailableError(
            f"Moving dipoles need {MIN_ELECTRODES} good electrodes placed on the torso; there are {n_electrodes}."
        )

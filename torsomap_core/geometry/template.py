"""A generic torso with its heart and landmarks, and its fit to a set of electrodes."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from torsomap_core.arrays import Flags, Floats
from torsomap_core.cache import cached_matrix
from torsomap_core.errors import UnavailableError
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.torso_shape import cast_to_skin, height_above_skin_mm, skin_at, skin_mesh

HEART_CENTRE_MM: Floats = np.array([35.0, 30.0, -10.0])
"""4 cm above the lower end of the sternum, 3 cm to its left and 7 cm behind the bone."""
HEART_CENTRE_MM.flags.writeable = False
HEART_RADIUS_MM = 60.0

# Bearing from the axis (degrees towards the left) and height (mm). The limb electrodes are at Mason and Likar's sites.
_LANDMARKS = {
    "V1": (-12, 0),
    "V2": (12, 0),
    "V3": (27, -17),
    "V4": (42, -35),
    "V5": (66, -35),
    "V6": (90, -35),
    "RA": (-72, 120),
    "LA": (72, 120),
    "LL": (60, -240),
    "frank_A": (90, -25),
    "frank_C": (45, -25),
    "frank_E": (0, -25),
    "frank_I": (-90, -25),
    "frank_M": (180, -25),
    "frank_H": (172, 190),
    "frank_F": (50, -310),
    "sternal_notch": (0, 125),
    "xiphoid": (0, -50),
    "umbilicus": (0, -220),
}

# What is expected of a mapping layout before its shape is seen, each with its standard deviation.
_MEDIAN_ELECTRODE_MM = np.array([50.0, 10.0, -25.0])  # in the template: layouts are centred on the heart's level
_MEDIAN_ELECTRODE_SD_MM = np.array([100.0, 50.0, 25.0])
_LOG_SIZE_SD = 0.25
_LOG_PROPORTION_SD = 0.08
_SKIN_SD_MM = 10.0
_INDEPENDENT_ELECTRODES = 20  # neighbours share their misfit, so more electrodes than this add no evidence

_WARP_LENGTH_MM = 80.0
_WARP_RIDGE = 0.02
_WARP_LIMIT = 0.3  # an electrode further off the skin, as a share of its radius, is on a limb
_HEART_CLEARANCE = 0.85  # the heart reaches at most this share of the way to the skin
_DOUBTFUL_MISFIT_MM = 20.0


@cache
def template_torso(spacing_mm: float = 32.0) -> Mesh:
    """The closed template torso, with points about ``spacing_mm`` apart. Its arrays are shared and read-only."""
    mesh = skin_mesh(spacing_mm)
    mesh.points_mm.flags.writeable = mesh.faces.flags.writeable = False
    return mesh


def template_landmarks_mm() -> dict[str, Floats]:
    """V1 to V6, RA, LA, LL, ``frank_`` A, C, E, I, M, H and F, ``sternal_notch``, ``xiphoid`` and ``umbilicus``."""
    azimuth_deg, height_mm = np.array(list(_LANDMARKS.values()), dtype=float).T
    return dict(zip(_LANDMARKS, skin_at(azimuth_deg, height_mm), strict=True))


@dataclass(frozen=True, eq=False)
class TorsoFit:
    """The template, stretched by ``scale`` along each axis, moved to ``origin_mm`` and bent through the electrodes.

    Every position is in the layout's frame unless it is said to be the template's. ``misfit_mm`` is the electrodes'
    typical distance from the skin before bending.
    """

    origin_mm: Floats
    scale: Floats
    misfit_mm: float
    electrodes_mm: Floats

    def to_template(self, positions_mm: Floats) -> Floats:
        """``(n, 3)`` positions on or near this torso, to the matching points of the template's skin."""
        return cast_to_skin(np.zeros(3), (positions_mm - self.origin_mm) / self.scale)

    def from_template(self, skin_mm: Floats) -> Floats:
        """``(n, 3)`` points of the template's skin, to this torso's."""
        anchors_mm, weights = self._warp
        swelling = np.clip(_closeness(skin_mm, anchors_mm) @ weights, -_WARP_LIMIT, _WARP_LIMIT)
        return np.asarray(self.origin_mm + self.scale * skin_mm * (1 + swelling[:, None]))

    def contains(self, points_mm: Floats) -> Flags:
        """``(n,)``: which of ``(n, 3)`` points lie within the skin, all of which can be seen from ``origin_mm``."""
        skin_mm = self.from_template(self.to_template(points_mm))
        reach_mm, skin_reach_mm = np.linalg.norm(np.array([points_mm, skin_mm]) - self.origin_mm, axis=2)
        return np.asarray(reach_mm < skin_reach_mm)

    @cached_property
    def torso(self) -> Mesh:
        template = template_torso()
        return Mesh(self.from_template(template.points_mm), template.faces)

    @cached_property
    def heart_centre_mm(self) -> Floats:
        return np.asarray(self.origin_mm + self.scale * HEART_CENTRE_MM)

    @cached_property
    def heart_radius_mm(self) -> float:
        """The radius of a sphere round the heart that stays clear of the skin."""
        to_skin_mm = np.linalg.norm(self.torso.points_mm - self.heart_centre_mm, axis=1).min()
        return float(min(HEART_RADIUS_MM * np.cbrt(self.scale.prod()), _HEART_CLEARANCE * to_skin_mm))

    @cached_property
    def landmarks_mm(self) -> dict[str, Floats]:
        """The points of :func:`template_landmarks_mm` on this torso."""
        landmarks = template_landmarks_mm()
        return dict(zip(landmarks, self.from_template(np.array(list(landmarks.values()))), strict=True))

    @cached_property
    def doubt(self) -> str:
        """Why the anatomy (front, left, the heart's place) cannot be trusted; empty when nothing speaks against it."""
        axes = "check that x points to the subject's front, y to their left and z up"
        depth_mm, width_mm, _ = np.ptp(self.electrodes_mm, axis=0)
        if depth_mm > 1.2 * width_mm > 200:
            return f"the electrodes span {depth_mm:.0f} mm from back to front but {width_mm:.0f} mm across; {axes}"
        if min(depth_mm, width_mm) == 0 and max(depth_mm, width_mm) > 150:
            return "the electrodes lie in one plane, as in a drawing; give their places in three dimensions"
        if self.misfit_mm > _DOUBTFUL_MISFIT_MM:
            return f"the electrodes lie about {self.misfit_mm:.0f} mm off a torso's shape; {axes}"
        if self.misfit_mm > _DOUBTFUL_MISFIT_MM / 2:
            for swapped, order in (("y and z", [0, 2, 1]), ("x and z", [2, 1, 0])):
                if fit_template(self.electrodes_mm[:, order]).misfit_mm < self.misfit_mm / 2:
                    return f"the electrodes fit a torso far better with {swapped} swapped; {axes}"
        return ""

    @cached_property
    def _warp(self) -> tuple[Floats, Floats]:
        """A smooth radial swelling of the template, as Gaussian bumps at the electrodes."""
        anchors_mm = self.to_template(self.electrodes_mm)
        radius_mm = np.linalg.norm((self.electrodes_mm - self.origin_mm) / self.scale, axis=1)
        swelling = radius_mm / np.maximum(np.linalg.norm(anchors_mm, axis=1), 1.0) - 1
        on_trunk = np.abs(swelling) < _WARP_LIMIT
        anchors_mm = anchors_mm[on_trunk]
        system = _closeness(anchors_mm, anchors_mm) + _WARP_RIDGE * np.eye(len(anchors_mm))
        return anchors_mm, np.linalg.solve(system, swelling[on_trunk])


def fit_template(positions_mm: Floats) -> TorsoFit:
    """Fit the template to ``(n, 3)`` electrodes, in any origin, on all or part of the chest. NaN rows are ignored.

    Their shape gives the trunk's axis and size. Their level on the trunk comes from where it narrows to the shoulders,
    and from the habit of centring a layout on the heart, so it is the least certain coordinate.
    """
    placed_mm = np.asarray(positions_mm, dtype=np.float64)[np.isfinite(positions_mm).all(axis=1)]
    if not len(placed_mm):
        raise UnavailableError("No electrode has a position; give a layout with --layout.")
    return _fit(placed_mm.tobytes())


@lru_cache(maxsize=8)
def _fit(positions: bytes) -> TorsoFit:
    electrodes_mm = np.frombuffer(positions).reshape(-1, 3)
    # Built-in layouts lie on the template itself, so nothing need be estimated.
    if np.abs(height_above_skin_mm(electrodes_mm)).max() < 0.1:
        return TorsoFit(np.zeros(3), np.ones(3), 0.0, electrodes_mm)
    median_mm = np.median(electrodes_mm, axis=0)
    centred_mm = electrodes_mm - median_mm
    weight = np.sqrt(min(1.0, _INDEPENDENT_ELECTRODES / len(centred_mm)))

    def off_skin_mm(pose: Floats) -> Floats:
        """A pose is the median electrode's place in the template, then the logarithms of the three scales."""
        return np.asarray(height_above_skin_mm(centred_mm / np.exp(pose[3:]) + pose[:3]) * np.exp(pose[3:].mean()))

    def residuals(pose: Floats) -> Floats:
        misfit, log_size = off_skin_mm(pose) / _SKIN_SD_MM, pose[3:].mean()
        return np.concatenate(
            [
                weight * misfit / np.sqrt(1 + (misfit / 3) ** 2),  # bounded, for electrodes on the limbs
                (pose[:3] - _MEDIAN_ELECTRODE_MM) / _MEDIAN_ELECTRODE_SD_MM,
                (pose[3:] - log_size) / _LOG_PROPORTION_SD,
                [log_size / _LOG_SIZE_SD],
            ]
        )

    def refine(pose: Floats) -> tuple[float, Floats]:
        from scipy.optimize import least_squares  # slow to load, and built-in layouts need no fit

        found = least_squares(residuals, pose, x_scale=[100, 100, 100, 1, 1, 1], ftol=1e-4)
        return found.cost, found.x

    # Every node of a run needs the same fit.
    pose = cached_matrix(
        "pose1", [centred_mm], lambda: min(map(refine, _starting_poses(centred_mm)), key=lambda fit: fit[0])[1]
    )
    scale = np.exp(pose[3:])
    misfit_mm = 1.5 * float(np.median(np.abs(off_skin_mm(pose))))
    return TorsoFit(median_mm - scale * pose[:3], scale, misfit_mm, electrodes_mm)


def _starting_poses(centred_mm: Floats) -> list[Floats]:
    """Electrodes all round the trunk, on the front only, and on the front and left."""
    low_mm, high_mm = np.percentile(centred_mm, [3, 97], axis=0)
    middle_mm, level_mm = (low_mm + high_mm) / 2, _MEDIAN_ELECTRODE_MM[2]
    size = np.log(np.clip((high_mm - low_mm)[:2] / [220, 325], 0.3, 2.0))
    return [
        np.array([-middle_mm[0] / np.exp(size[0]), -middle_mm[1] / np.exp(size[1]), level_mm, *size, size.mean()]),
        np.array([110 - high_mm[0], -middle_mm[1], level_mm, 0, 0, 0]),
        np.array([110 - high_mm[0], 160 - high_mm[1], level_mm, 0, 0, 0]),
    ]


def _closeness(points_mm: Floats, anchors_mm: Floats) -> Floats:
    squares_mm2 = np.sum(points_mm**2, axis=1)[:, None] + np.sum(anchors_mm**2, axis=1) - 2 * points_mm @ anchors_mm.T
    return np.asarray(np.exp(-0.5 * squares_mm2 / _WARP_LENGTH_MM**2))

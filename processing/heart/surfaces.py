"""The heart and torso surfaces of a subject: their own where given, else generic ones, checked against each other."""

from dataclasses import dataclass

import numpy as np

from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.heart import HeartGeometry
from torsomap_core.geometry.axes import in_our_axes, mirrors
from torsomap_core.geometry.coarsening import coarsened
from torsomap_core.geometry.heart_shape import heart_grooves_mm, heart_landmarks_mm, heart_mesh, heart_vessels_mm
from torsomap_core.geometry.integrals import contains
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.mesh_files.reading import read_mesh
from torsomap_core.geometry.surface import distances_to_surface_mm
from torsomap_core.geometry.template import TorsoFit, fit_template
from torsomap_core.settings.heart import HeartSettings

MAX_NODES = 1500  # of each surface: the cost grows as the square, and an inverse resolves nothing so fine
MAX_OFF_SKIN_MM = 30.0
_MAX_SHARE_OFF_SKIN = 0.25
_CHEST_WALL_MM = 9.0  # the least that the generic heart leaves between itself and the skin
_SHRINKINGS = np.linspace(1, 0.5, 26)
_LEAST_HEART_SIZE = 0.04  # against the torso's


@dataclass(frozen=True, eq=False)
class Surfaces:
    """``geometry`` holds the surfaces to compute on; ``given_heart`` has every point of the user's file, in its order.

    ``on_skin`` is ``(n_electrodes,)``: false for those that are far from the torso, as on a limb.
    """

    geometry: HeartGeometry
    given_heart: Mesh
    on_skin: Flags


def load_surfaces(electrodes_mm: Floats, settings: HeartSettings) -> Surfaces:
    """The surfaces that ``settings`` name, in the frame of the ``(n_electrodes, 3)`` electrodes."""
    fit = None if settings.torso and settings.heart else fit_template(electrodes_mm)
    if settings.torso:
        torso = coarsened(_read_surface(settings.torso, settings), MAX_NODES)
    else:
        torso = fit_template(electrodes_mm).torso
    on_skin = _electrodes_on_skin(torso, electrodes_mm, settings)
    if settings.heart:
        given_heart = _read_surface(settings.heart, settings)
        heart = coarsened(given_heart, MAX_NODES)
        check_nesting(torso, heart, settings.torso or "the generic torso", settings.heart)
        anatomy: dict[str, dict[str, Floats]] = {}
    else:
        heart, anatomy = _generic_heart(torso, fit_template(electrodes_mm))
        given_heart = heart
    description = _describe(settings, fit, heart, given_heart)
    return Surfaces(HeartGeometry(heart, torso, fit is not None, description, **anatomy), given_heart, on_skin)


def check_nesting(torso: Mesh, heart: Mesh, torso_name: str, heart_name: str) -> None:
    """Refuse a heart that is not wholly inside the torso, or is too small to be in the same unit."""
    heart_mm, torso_mm = _size_mm(heart.points_mm), _size_mm(torso.points_mm)
    if heart_mm < _LEAST_HEART_SIZE * torso_mm:
        raise InputError(
            f"{heart_name} is {heart_mm:.0f} mm across but {torso_name} is {torso_mm:.0f} mm. "
            "Save both in one unit, and give it with --mesh-unit."
        )
    n_outside = np.count_nonzero(~contains(torso, heart.points_mm))
    if n_outside or contains(heart, torso.points_mm).any():
        fault = f"{n_outside} of its {len(heart.points_mm)} points are not" if n_outside else "the surfaces cross"
        raise InputError(
            f"{heart_name} must lie inside {torso_name}, but {fault}. Check that both have the layout's origin, axes "
            "and unit, and that --torso and --heart are not swapped."
        )


def _read_surface(path: str, settings: HeartSettings) -> Mesh:
    mesh, axes = read_mesh(path, unit=settings.mesh_unit), settings.mesh_axes
    if axes is None:
        return mesh
    return Mesh(in_our_axes(mesh.points_mm, axes), mesh.faces[:, ::-1].copy() if mirrors(axes) else mesh.faces)


def _electrodes_on_skin(torso: Mesh, electrodes_mm: Floats, settings: HeartSettings) -> Flags:
    distances_mm = distances_to_surface_mm(torso, electrodes_mm)
    on_skin = distances_mm <= MAX_OFF_SKIN_MM
    if np.mean(~on_skin) <= _MAX_SHARE_OFF_SKIN:
        return on_skin
    fault = f"{np.count_nonzero(~on_skin)} of {len(on_skin)} electrodes are over {MAX_OFF_SKIN_MM:g} mm from"
    if not settings.torso:
        raise UnavailableError(f"{fault} the generic torso. Give the subject's own with --torso.")
    raise InputError(
        f"{fault} {settings.torso}, which is {_size_mm(torso.points_mm):.0f} mm across where they span "
        f"{_size_mm(electrodes_mm):.0f} mm. Check that it is the torso, that it has the layout's origin and axes, and "
        f"that its unit is {settings.mesh_unit} (--mesh-unit)."
    )


def _generic_heart(torso: Mesh, fit: TorsoFit) -> tuple[Mesh, dict[str, dict[str, Floats]]]:
    """Its surface and its named parts: in proportion to the torso, or as much smaller as keeps it off the skin."""
    shape, centre_mm = heart_mesh(), fit.heart_centre_mm
    for size in np.cbrt(fit.scale.prod()) * _SHRINKINGS:
        points_mm = centre_mm + size * shape.points_mm
        if distances_to_surface_mm(torso, points_mm).min() >= _CHEST_WALL_MM and contains(torso, points_mm).all():
            return Mesh(points_mm, shape.faces), {
                "landmarks_mm": {name: centre_mm + size * at for name, at in heart_landmarks_mm().items()},
                "grooves_mm": {name: centre_mm + size * line for name, line in heart_grooves_mm().items()},
                "vessels_mm": {
                    name: np.append(centre_mm, 0) + size * tube for name, tube in heart_vessels_mm().items()
                },
            }
    raise UnavailableError(
        "The torso has no room for a generic heart where the electrodes suggest it. Give the subject's own with "
        "--heart, or check that x points to the front, y to the left and z up."
    )


def _describe(settings: HeartSettings, fit: TorsoFit | None, heart: Mesh, given_heart: Mesh) -> str:
    parts = [
        f"torso from {settings.torso}" if settings.torso else "generic torso fitted to the electrodes",
        f"heart from {settings.heart}" if settings.heart else "generic heart, not the subject's own",
    ]
    if len(heart.points_mm) < len(given_heart.points_mm):
        parts.append(f"solved on {len(heart.points_mm)} of its {len(given_heart.points_mm)} points")
    if settings.transfer:
        parts.append(f"transfer matrix from {settings.transfer}")
    if fit is not None and fit.doubt:
        parts.append(f"doubtful, because {fit.doubt}")
    return "; ".join(parts)


def _size_mm(points_mm: Floats) -> float:
    return float(np.ptp(points_mm, axis=0).max())

"""Multipole sources at the heart's centre, and their fields on the heart and on the skin."""

from dataclasses import dataclass

import numpy as np
from scipy.special import sph_harm_y_all

from torsomap_core.arrays import Floats, Integers
from torsomap_core.cache import cached_matrix
from torsomap_core.errors import UnavailableError
from torsomap_core.geometry.conductor import BLOOD_S_PER_M, surface_potentials
from torsomap_core.geometry.integrals import contains
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.surface import centroid_mm, nearest_on_surface, volume_mm3


def multipole_degrees(degree: int) -> Integers:
    """The degree of each coefficient up to ``degree``: 3 of the dipole, 5 of the quadrupole, and so on."""
    degrees = np.arange(1, degree + 1)
    return np.repeat(degrees, 2 * degrees + 1)


def unbounded_multipole_fields(offsets_mm: Floats, degree: int, radius_mm: float) -> Floats:
    """``(n, n_coefficients)`` at ``(n, 3)`` offsets from the centre, ordered a10, a11, b11, a20, a21, b21...

    Each field has an RMS of 1 on the sphere of ``radius_mm``, so a coefficient is in the unit of the potentials.
    """
    x, y, z = offsets_mm.T
    harmonics = sph_harm_y_all(degree, degree, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)) * np.sqrt(4 * np.pi)
    columns = []
    for n in range(1, degree + 1):
        columns.append(harmonics[n, 0].real)
        for m in range(1, n + 1):
            harmonic = (-1) ** m * np.sqrt(2) * harmonics[n, m]
            columns += [harmonic.real, harmonic.imag]
    falloff = (radius_mm / np.linalg.norm(offsets_mm, axis=1, keepdims=True)) ** (multipole_degrees(degree) + 1)
    return np.asarray(np.column_stack(columns) * falloff)


@dataclass(frozen=True, eq=False)
class MultipoleFields:
    """``skin`` is ``(n_electrodes, n_coefficients)`` and ``heart`` ``(n_nodes, n_coefficients)``, on one reference."""

    skin: Floats
    heart: Floats


def multipole_fields(torso: Mesh, heart: Mesh, electrodes_mm: Floats, degree: int) -> MultipoleFields:
    """The fields of unit multipoles up to ``degree`` in a heart filled with blood, inside an insulated torso.

    The multipoles sit at the heart's centroid and are scaled to the sphere of its volume. The result is cached on disk.
    """
    centre_mm = centroid_mm(heart)
    radius_mm = float(np.cbrt(3 * volume_mm3(heart) / (4 * np.pi)))
    if not contains(heart, centre_mm[None])[0]:
        raise UnavailableError(
            "The heart mesh does not hold its own centre, as when it has cavities, so multipoles have no place in it. "
            "Give the outer surface alone, or use a tikhonov method."
        )

    def solve() -> Floats:
        on_torso, on_heart = surface_potentials(
            torso,
            [(heart, BLOOD_S_PER_M)],
            lambda points_mm: unbounded_multipole_fields(points_mm - centre_mm, degree, radius_mm),
        )
        return np.vstack([nearest_on_surface(torso, electrodes_mm).interpolate(on_torso), on_heart])

    inputs = (torso.points_mm, torso.faces, heart.points_mm, heart.faces, electrodes_mm, degree, BLOOD_S_PER_M)
    fields = cached_matrix("multipoles1", inputs, solve)
    return MultipoleFields(skin=fields[: len(electrodes_mm)], heart=fields[len(electrodes_mm) :])

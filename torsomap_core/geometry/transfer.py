"""The transfer matrix from heart-surface potentials to skin potentials, by Green's second identity."""

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.cache import cached_matrix
from torsomap_core.geometry.conductor import interior_operator
from torsomap_core.geometry.integrals import double_and_single_layer, double_layer
from torsomap_core.geometry.mesh import Mesh
from torsomap_core.geometry.surface import nearest_on_surface


def transfer_matrix(torso: Mesh, heart: Mesh, electrodes_mm: Floats) -> Floats:
    """``(n_electrodes, n_heart_nodes)``, without unit, for a homogeneous conductor between the two surfaces.

    Skin and heart potentials share their reference, so every row sums to 1. The result is cached on disk.

    Parameters
    ----------
    torso, heart
        Closed surfaces, the second inside the first.
    electrodes_mm
        ``(n_electrodes, 3)``. Each is moved to the nearest point of the torso.
    """
    inputs = (torso.points_mm, torso.faces, heart.points_mm, heart.faces, electrodes_mm)
    return cached_matrix("transfer1", inputs, lambda: _solve(torso, heart, electrodes_mm))


def _solve(torso: Mesh, heart: Mesh, electrodes_mm: Floats) -> Floats:
    """Barr, Ramsey and Spach's elimination of the current through the heart's surface (t: torso, h: heart)."""
    double_th, single_th = double_and_single_layer(heart, torso.points_mm)
    double_hh, single_hh = double_and_single_layer(heart, heart.points_mm)
    exterior_hh = np.eye(len(double_hh)) - interior_operator(double_hh)
    through_heart = np.linalg.solve(single_hh.T, single_th.T).T
    system = interior_operator(double_layer(torso, torso.points_mm))
    system += through_heart @ double_layer(torso, heart.points_mm)
    reading = nearest_on_surface(torso, electrodes_mm).matrix(len(torso.points_mm)).toarray()
    return np.asarray(np.linalg.solve(system.T, reading.T).T @ (through_heart @ exterior_hh - double_th))

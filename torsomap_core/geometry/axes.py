"""Other people's axes, and the way to ours: x to the subject's front, y to their left, z up."""

import numpy as np

from torsomap_core.arrays import Floats

OURS = "ALS"
CONVENTIONS = {
    OURS: "ours",
    "LPS": "as in DICOM",
    "RAS": "as in NIfTI and 3D Slicer",
    "LSA": "y-up, as in most 3D scanners",
    "RSP": "y-up, facing away",
    "LIP": "y-down, as in map3d",
    "PRS": "turned half round",
    "ARS": "mirrored",
}
_DIRECTIONS = {"A": (1, 0, 0), "P": (-1, 0, 0), "L": (0, 1, 0), "R": (0, -1, 0), "S": (0, 0, 1), "I": (0, 0, -1)}


def axes_code(name: str) -> str:
    """Three letters that say where x, y and z point. Anything else but ``y-up`` raises ``ValueError``."""
    code = name.strip().upper()
    code = "LSA" if code.replace("_", "-").replace(" ", "-") in ("Y-UP", "YUP") else code
    if len(code) != 3 or not all(set(pair) & set(code) for pair in ("AP", "LR", "SI")):
        raise ValueError(
            "give LPS, RAS, y-up, or any three letters for where x, y and z point: Anterior or Posterior, "
            "Left or Right, Superior or Inferior"
        )
    return code


def in_our_axes(positions_mm: Floats, axes: str) -> Floats:
    """Convert positions.

    Parameters
    ----------
    positions_mm
        ``(..., 3)``.
    axes
        Theirs: ``LPS``, ``RAS``, ``y-up``, or any three such letters.
    """
    return np.asarray(positions_mm @ np.array([_DIRECTIONS[letter] for letter in axes_code(axes)], float))


def mirrors(axes: str) -> bool:
    """Whether the axes are left-handed."""
    return bool(np.linalg.det(in_our_axes(np.eye(3), axes)) < 0)

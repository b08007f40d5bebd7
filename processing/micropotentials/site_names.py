"""The anatomical name of a place in the generic heart."""

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.geometry.heart_shape import heart_axes

_HEART_AXES = heart_axes()
_VAGUE_MM = 45  # a region this wide covers more than one wall
_LEVELS = ((-12, "basal"), (25, "mid"), (np.inf, "apical"))  # up to so many mm from the centre towards the apex
_APEX_MM = 58
_LEFT_AXIS_MM = -10  # the left ventricle's axis lies this far to the right of the heart's
_RIGHT_FREE_WALL_MM = 36
# Round the left ventricle from its top, through the septum: the six walls of the standard segments.
_WALLS = ("anterior", "anteroseptal", "inferoseptal", "inferior", "inferolateral", "anterolateral")


def name_site(from_centre_mm: Floats, radius_mm: float) -> str:
    """For a ``(3,)`` place in the template's axes and size, and the radius of its region."""
    if radius_mm > _VAGUE_MM:
        return "too uncertain to name"
    up_mm, right_mm, along_mm = (_HEART_AXES @ from_centre_mm).tolist()
    if along_mm > _APEX_MM:
        return "apex"
    level = next(name for limit_mm, name in _LEVELS if along_mm <= limit_mm)
    if right_mm > _RIGHT_FREE_WALL_MM:
        return f"{level} right ventricle"
    bearing_deg = np.degrees(np.arctan2(right_mm - _LEFT_AXIS_MM, up_mm))
    return f"{level} {_WALLS[round(bearing_deg / 60) % 6]} wall"

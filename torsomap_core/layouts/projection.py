"""Flat views of the torso for drawing maps: unrolled, or as the unfolded octahedron."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from torsomap_core.arrays import Flags, Floats
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.geometry.octahedron import fold, unfold
from torsomap_core.geometry.surface import SurfacePoints
from torsomap_core.geometry.template import HEART_CENTRE_MM, template_landmarks_mm
from torsomap_core.geometry.torso_shape import BOTTOM_MM, TOP_MM, cast_to_skin, skin_at
from torsomap_core.layouts.advice import MIN_DRAWN_ELECTRODES
from torsomap_core.layouts.interpolation import MIN_MAP_ELECTRODES, SkinInterpolator, skin_interpolator

View: TypeAlias = Literal["unrolled", "octahedron"]
Point: TypeAlias = tuple[float, float]

_N_PIXELS = 8192
_SEAM_DEG = -112.0  # behind the right armpit, where layouts have fewest electrodes
_MARGIN_MM = 25.0
_REACH_MM = 90.0
_SPARSE_REACH_MM = 45.0
_SHOWN_LANDMARKS = {**{f"V{number}": f"V{number}" for number in range(1, 7)}, "sternal_notch": "notch"}


@dataclass(frozen=True, eq=False)
class MapProjection:
    """A stream's electrodes and maps on a plane, seen from outside the body: the subject's left is to the right.

    ``extent`` is the image's (left, right, bottom, top). ``covered`` is ``(n_rows, n_columns)``, row 0 at the bottom.
    ``electrodes_xy`` is ``(n_leads, 2)``, NaN for a lead without a position. ``outline`` and each of the ``guides`` is
    an ``(n, 2)`` polyline. ``captions`` name the regions, at points on the image's edge. The anatomy is the generic
    template's; ``doubt`` says why it may be wrong for this layout, and is empty otherwise.
    """

    view: View
    extent: tuple[float, float, float, float]
    covered: Flags
    electrodes_xy: Floats
    landmarks: dict[str, Point]
    outline: Floats
    guides: dict[str, Floats]
    captions: tuple[tuple[str, float, float], ...]
    doubt: str
    _interpolator: SkinInterpolator
    _pixels: SurfacePoints

    def weights(self, good: Flags) -> Floats:
        """``(n_pixels, n_leads)``: from a map's values to the pixels, row by row. Bad leads have no weight."""
        return self._pixels.interpolate(self._interpolator.functions @ self._interpolator.coefficients(good))

    def image(self, values: Floats, good: Flags) -> Floats:
        """``(n_rows, n_columns)`` float32 from ``(n_leads,)`` values; NaN where no electrode is near.

        Leads that are bad or not finite are interpolated over. With none left, the whole image is NaN.
        """
        usable = good & np.isfinite(values) & self._interpolator.mapped
        if not usable.any():
            return np.full(self.covered.shape, np.nan, dtype=np.float32)
        sizes = self._interpolator.coefficients(usable) @ np.where(usable, values, 0)
        pixels = self._pixels.interpolate(self._interpolator.functions @ sizes)
        return np.where(self.covered, pixels.reshape(self.covered.shape), np.nan).astype(np.float32)


class _Unrolled:
    """x is the distance round the chest from the sternum, y the height above V1 and V2; in template millimetres."""

    def __init__(self, sites_mm: Floats) -> None:
        self._bearings_deg = np.linspace(_SEAM_DEG, _SEAM_DEG + 360, 181)
        steps_mm = np.linalg.norm(np.diff(skin_at(self._bearings_deg, np.zeros(181)), axis=0), axis=1)
        around_mm = np.r_[0, steps_mm.cumsum()]
        self._around_mm = around_mm - np.interp(0, self._bearings_deg, around_mm)
        sites_xy = self.flatten(sites_mm)
        left, bottom = np.maximum(sites_xy.min(axis=0) - _MARGIN_MM, [self._around_mm[0], BOTTOM_MM])
        right, top = np.minimum(sites_xy.max(axis=0) + _MARGIN_MM, [self._around_mm[-1], TOP_MM])
        if right - left > 0.8 * around_mm[-1]:
            left, right = self._around_mm[[0, -1]]
        self.extent = (float(left), float(right), float(bottom), float(top))

        meridians = {"right flank": -90, "sternum": 0, "left flank": 90, "spine": 180}
        across = {name: float(np.interp(deg, self._bearings_deg, self._around_mm)) for name, deg in meridians.items()}
        shown = {name: x for name, x in across.items() if left <= x <= right}
        self.guides = {name: np.array([[x, bottom], [x, top]]) for name, x in shown.items()}
        words = {"right flank": "R", "sternum": "Front", "left flank": "L", "spine": "Back"}
        self.captions = tuple((words[name], x, float(top)) for name, x in shown.items())

    def flatten(self, skin_mm: Floats) -> Floats:
        bearings_deg = (np.degrees(np.arctan2(skin_mm[:, 1], skin_mm[:, 0])) - _SEAM_DEG) % 360 + _SEAM_DEG
        return np.column_stack([np.interp(bearings_deg, self._bearings_deg, self._around_mm), skin_mm[:, 2]])

    def to_skin(self, xy: Floats) -> Floats:
        return skin_at(np.interp(xy[:, 0], self._around_mm, self._bearings_deg), xy[:, 1])


class _Octahedron:
    """Directions from the heart's centre. The diamond is the front half; the four corners are one point of the back."""

    def __init__(self) -> None:
        self.extent = (-1.0, 1.0, -1.0, 1.0)
        self.guides = {
            "frontal plane": np.array([[0.0, 1], [1, 0], [0, -1], [-1, 0], [0, 1]]),
            "sagittal plane": np.array([[0.0, -1], [0, 1]]),
            "transverse plane": np.array([[-1.0, 0], [1, 0]]),
        }
        self.captions = (("Head", 0.0, 1.0), ("Feet", 0.0, -1.0), ("R", -1.0, 0.0), ("L", 1.0, 0.0), ("Back", 1.0, 1.0))

    def flatten(self, skin_mm: Floats) -> Floats:
        return unfold(skin_mm - HEART_CENTRE_MM)

    def to_skin(self, xy: Floats) -> Floats:
        return cast_to_skin(HEART_CENTRE_MM, fold(xy))


@lru_cache(maxsize=4)
def project(info: StreamInfo, view: View = "unrolled") -> MapProjection:
    """The stream's flat view, shared by all who ask. Raises ``UnavailableError`` with too few positions."""
    if view not in ("unrolled", "octahedron"):
        raise InputError(f"There is no map view called {view!r}; choose unrolled or octahedron.")
    interpolator = skin_interpolator(info)
    mapped = interpolator.mapped
    if mapped.sum() < MIN_DRAWN_ELECTRODES:
        raise UnavailableError(
            f"A map needs {MIN_DRAWN_ELECTRODES} electrodes with positions; there are {mapped.sum()}."
        )
    sites_mm = interpolator.sites_mm[mapped]
    plane = _Unrolled(sites_mm) if view == "unrolled" else _Octahedron()

    left, right, bottom, top = plane.extent
    pixel = np.sqrt((right - left) * (top - bottom) / _N_PIXELS)
    x, y = np.meshgrid(_pixel_centres(left, right, pixel), _pixel_centres(bottom, top, pixel))
    pixels_mm = plane.to_skin(np.column_stack([x.ravel(), y.ravel()]))

    electrodes_xy = np.full((info.n_leads, 2), np.nan)
    electrodes_xy[mapped] = plane.flatten(sites_mm)
    landmarks_mm = template_landmarks_mm()
    landmarks_xy = plane.flatten(np.array([landmarks_mm[name] for name in _SHOWN_LANDMARKS]))
    return MapProjection(
        view=view,
        extent=plane.extent,
        covered=(interpolator.gaps_mm(pixels_mm, mapped) < reach_mm(interpolator)).reshape(x.shape),
        electrodes_xy=electrodes_xy,
        landmarks={
            name: (float(across), float(up))
            for name, (across, up) in zip(_SHOWN_LANDMARKS.values(), landmarks_xy, strict=True)
            if left <= across <= right and bottom <= up <= top
        },
        outline=np.array([[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]]),
        guides=plane.guides,
        captions=plane.captions,
        doubt=interpolator.fit.doubt,
        _interpolator=interpolator,
        _pixels=interpolator.locate(pixels_mm),
    )


def reach_mm(interpolator: SkinInterpolator) -> float:
    """How far from an electrode the map is drawn. A layout that girdles the chest fixes the smooth map beyond it."""
    if interpolator.mapped.sum() < MIN_MAP_ELECTRODES:
        return _SPARSE_REACH_MM
    girdle_mm = skin_at(np.arange(0.0, 360, 10), np.zeros(36))
    return np.inf if interpolator.gaps_mm(girdle_mm, interpolator.mapped).max() < 1.5 * _REACH_MM else _REACH_MM


def _pixel_centres(start: float, stop: float, pixel: float) -> Floats:
    return np.linspace(start, stop, 2 * round((stop - start) / pixel) + 1)[1::2]

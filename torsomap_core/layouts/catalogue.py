"""The built-in layouts, all on the template torso, and the way to any layout by name or file."""

import os
import re
from pathlib import Path

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import MAX_LEADS
from torsomap_core.geometry.octahedron import octahedron_points
from torsomap_core.geometry.template import HEART_CENTRE_MM, template_landmarks_mm
from torsomap_core.geometry.torso_shape import cast_to_skin, skin_at
from torsomap_core.layouts.labels import electrode_labels
from torsomap_core.layouts.layout import Layout

# Electrodes on each vertical strip, by the total count.
_STRIP_LENGTHS = {32: 4, 48: 6, 64: 8, 96: 8, 120: 8, 128: 8, 192: 12, 256: 16}
_GRID_LENGTHS = {32: 4, 48: 6, 64: 8, 96: 8, 128: 8, 192: 12, 256: 16}
_TOP_ROW_MM, _BOTTOM_ROW_MM = 120.0, -170.0
_STANDARD = {
    "12lead": ("RA", "LA", "LL", "V1", "V2", "V3", "V4", "V5", "V6"),
    "frank": ("frank_A", "frank_C", "frank_E", "frank_I", "frank_M", "frank_H", "frank_F"),
}

LAYOUT_NAMES = (
    "octahedral102",
    *(f"strips{n_leads}" for n_leads in _STRIP_LENGTHS),
    *(f"grid{n_leads}" for n_leads in _GRID_LENGTHS),
    *_STANDARD,
)
"""Besides these, ``spiralN`` exists for every N from 1 to 512."""


def load_layout(name_or_csv: str | Path) -> Layout:
    """A built-in layout, or the user's own.

    Parameters
    ----------
    name_or_csv
        A name such as ``strips64``; a table of ``label,x_mm,y_mm,z_mm``; or an .elc, .xyz or .pts file.
    """
    if isinstance(name_or_csv, str) and (built_in := _built_in(name_or_csv)):
        return built_in
    if not os.path.isfile(name_or_csv):  # noqa: PTH113 - unlike Path.is_file, it takes any text
        raise InputError(
            f"The layout {name_or_csv} is neither a file nor a built-in name. Give a CSV of label,x_mm,y_mm,z_mm, or "
            f"one of {', '.join(LAYOUT_NAMES)}, or spiral1 to spiral{MAX_LEADS}."
        )
    from torsomap_core.layouts.files import read_layout_file

    return read_layout_file(Path(name_or_csv))


def is_built_in(name: str) -> bool:
    return _built_in(name) is not None


def default_layout(n_leads: int) -> Layout:
    """A layout round the whole chest with exactly ``n_leads`` electrodes, labelled E1 onwards."""
    for family in ("octahedral", "strips", "spiral"):
        if layout := _built_in(f"{family}{n_leads}"):
            return layout
    raise InputError(f"There is no layout of {n_leads} leads; choose 1 to {MAX_LEADS}.")


def _built_in(name: str) -> Layout | None:
    name = re.sub(r"[-_ ]", "", name).lower()
    if name in _STANDARD:
        landmarks_mm = template_landmarks_mm()
        labels = tuple(landmark.removeprefix("frank_") for landmark in _STANDARD[name])
        return Layout(name, labels, _tidy(np.array([landmarks_mm[landmark] for landmark in _STANDARD[name]])))
    numbered = re.fullmatch(r"([a-z]+)([0-9]{1,3})", name)
    if numbered is None:
        return None
    match numbered[1], int(numbered[2]):
        case "octahedral", 102:
            positions_mm = cast_to_skin(HEART_CENTRE_MM, octahedron_points(5))
        case "strips", n_leads if n_leads in _STRIP_LENGTHS:
            length = _STRIP_LENGTHS[n_leads]
            positions_mm = _columns(_crowd_on_precordium(np.linspace(-150, 210, n_leads // length + 1)[:-1]), length)
        case "grid", n_leads if n_leads in _GRID_LENGTHS:
            length = _GRID_LENGTHS[n_leads]
            positions_mm = _columns(np.linspace(-50, 110, n_leads // length), length)
        case "spiral", n_leads if 1 <= n_leads <= MAX_LEADS:
            positions_mm = _spiral(n_leads)
        case _:
            return None
    return Layout(name, electrode_labels(len(positions_mm)), _tidy(positions_mm))


def _columns(azimuths_deg: Floats, length: int) -> Floats:
    """Vertical strips, each numbered from the top. Short strips keep closer to the heart's level."""
    heights_mm = np.linspace(_TOP_ROW_MM, _BOTTOM_ROW_MM, 2 * length + 1)[1::2]
    return skin_at(np.repeat(azimuths_deg, length), np.tile(heights_mm, len(azimuths_deg)))


def _spiral(n_leads: int) -> Floats:
    """Golden-angle steps down the chest, with the middle electrode over the heart."""
    steps = np.arange(n_leads)
    azimuths_deg = 30 + (steps - n_leads // 2) * 180 * (3 - np.sqrt(5))
    heights_mm = _TOP_ROW_MM + (_BOTTOM_ROW_MM - _TOP_ROW_MM) * (steps + 0.5) / n_leads
    return skin_at(_crowd_on_precordium(azimuths_deg), heights_mm)


def _crowd_on_precordium(azimuths_deg: Floats) -> Floats:
    """Even bearings, made twice as dense over the heart, where maps have most detail, as opposite it."""
    return np.asarray(azimuths_deg - np.degrees(np.sin(np.radians(azimuths_deg - 30))) / 3)


def _tidy(positions_mm: Floats) -> Floats:
    return np.asarray(positions_mm.round(2) + 0.0)

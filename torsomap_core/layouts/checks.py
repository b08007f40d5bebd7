"""From the labels and coordinates in any layout file to a layout in millimetres, or a refusal that says why."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.geometry.units import MM_PER_UNIT
from torsomap_core.layouts.labels import label_key
from torsomap_core.layouts.layout import Layout

MAX_ELECTRODES = 4096
_MM_PER_UNIT = MM_PER_UNIT | dict.fromkeys(("in", "inch", "inches"), 25.4)
_SPAN_MM = (70.0, 2500.0)  # a chest in centimetres spans less; wrists to ankles in millimetres do not span more
_TRUNK_MM = (150.0, 700.0)
_SAME_PLACE_MM = 0.5
_SUMMARY_ROW = re.compile(r"(grand|sub)?totals?|sum|mean|average|avg|median|summe|gesamt|mittelwert|somme|moyenne")
_STATED_UNIT = re.compile(r"\bunits?[\s:=,;\"]+(mm|cm|m|in|inch|inches)\b", re.IGNORECASE)
_log = logging.getLogger(__name__)


def stated_unit(notes: Iterable[str]) -> str:
    """From a line such as ``# unit: cm``; empty if there is none."""
    return next((found[1] for note in notes if (found := _STATED_UNIT.search(note))), "")


def _is_summary_row(label: str) -> bool:
    """A spreadsheet's total, under the electrodes."""
    return _SUMMARY_ROW.fullmatch(re.sub(r"\W", "", label.casefold())) is not None


def checked_layout(
    path: Path,
    labels: Sequence[str],
    stated: Floats,
    units: Sequence[str],
    lines: Sequence[int],
    *,
    by_order: bool = False,
) -> Layout:
    """``stated`` is ``(n_rows, 3)`` in ``units``, which may be empty. A row of NaN has no position."""
    if len(labels) > MAX_ELECTRODES:
        raise InputError(f"{path} has over {MAX_ELECTRODES} rows. A layout has one for each electrode.")
    placed = []
    for row, (label, coordinates, line) in enumerate(zip(labels, stated, lines, strict=True)):
        if _is_summary_row(label):
            _log.warning("%s, line %d: %s is taken for no electrode.", path, line, label)
        elif (np.abs(coordinates) > 1e9).any():
            raise InputError(f"{path}, line {line}, has an impossible coordinate. Correct it, or leave it empty.")
        elif np.isnan(coordinates).sum() % 3:
            raise InputError(f"{path}, line {line}, lacks a coordinate. Give x, y and z, or none of them.")
        elif not np.isnan(coordinates[0]):
            placed.append(row)
    if not placed:
        raise InputError(f"{path} has no positions. Add a row of label,x_mm,y_mm,z_mm for each electrode.")
    if unknown := [unit for unit in units if unit and unit.lower() not in _MM_PER_UNIT]:
        raise InputError(f"{path} gives positions in {unknown[0]}. Give them in mm, cm, m or in.")
    default = "mm" if any(units) else _evident_unit(path, float(np.ptp(stated[placed], axis=0).max()))
    positions_mm = stated[placed] * [_MM_PER_UNIT[unit.lower() or default] for unit in units]
    layout = Layout(path.name, tuple(labels[row].strip() for row in placed), positions_mm, by_order)
    _check_labels(path, layout.labels, [lines[row] for row in placed])
    _check_positions(path, layout)
    return layout


def _evident_unit(path: Path, span: float) -> str:
    """Only metres give a trunk a span under 1. Centimetres could be inches, except in .sfp files, which use them."""
    for unit in ("m", "cm") if path.suffix.lower() == ".sfp" else ("m",):
        if _TRUNK_MM[0] <= span * MM_PER_UNIT[unit] <= _TRUNK_MM[1]:
            _log.warning("%s states no unit and its electrodes span %.3g, so it is read in %s.", path, span, unit)
            return unit
    return "mm"


def _check_labels(path: Path, labels: tuple[str, ...], lines: list[int]) -> None:
    first_lines: dict[str, int] = {}
    for label, line in zip(labels, lines, strict=True):
        if not label:
            raise InputError(f"{path}, line {line}, has a position but no label. Give it its channel's label.")
        if (first := first_lines.setdefault(label_key(label), line)) != line:
            raise InputError(f"{path} has the label {label} twice, on lines {first} and {line}. Rename or remove one.")


def _check_positions(path: Path, layout: Layout) -> None:
    span_mm = float(np.ptp(layout.positions_mm, axis=0).max())
    if len(layout.labels) > 3 and 0 < span_mm < _SPAN_MM[0]:
        is_metres = span_mm < _SPAN_MM[1] / 1000
        name, unit = ("metres", "m") if is_metres else ("centimetres or inches", "cm")
        raise InputError(
            f"The electrodes of {path} span only {span_mm:.3g} mm, so the positions seem to be in {name}. Head the "
            f"columns x_{unit},y_{unit},z_{unit}{'' if is_metres else ' or x_in,y_in,z_in'}, or begin the file with "
            f"a line such as '# unit: {unit}'."
        )
    if span_mm > _SPAN_MM[1]:
        raise InputError(
            f"The electrodes of {path} span {span_mm:.0f} mm, more than a body. Check the unit and the decimal marks."
        )
    from scipy.spatial import KDTree  # late, so that a command that only writes a layout starts sooner

    distances_mm, nearest = KDTree(layout.positions_mm).query(layout.positions_mm, k=2)
    if len(pairs := nearest[distances_mm[:, 1] <= _SAME_PLACE_MM]):
        first, second = (layout.labels[row] for row in sorted(pairs[0]))
        raise InputError(
            f"{path} puts {first} and {second} at the same place. Correct one, or leave its coordinates empty."
        )

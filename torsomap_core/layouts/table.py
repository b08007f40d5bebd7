"""Layouts as tables of ``label,x_mm,y_mm,z_mm``."""

import csv
from itertools import islice
from pathlib import Path

import numpy as np

from torsomap_core.errors import InputError
from torsomap_core.geometry.units import MM_PER_UNIT
from torsomap_core.layouts.labels import label_key
from torsomap_core.layouts.layout import Layout
from torsomap_core.tables.reader import Table, read_table
from torsomap_core.tables.writer import safe_cell

_HEADER = ("label", "x_mm", "y_mm", "z_mm")
_LABEL_HEADINGS = ("label", "name", "electrode", "channel", "lead")
_MAX_ELECTRODES = 4096
_MAX_COLUMNS = 4096
_SPAN_MM = (70.0, 2500.0)  # a chest in centimetres spans less; wrists to ankles in millimetres do not span more
_SAME_PLACE_MM = 0.5


def read_layout(path: Path) -> Layout:
    """A layout named after its file. Headings may declare centimetres or metres (``x_cm``); otherwise it is in mm.

    A row whose three coordinates are all empty is a lead without a position.
    """
    table = read_table(path, max_columns=_MAX_COLUMNS)
    label_column, axes = _find_columns(table)
    lines = np.array([line for line, _ in islice(table.rows(), _MAX_ELECTRODES + 1)], dtype=int)
    if len(lines) > _MAX_ELECTRODES:
        raise InputError(f"{path} has over {_MAX_ELECTRODES} rows. A layout has one for each electrode.")
    stated = table.numbers(axes, allow_missing=True)
    if (far := (np.abs(stated) > 1e9).any(axis=1)).any():
        raise InputError(f"{path}, line {lines[far][0]}, has an impossible coordinate. Correct it, or leave it empty.")
    positions_mm = stated * [_mm_per_unit(table, column) for column in axes]
    n_missing = np.isnan(positions_mm).sum(axis=1)
    if (partial := n_missing % 3 > 0).any():
        raise InputError(f"{path}, line {lines[partial][0]}, lacks a coordinate. Give x, y and z, or none of them.")
    placed = np.flatnonzero(n_missing == 0)
    if not len(placed):
        raise InputError(f"{path} has no positions. Add a row of {','.join(_HEADER)} for each electrode.")
    labels = table.texts(label_column)
    layout = Layout(path.name, tuple(labels[row].strip() for row in placed), positions_mm[placed])
    _check_labels(path, layout.labels, lines[placed].tolist())
    _check_positions(path, layout)
    return layout


def write_layout(path: Path, layout: Layout) -> None:
    """Write a table that ``read_layout`` reads back exactly. Electrodes whose position is NaN get empty cells."""
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_HEADER)
        for label, position_mm in zip(layout.labels, layout.positions_mm, strict=True):
            writer.writerow([safe_cell(label), *(position_mm.tolist() if np.isfinite(position_mm).all() else [""] * 3)])


def _find_columns(table: Table) -> tuple[int, list[int]]:
    if not table.header and table.shape.n_columns == len(_HEADER):
        return 0, [1, 2, 3]
    found = [table.find(*_LABEL_HEADINGS), *(table.find(axis, f"{axis}_mm") for axis in "xyz")]
    if missing := [name for name, column in zip(_HEADER, found, strict=True) if column is None]:
        raise InputError(
            f"{table.path} has no column {', '.join(missing)} (its headings: {', '.join(table.header[:8]) or 'none'}). "
            f"Head a layout's columns {','.join(_HEADER)}."
        )
    label_column, *axes = (column for column in found if column is not None)
    return label_column, axes


def _mm_per_unit(table: Table, column: int) -> float:
    if (unit := table.unit(column).lower() or "mm") not in MM_PER_UNIT:
        raise InputError(f"{table.path} gives {table.header[column]} in {unit}. Give positions in mm, cm or m.")
    return MM_PER_UNIT[unit]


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
        name, unit = ("metres", "m") if span_mm < _SPAN_MM[1] / 1000 else ("centimetres", "cm")
        raise InputError(
            f"The electrodes of {path} span only {span_mm:.3g} mm, so the positions seem to be in {name}. Head the "
            f"columns x_{unit},y_{unit},z_{unit}, or convert them to millimetres."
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

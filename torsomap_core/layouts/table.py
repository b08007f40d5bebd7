"""Layouts as tables of ``label,x_mm,y_mm,z_mm``."""

import csv
import re
from itertools import islice
from pathlib import Path

import numpy as np

from torsomap_core.errors import InputError
from torsomap_core.layouts.checks import MAX_ELECTRODES, checked_layout, stated_unit
from torsomap_core.layouts.layout import Layout
from torsomap_core.tables.reader import Table, read_table
from torsomap_core.tables.text import read_text
from torsomap_core.tables.writer import safe_cell

_HEADER = ("label", "x_mm", "y_mm", "z_mm")
_LABEL_HEADINGS = ("label", "name", "electrode", "channel", "lead")
_MAX_COLUMNS = 4096


def read_layout(path: Path) -> Layout:
    """A layout named after its file. Headings (``x_cm``) or a title line (``unit: cm``) may declare its unit.

    A row whose three coordinates are all empty is a lead without a position.
    """
    table = read_table(path, max_columns=_MAX_COLUMNS)
    label_column, axes = _find_columns(table)
    lines = [line for line, _ in islice(table.rows(), MAX_ELECTRODES + 1)]
    if len(lines) > MAX_ELECTRODES:
        raise InputError(f"{path} has over {MAX_ELECTRODES} rows. A layout has one for each electrode.")
    common_unit = stated_unit(table.shape.notes) or _bids_unit(path)
    units = [_unit(table, column) or common_unit for column in axes]
    return checked_layout(path, table.texts(label_column), table.numbers(axes, allow_missing=True), units, lines)


def write_layout(path: Path, layout: Layout) -> None:
    """Write a table that ``load_layout`` reads back exactly.

    Parameters
    ----------
    path
        The CSV file.
    layout
        Electrodes whose position is NaN get empty cells.
    """
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_HEADER)
        for label, position_mm in zip(layout.labels, layout.positions_mm, strict=True):
            writer.writerow([safe_cell(label), *(position_mm.tolist() if np.isfinite(position_mm).all() else [""] * 3)])


def _find_columns(table: Table) -> tuple[int, list[int]]:
    if not table.header and table.shape.n_columns == len(_HEADER):
        return 0, [1, 2, 3]
    found = [
        table.find(*_LABEL_HEADINGS),
        *(table.find(axis, *(f"{axis}_{unit}" for unit in ("mm", "in", "inch", "inches"))) for axis in "xyz"),
    ]
    if missing := [name for name, column in zip(_HEADER, found, strict=True) if column is None]:
        raise InputError(
            f"{table.path} has no column {', '.join(missing)} (its headings: {', '.join(table.header[:8]) or 'none'}). "
            f"Head a layout's columns {','.join(_HEADER)}."
        )
    label_column, *axes = (column for column in found if column is not None)
    return label_column, axes


def _unit(table: Table, column: int) -> str:
    inches = re.search(r"[\W_](in|inch|inches)$", table.header[column], re.IGNORECASE) if table.header else None
    return table.unit(column) or (inches[1] if inches else "")


def _bids_unit(path: Path) -> str:
    """BIDS states the unit of ``sub-1_electrodes.tsv`` in ``sub-1_coordsystem.json``."""
    beside = path.with_name(path.name.removesuffix("electrodes.tsv") + "coordsystem.json")
    if not (path.name.endswith("electrodes.tsv") and beside.is_file()):
        return ""
    found = re.search(r'"(?:i?EEG|EMG)CoordinateUnits"\s*:\s*"(mm|cm|m)"', read_text(beside))
    return found[1] if found else ""

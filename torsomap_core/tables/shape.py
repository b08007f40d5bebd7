"""Find a table's separator, header and decimal mark from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from torsomap_core.errors import InputError
from torsomap_core.tables.cells import is_number, is_text, is_unit, parse_clock, uses_decimal_comma
from torsomap_core.tables.writer import plain_cell

_SEPARATORS = ("\t", ";", "|", ",")  # the comma last: beside any of the others it is a decimal mark
_SPACES = " "
_NO_SEPARATOR = "\x1f"
_MODEL_ROWS = 30
_DECIMAL_EVIDENCE_CELLS = 5000
_QUOTED = re.compile(r'"[^"]*"')
_NEARLY_NUMBER = re.compile(r"[-+(]?[0-9][0-9.,]*( ?[^0-9 ]{1,2})?")
_SPOILT = re.compile(r"#.*|[-+]?inf(inity)?|\D+ [-+]?[0-9]+[.,][0-9]+", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")
_UNDER_A_THOUSAND = re.compile(r"[-+]?[0-9]{1,3}")
_FILLER = re.compile(r'[\s,;|"]*|\s*```\w*\s*|\x1a\s*')


@dataclass(frozen=True)
class TableShape:
    """``header`` is empty where the table has none. ``notes`` are the lines above it. Lines count from 1.

    ``spacing_lines`` is the number of empty lines that part every two rows, as in a double-spaced file.
    ``numeric_columns`` include those that are empty so far, and ``filled_columns`` do not. ``clock_columns`` are those
    among them that hold times such as ``10:15:00.001``.
    """

    separator: str
    decimal_comma: bool
    header: tuple[str, ...]
    notes: tuple[str, ...]
    first_data_line: int
    n_columns: int
    numeric_columns: tuple[int, ...]
    spacing_lines: int
    filled_columns: tuple[int, ...]
    clock_columns: tuple[int, ...]


def is_filler(line: str) -> bool:
    """Empty, bare separators, or a code fence."""
    return _FILLER.fullmatch(line) is not None


def split_line(path: Path, line_number: int, line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" \n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {line_number}, is not a table row ({error}). Save it again as CSV.") from None
    return [cell.strip() for cell in cells]


def find_shape(path: Path, first_lines: list[str], max_columns: int | None = None, first_number: int = 1) -> TableShape:
    """The last of these lines are taken as the model of a data row; the header is the last row of names above them."""
    lines = {number: line for number, line in enumerate(first_lines, first_number) if not is_filler(line)}
    if not lines:
        raise InputError(f"{path} is empty. Export it again.")
    model = [number for number, line in lines.items() if not line.startswith("#")] or list(lines)
    model = model[len(model) // 2 :][-_MODEL_ROWS:]
    separator = _find_separator([lines[number] for number in model])
    model_width = _filled_width(split_line(path, model[0], lines[model[0]], separator))
    if max_columns is not None and model_width > max_columns:
        raise InputError(
            f"{path} has {model_width} columns; at most {max_columns} are read. If its rows and columns are swapped, "
            "save it the other way round."
        )
    rows = {number: split_line(path, number, line, separator) for number, line in lines.items()}
    body = [rows[number] for number in model]
    width = Counter(_filled_width(row) for row in body).most_common(1)[0][0]
    numeric = [
        column
        for column in range(width)
        if sum(_is_figure(row[column]) - _is_word(row[column]) for row in body if column < len(row)) > 0
    ]
    header_line, first_data_line, header = _find_header(rows, width, numeric)
    notes = tuple(line.strip() for number, line in lines.items() if number < (header_line or first_data_line))
    data = [row for number, row in rows.items() if number >= first_data_line]
    _refuse_doubtful_marks(path, separator, data, has_lone_heading=bool(notes) and not header and width == 2)
    n_columns = max(width, len(header))
    evidence = [cell for row in data[:: 1 + len(data) * width // _DECIMAL_EVIDENCE_CELLS] for cell in row]
    header += [""] * (n_columns - len(header)) if header else []
    wordless = (
        column
        for column in set(range(n_columns)) - set(numeric)
        if not any(_is_word(row[column]) for row in body if column < len(row))
    )
    steps = [later - earlier for earlier, later in pairwise(number for number in rows if number >= first_data_line)]
    return TableShape(
        separator=separator,
        decimal_comma=uses_decimal_comma(filter(is_number, evidence)),
        header=tuple(header),
        notes=notes,
        first_data_line=first_data_line,
        n_columns=n_columns,
        numeric_columns=tuple(sorted({*numeric, *wordless})),
        spacing_lines=min(steps) - 1 if len(steps) > 1 else 0,
        filled_columns=tuple(numeric),
        clock_columns=tuple(
            column
            for column in numeric
            if 2 * sum(parse_clock(row[column]) is not None for row in body if column < len(row)) > len(body)
        ),
    )


def _refuse_doubtful_marks(path: Path, separator: str, data: list[list[str]], *, has_lone_heading: bool) -> None:
    if has_lone_heading and separator == "," and not any("." in "".join(row) for row in data):
        raise InputError(
            f"{path} has one heading over two columns of whole numbers, so its commas may be decimal marks. "
            "Save it with decimal points, and a heading for each column."
        )
    if separator != "," and all(
        _THOUSANDS.fullmatch(cell) or _UNDER_A_THOUSAND.fullmatch(cell) or not is_number(cell)
        for row in data
        for cell in row
    ):
        for column in zip(*data, strict=False):
            if (cell := next(filter(_THOUSANDS.fullmatch, column), None)) and any(
                map(_UNDER_A_THOUSAND.fullmatch, column)
            ):
                raise InputError(
                    f"{path} has {cell} among whole numbers, so its points may be thousands marks. "
                    "Save it without thousands marks, or with commas between the columns."
                )


def _is_figure(cell: str) -> bool:
    """A number, or a try at one such as ``12 mV``, which must be refused and not passed over as text."""
    return is_number(cell) or _NEARLY_NUMBER.fullmatch(cell) is not None or parse_clock(cell) is not None


def _is_word(cell: str) -> bool:
    return is_text(cell) and not _is_figure(cell)


def _filled_width(row: list[str]) -> int:
    return next((index + 1 for index in reversed(range(len(row))) if row[index]), 0)


def _find_separator(lines: list[str]) -> str:
    bare = [_QUOTED.sub("q", line).strip(" \n") for line in lines]
    return next(
        (mark for mark in (*_SEPARATORS, _SPACES) if 2 * sum(mark in line for line in bare) > len(bare)), _NO_SEPARATOR
    )


def _find_header(rows: dict[int, list[str]], width: int, numeric: list[int]) -> tuple[int, int, list[str]]:
    """The header's line (0 for none), the first line of data, and the headings with any row of units joined on."""
    header_line, last_line = 0, 0
    header: list[str] = []
    for number, row in rows.items():
        cells = [row[column] if column < len(row) else "" for column in numeric]
        row = [cell.strip("'") if cell.startswith("'") and cell.endswith("'") else cell for cell in row]
        filled = [cell for cell in row if cell not in ("", "-")]
        is_units = 2 * sum(map(is_unit, filled)) > len(filled) or set(row) <= {"", "-"}
        if header and is_units and not any(map(is_number, filled)):
            units = [unit.strip("()[]-") for unit in row] + [""] * len(header)
            header = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]
            last_line = number
            continue
        if header and not numeric:
            break
        is_wide = len(filled) >= (width - 1 if width > 2 else width) or (len(row) >= width > 1 and not row[0])
        is_name = _is_word if header else is_text  # 1A is a label in the first row, and a faulty number below it
        is_names = sum(map(is_name, cells)) > sum(map(is_number, cells)) or not numeric
        is_damaged = bool(header) and all(_SPOILT.fullmatch(cell) or not is_text(cell) for cell in cells)
        if header and row[0].startswith("# ") and rows[header_line][0].startswith("# "):
            is_damaged = False  # the last of several comments above the values
        if is_wide and not is_damaged and (is_names or (not header and _numbers_its_columns(row[:width]))):
            header_line = last_line = number
            header = [plain_cell(cell) for cell in row[: _filled_width(row)]]
            header[0] = re.sub(r"^[#%](\s+|$)", "", header[0])
            header = header[1:] if row[0] in ("#", "%") and len(header) > width else header
        elif 2 * sum(bool(cell) and not _is_word(cell) for cell in cells) > len(cells):
            return header_line, last_line + 1 if header else number, header
    return header_line, last_line + 1, header


def _numbers_its_columns(row: list[str]) -> bool:
    """A header such as ``0,1,2,3`` or ``time,1,2,3``."""
    names = row[1:] if row and not is_number(row[0]) else row
    counted = [str(index) for index in range(len(names) + 1)]
    return len(names) >= 3 and names in (counted[:-1], counted[1:]) and len(row) >= 4

"""The one table reader: short tables whole, long numeric ones in pieces."""

import math
import re
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.tables.cells import parse_clock, parse_number, split_unit
from torsomap_core.tables.shape import TableShape, find_shape, is_filler, split_line
from torsomap_core.tables.text import open_text
from torsomap_core.tables.writer import plain_cell

_HEAD_LINES = 400
_HEAD_CHARACTERS = 1 << 23
_MAX_LINE_CHARACTERS = 1 << 20
_PIECE_CHARACTERS = 1 << 21


@dataclass(frozen=True)
class Table:
    """A table in a file. Titles, empty rows, ``# `` comments, the separator and the decimal mark are dealt with.

    In a table of one column, an empty line between values is an empty cell: that is how spreadsheets save one.
    """

    path: Path
    shape: TableShape

    @property
    def header(self) -> tuple[str, ...]:
        """The headings as written, with a row of units joined on as ``x (mm)``. Empty if the table has none."""
        return self.shape.header

    def find(self, *names: str) -> int | None:
        """The column headed by one of ``names``, in any case, spacing or unit: ``x`` finds ``X (mm)``, ``x_mm``."""
        for name in names:
            found = [
                column
                for column, heading in enumerate(self.header)
                if _key(name) in (_key(heading), _key(split_unit(heading)[0]))
            ]
            if len(found) > 1:
                raise InputError(f"{self.path} has {len(found)} columns headed {name!r}. Remove or rename all but one.")
            if found:
                return found[0]
        return None

    def unit(self, column: int) -> str:
        """The unit in a column's heading, as written; empty if there is none."""
        return split_unit(self.header[column])[1] if self.header else ""

    def heading(self, column: int) -> str:
        """A column's heading or, if it has none, its number."""
        return (self.header[column] if self.header else "") or str(column + 1)

    def texts(self, column: int) -> list[str]:
        return [plain_cell(row[column]) for _, row in self.rows()]

    def numbers(self, columns: Sequence[int] | None = None, *, allow_missing: bool = False) -> Floats:
        """``(n_rows, n_columns)`` float64. A bad cell is refused by line; so is an empty one, unless allowed."""
        chosen = range(self.shape.n_columns) if columns is None else columns
        return np.concatenate([np.empty((0, len(chosen))), *self.number_pieces(chosen, allow_missing=allow_missing)])

    def rows(self) -> Generator[tuple[int, list[str]], None, None]:
        """Each data row's line number and cells."""
        for piece in self._pieces():
            for number, line in piece:
                row = self._split(number, line)
                yield number, row + [""] * (self.shape.n_columns - len(row))

    def number_pieces(self, columns: Sequence[int], *, allow_missing: bool = False) -> Generator[Floats, None, None]:
        """``numbers`` in pieces of bounded size. Missing values are NaN."""
        for piece in self._pieces():
            values = self._parse_plain([line for _, line in piece], columns)
            if values is None or np.isinf(values).any() or (not allow_missing and np.isnan(values).any()):
                values = np.array([self._parse_row(number, line, columns, allow_missing) for number, line in piece])
            yield values

    def emptied_rows(self) -> Counter[int]:
        """For each data row that has them just above it, the number of rows whose cells are all empty, as ``,,,``."""
        emptied: Counter[int] = Counter()
        n_rows = 0
        with open_text(self.path) as file:
            for line in islice(text_lines(self.path, file), self.shape.first_data_line - 1, None):
                if not is_filler(line):
                    n_rows += not line.startswith("# ")
                elif line.strip(" \r\n").startswith((self.shape.separator, '""')):
                    emptied[n_rows] += 1
        del emptied[n_rows]
        return emptied

    def _pieces(self) -> Iterator[list[tuple[int, str]]]:
        piece: list[tuple[int, str]] = []
        size = 0
        with open_text(self.path) as file:
            for number, line in self._data_lines(file):
                piece.append((number, line))
                size += len(line) + 100
                if size > _PIECE_CHARACTERS:
                    yield piece
                    piece, size = [], 0
        if piece:
            yield piece

    def _data_lines(self, file: TextIO) -> Iterator[tuple[int, str]]:
        row_lines = self.shape.spacing_lines + 1
        n_empty, has_begun = 0, False
        for number, line in islice(enumerate(text_lines(self.path, file), 1), self.shape.first_data_line - 1, None):
            if is_filler(line):
                has_begun |= line.startswith('""')
                n_empty += has_begun and self.shape.n_columns == 1 and "`" not in line
            elif not line.startswith("# "):
                for back in range(n_empty // row_lines, 0, -1):
                    yield number - back * row_lines, '""\n'
                yield number, line
                n_empty, has_begun = 0, True

    def _parse_plain(self, lines: list[str], columns: Sequence[int]) -> Floats | None:
        """The fast way, for rows that hold nothing but plain numbers; None for any others."""
        separator, n_columns = self.shape.separator, self.shape.n_columns
        if self.shape.decimal_comma:
            if separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        if separator == " ":
            widths = {len(line.split()) for line in lines}
        else:
            widths = {line.rstrip(separator + " \n").count(separator) + 1 for line in lines}
        if max(widths) > n_columns or min(widths) <= max(columns, default=0):
            return None
        clocks: dict[int | str, Callable[[str], float]] = {
            column: _require_clock for column in self.shape.clock_columns if column in columns
        }
        try:
            delimiter = None if separator == " " else separator
            return np.loadtxt(
                lines,
                delimiter=delimiter,
                usecols=list(columns),
                converters=clocks or None,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None

    def _split(self, number: int, line: str) -> list[str]:
        row = split_line(self.path, number, line, self.shape.separator)
        if any(row[self.shape.n_columns :]):
            raise InputError(
                f"{self.path}, line {number}, has {len(row)} cells where the table has {self.shape.n_columns} columns. "
                "Mend the line; a separator inside a cell needs quotes."
            )
        return row

    def _parse_row(self, number: int, line: str, columns: Sequence[int], allow_missing: bool) -> list[float]:
        row = self._split(number, line)
        if len(row) <= max(columns, default=-1):
            raise InputError(
                f"{self.path}, line {number}, has {len(row)} cells where the table has {self.shape.n_columns} columns. "
                "If the file was cut short, export it again or remove that line."
            )
        values = []
        for column in columns:
            value = parse_number(row[column], self.shape.decimal_comma)
            is_empty = value is not None and math.isnan(value)
            if column in self.shape.clock_columns and not is_empty and (value := parse_clock(row[column])) is None:
                raise InputError(
                    f"{self.path}, line {number}: {row[column][:40]!r} is not a time. Write it like 10:15:00.001."
                )
            if value is None or (math.isnan(value) and not allow_missing):
                name = self.heading(column)
                raise InputError(
                    f"{self.path}, line {number}, column {name}: {row[column][:40]!r} is not a number. Write it like "
                    f"{'-1234,5' if self.shape.decimal_comma else '-1234.5'}, with no unit or thousands mark."
                )
            values.append(value)
        return values


def read_table(path: str | Path, *, max_columns: int | None = None, skip_lines: int = 0) -> Table:
    """Look at the start of a CSV, TSV or space-separated file. Its rows are read when they are asked for."""
    path = Path(path)
    head, size = [], 0
    with open_text(path) as file:
        for line in islice(text_lines(path, file), skip_lines, skip_lines + _HEAD_LINES):
            head.append(line)
            if (size := size + len(line)) > _HEAD_CHARACTERS:
                break
    return Table(path, find_shape(path, head, max_columns, skip_lines + 1))


def text_lines(path: Path, file: TextIO) -> Iterator[str]:
    """The lines of an open file, none of them too long to hold."""
    while line := file.readline(_MAX_LINE_CHARACTERS):
        if len(line) == _MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path} has a line of over {_MAX_LINE_CHARACTERS} characters. Save it with one row for each sample."
            )
        yield line


def _require_clock(cell: str) -> float:
    if (seconds := parse_clock(cell)) is None:
        raise ValueError(cell)
    return seconds


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())

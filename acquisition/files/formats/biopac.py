"""The text that Biopac's AcqKnowledge exports: the channels' names and units stand above the table, a line each."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from acquisition.files.clock import seconds_per
from acquisition.files.contents import MAX_FILE_CHANNELS
from torsomap_core.errors import InputError
from torsomap_core.tables.cells import parse_number
from torsomap_core.tables.reader import Table, read_table, text_lines
from torsomap_core.tables.text import open_text

_INTERVAL = re.compile(r"([0-9]*[.,]?[0-9]+(?:e-?[0-9]{1,2})?) ?(\w+)/sample\b", re.IGNORECASE)
_COUNT = re.compile(r"([0-9]{1,9}) channels?\b", re.IGNORECASE)
_CELL_MARKS = re.compile(r"[\t,;]")
_TITLE_LINES = 12


def find_biopac_table(path: Path) -> tuple[Table, float] | None:
    """The table under the names and units of its channels, and the stated rate. None for any other text."""
    with open_text(path) as file:
        stripped = ((number, line.strip().strip('\t,;"')) for number, line in enumerate(text_lines(path, file), 1))
        lines = ((number, line) for number, line in stripped if line or number > _TITLE_LINES)
        interval = next(filter(None, (_INTERVAL.match(line) for _, line in islice(lines, _TITLE_LINES))), None)
        count = _COUNT.match(next(lines, (0, ""))[1]) if interval else None
        if not (interval and count):
            return None
        n_channels = int(count[1])
        interval_s = float(interval[1].replace(",", ".")) * (seconds_per(interval[2]) or 0)
        if not (0 < n_channels <= MAX_FILE_CHANNELS and interval_s):
            raise InputError(
                f"{path} is a Biopac export of {count[0]} at {interval[0]}, which cannot be. Export it again."
            )
        rest = list(islice(stripped, 2 * n_channels + 2))
    if len(rest) < 2 * n_channels + 2 or "CH" not in rest[-2][1].upper():
        raise InputError(
            f"{path} is a Biopac export that announces {n_channels} channels, but the row of CH1, CH2... does not "
            "follow their names and units. Export it again, with its header."
        )
    *described, (heading_line, headings), (_, counts) = rest
    header = [f"{name} ({unit})" for (_, name), (_, unit) in zip(described[::2], described[1::2], strict=True)]
    if seconds_per(time_unit := _CELL_MARKS.split(headings)[0].strip('" ')):
        header.insert(0, f"time ({time_unit})")
    lengths = [parse_number(cell) for cell in re.findall(r"[^\t,;]+", re.sub(r'samples|[" ]', "", counts))]
    # Under a column of times it lacks one. Without, only whole numbers tell it from a row of samples.
    has_counts = len(lengths) == n_channels and (
        len(header) > n_channels or all(length and length > 1 and length.is_integer() for length in lengths)
    )
    if has_counts and None in lengths:
        raise InputError(f"{path}, line {heading_line + 1}, is not Biopac's row of sample counts. Remove it.")
    if has_counts and len({length for length in lengths if length and length > 0}) > 1:
        raise InputError(
            f"{path} is a Biopac export whose channels differ in rate or length ({' '.join(counts.split())[:80]}). "
            "Export the ECG channels alone, or resample the others to their rate."
        )
    table = read_table(path, max_columns=MAX_FILE_CHANNELS, skip_lines=heading_line + has_counts)
    if table.shape.n_columns != len(header):
        raise InputError(
            f"{path} is a Biopac export that describes {len(header)} columns and has {table.shape.n_columns}. "
            "Export it again."
        )
    return Table(path, replace(table.shape, header=tuple(header))), round(1 / interval_s, 6)
